//! Unsigned integers in seven-bit groups, lowest first (LEB128).

const CONTINUES: u8 = 0x80;
/// Enough groups for 64 bits.
const MAX_LEN: usize = 10;

pub(crate) fn push(bytes: &mut Vec<u8>, mut value: u64) {
    while value >= u64::from(CONTINUES) {
        bytes.push(value as u8 | CONTINUES);
        value >>= 7;
    }

    bytes.push(value as u8);
}

pub(crate) fn take(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes
        .iter()
        .take(MAX_LEN)
        .position(|byte| byte & CONTINUES == 0)?;

    let mut value = 0;
    for byte in bytes.split_off(..=last)?.iter().rev() {
        value = value << 7 | u64::from(byte & !CONTINUES);
    }
    Some(value)
}
