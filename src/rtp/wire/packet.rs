//! The RTP header (RFC 3550, 5.1).

use super::bytes::{take, take_u16, take_u32};
use super::datagram::Arrival;
use super::rtcp::is_rtcp;

const VERSION: u8 = 2;
/// CSRCs and the header extension are counted in words of this many bytes.
const WORD_LEN: usize = 4;

// The first byte, after the version: P, X and CC.
const HAS_PADDING: u8 = 0x20;
const HAS_EXTENSION: u8 = 0x10;
const CSRC_COUNT_MASK: u8 = 0x0f;

// The second byte: M and PT.
const MARKER: u8 = 0x80;
const PAYLOAD_TYPE_MASK: u8 = 0x7f;

/// A stream's synchronization source.
pub(in crate::rtp) type Ssrc = u32;
pub(in crate::rtp) type PayloadType = u8;
pub(in crate::rtp) type Sequence = u16;
pub(in crate::rtp) type Timestamp = u32;
/// A distance in ticks, forwards or backwards.
pub(in crate::rtp) type TickStep = i64;

#[derive(Clone)]
pub(in crate::rtp) struct RtpPacket {
    pub marker: bool,
    pub payload_type: PayloadType,
    pub sequence: Sequence,
    pub timestamp: Timestamp,
    pub ssrc: Ssrc,
    /// Without CSRCs, header extension and padding. Empty for a packet that only pads.
    pub payload: Vec<u8>,
    pub arrival: Arrival,
    /// Whether it came inside a packet of RTX or RED, in place of a lost one.
    pub is_repaired: bool,
}

impl RtpPacket {
    /// Tells it from whatever else shares the port: STUN, DTLS (RFC 7983) and RTCP.
    pub fn is_in(datagram: &[u8]) -> bool {
        datagram.first().is_some_and(|first| first >> 6 == VERSION) && !is_rtcp(datagram)
    }

    pub fn parse(datagram: &[u8], arrival: Arrival) -> Option<Self> {
        if !Self::is_in(datagram) {
            return None;
        }

        let mut rest = datagram;
        let [first, second] = take(&mut rest)?;
        let sequence = take_u16(&mut rest)?;
        let timestamp = take_u32(&mut rest)?;
        let ssrc = take_u32(&mut rest)?;

        let csrc_count = usize::from(first & CSRC_COUNT_MASK);
        rest.split_off(..csrc_count * WORD_LEN)?;

        if first & HAS_EXTENSION != 0 {
            let _defined_by_profile = take_u16(&mut rest)?;
            let words = usize::from(take_u16(&mut rest)?);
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
            arrival,
            is_repaired: false,
        })
    }
}

/// The shorter way round, since timestamps wrap.
pub(in crate::rtp) fn ticks_between(from: Timestamp, to: Timestamp) -> TickStep {
    to.wrapping_sub(from).cast_signed().into()
}
