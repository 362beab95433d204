//! The payload formats that make up for loss: RED (RFC 2198), RTX (RFC 4588) and FEC.

use super::bytes::{take, take_u8, take_u16};
use super::packet::{PayloadType, RtpPacket, Sequence, Ssrc};

/// F: the header is that of a redundant block, and another follows.
const IS_REDUNDANT: u8 = 0x80;
const BLOCK_LEN_BITS: u32 = 10;
const MAX_BLOCKS: usize = 32;

/// The payload of a RED packet.
pub(in crate::rtp) struct Red<'a> {
    /// Oldest first.
    pub redundant: Vec<Block<'a>>,
    pub primary: Block<'a>,
}

#[derive(Clone, Copy)]
pub(in crate::rtp) struct Block<'a> {
    pub payload_type: PayloadType,
    /// How many ticks it is older than the packet.
    age: u32,
    pub payload: &'a [u8],
}

impl<'a> Red<'a> {
    pub fn parse(mut rest: &'a [u8]) -> Option<Self> {
        let mut headers = Vec::new();
        let mut first = take_u8(&mut rest)?;
        while first & IS_REDUNDANT != 0 {
            if headers.len() == MAX_BLOCKS {
                return None;
            }

            let [high, middle, low] = take(&mut rest)?;
            headers.push((first, u32::from_be_bytes([0, high, middle, low])));
            first = take_u8(&mut rest)?;
        }

        let mut redundant = Vec::new();
        for (first, age_and_len) in headers {
            let len = age_and_len % (1 << BLOCK_LEN_BITS);

            redundant.push(Block {
                payload_type: first & !IS_REDUNDANT,
                age: age_and_len >> BLOCK_LEN_BITS,
                payload: rest.split_off(..len as usize)?,
            });
        }

        let primary = Block {
            payload_type: first,
            age: 0,
            payload: rest,
        };
        Some(Self { redundant, primary })
    }
}

impl Block<'_> {
    /// As a packet with the sequence number and the marker of `outer`, in which it came.
    pub fn to_packet(self, outer: &RtpPacket) -> RtpPacket {
        RtpPacket {
            payload_type: self.payload_type,
            timestamp: outer.timestamp.wrapping_sub(self.age),
            payload: self.payload.to_vec(),
            ..*outer
        }
    }
}

/// The packet that `rtx` repeats, but for its SSRC and its payload type. `None` for padding.
pub(in crate::rtp) fn retransmitted(rtx: &RtpPacket) -> Option<RtpPacket> {
    let mut rest = &rtx.payload[..];
    let sequence = take_u16(&mut rest)?;

    Some(RtpPacket {
        sequence,
        payload: rest.to_vec(),
        is_repaired: true,
        ..*rtx
    })
}

/// Whether `payload` reads as FEC for the latest packets of a stream.
pub(in crate::rtp) fn is_fec_for(payload: &[u8], ssrc: Ssrc, latest: Sequence) -> bool {
    // ULPFEC (RFC 5109, 7.3) starts with a clear E bit, and has its first sequence number at byte 2.
    const EXTENSION: u8 = 0x80;
    const MAX_REACH: Sequence = 128;
    // The FlexFEC that browsers send names its stream here.
    const SSRC_OFFSET: usize = 12;

    let Some(&[first, _, high, low]) = payload.first_chunk() else {
        return false;
    };
    let reach = latest.wrapping_sub(Sequence::from_be_bytes([high, low]));
    let named = payload.get(SSRC_OFFSET..).and_then(<[u8]>::first_chunk);

    (first & EXTENSION == 0 && reach < MAX_REACH) || named == Some(&ssrc.to_be_bytes())
}
