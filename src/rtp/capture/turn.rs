//! Datagrams on their way through a TURN relay (RFC 8656).

use std::ops::RangeInclusive;

const CHANNELS: RangeInclusive<u16> = 0x4000..=0x7fff;
const SEND_INDICATION: u16 = 0x0016;
const DATA_INDICATION: u16 = 0x0017;
const DATA_ATTRIBUTE: u16 = 0x0013;

const MAGIC_COOKIE: [u8; 4] = [0x21, 0x12, 0xa4, 0x42];
const TRANSACTION_ID_LEN: usize = 12;
const ALIGNMENT: usize = 4;

/// What a ChannelData message or an indication carries.
pub(super) fn relayed(datagram: &[u8]) -> Option<&[u8]> {
    let (kind, len, rest) = header(datagram)?;

    if CHANNELS.contains(&kind) {
        let (data, padding) = rest.split_at_checked(len)?;
        return (padding.len() < ALIGNMENT).then_some(data);
    }
    if kind != SEND_INDICATION && kind != DATA_INDICATION {
        return None;
    }

    let mut attributes = rest
        .strip_prefix(&MAGIC_COOKIE)?
        .get(TRANSACTION_ID_LEN..)?;
    loop {
        let (kind, len, rest) = header(attributes)?;
        if kind == DATA_ATTRIBUTE {
            return rest.get(..len);
        }
        attributes = rest.get(len.next_multiple_of(ALIGNMENT)..)?;
    }
}

/// Messages and attributes alike start with a type and a length.
fn header(bytes: &[u8]) -> Option<(u16, usize, &[u8])> {
    let (&kind, rest) = bytes.split_first_chunk()?;
    let (&len, rest) = rest.split_first_chunk()?;

    Some((
        u16::from_be_bytes(kind),
        u16::from_be_bytes(len).into(),
        rest,
    ))
}
