//! The RTP header (RFC 3550, 5.1).

use std::ops::RangeInclusive;

const VERSION: u8 = 2;
/// CSRCs and the header extension are counted in words of this many bytes.
const WORD_LEN: usize = 4;

// The first byte, after the version: P, X and CC.
const HAS_PADDING: u8 = 0x20;
const HAS_EXTENSION: u8 = 0x10;
const CSRC_COUNT_MASK: u8 = 0x0f;

// The second byte: M and PT, or the packet type of RTCP.
const MARKER: u8 = 0x80;
const PAYLOAD_TYPE_MASK: u8 = 0x7f;
const RTCP_PACKET_TYPES: RangeInclusive<u8> = 192..=223;

#[derive(Clone)]
pub(super) struct RtpPacket {
    pub marker: bool,
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    /// Without CSRCs, header extension and padding. Empty for a packet that only pads.
    pub payload: Vec<u8>,
}

impl RtpPacket {
    /// `None` for whatever else shares the port: STUN, DTLS (RFC 7983) and RTCP (RFC 5761, 4).
    pub fn parse(datagram: &[u8]) -> Option<Self> {
        let mut rest = datagram;
        let [first, second] = take(&mut rest)?;
        if first >> 6 != VERSION || RTCP_PACKET_TYPES.contains(&second) {
            return None;
        }

        let sequence = u16::from_be_bytes(take(&mut rest)?);
        let timestamp = u32::from_be_bytes(take(&mut rest)?);
        let ssrc = u32::from_be_bytes(take(&mut rest)?);

        let csrc_count = usize::from(first & CSRC_COUNT_MASK);
        rest.split_off(..csrc_count * WORD_LEN)?;

        if first & HAS_EXTENSION != 0 {
            let _defined_by_profile: [u8; 2] = take(&mut rest)?;
            let words = usize::from(u16::from_be_bytes(take(&mut rest)?));
            rest.split_off(..words * WORD_LEN)?;
        }

        if first & HAS_PADDING != 0 {
            let padding_len = usize::from(*rest.last()?);
            rest = &rest[..rest.len().checked_sub(padding_len)?];
        }

        Some(Self {
            marker: second & MARKER != 0,
            payload_type: second & PAYLOAD_TYPE_MASK,
            sequence,
            timestamp,
            ssrc,
            payload: rest.to_vec(),
        })
    }
}

fn take<const LEN: usize>(rest: &mut &[u8]) -> Option<[u8; LEN]> {
    rest.split_off(..LEN)?.try_into().ok()
}
