//! Takes fields in network byte order off the front of a slice.

pub(super) fn take_u8(rest: &mut &[u8]) -> Option<u8> {
    rest.split_off_first().copied()
}

pub(super) fn take_u16(rest: &mut &[u8]) -> Option<u16> {
    take(rest).map(u16::from_be_bytes)
}

pub(super) fn take_u32(rest: &mut &[u8]) -> Option<u32> {
    take(rest).map(u32::from_be_bytes)
}

pub(super) fn take<const LEN: usize>(rest: &mut &[u8]) -> Option<[u8; LEN]> {
    rest.split_off(..LEN)?.try_into().ok()
}
