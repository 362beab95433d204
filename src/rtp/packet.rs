//! The RTP header (RFC 3550, 5.1).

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
        let (&[first, second, s0, s1, t0, t1, t2, t3, c0, c1, c2, c3], mut rest) =
            datagram.split_first_chunk()?;
        if first >> 6 != 2 || (192..=223).contains(&second) {
            return None;
        }
        rest.split_off(..4 * usize::from(first & 15))?;
        if first & 0x10 != 0 {
            let &[_, _, high, low] = rest.first_chunk()?;
            rest.split_off(..4 + 4 * usize::from(u16::from_be_bytes([high, low])))?;
        }
        if first & 0x20 != 0 {
            rest = &rest[..rest.len().checked_sub(usize::from(*rest.last()?))?];
        }
        Some(Self {
            marker: second & 0x80 != 0,
            payload_type: second & 0x7f,
            sequence: u16::from_be_bytes([s0, s1]),
            timestamp: u32::from_be_bytes([t0, t1, t2, t3]),
            ssrc: u32::from_be_bytes([c0, c1, c2, c3]),
            payload: rest.to_vec(),
        })
    }
}
