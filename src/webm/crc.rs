//! The CRC-32 of an element: its first child, over all its others (RFC 8794, 11.3.1).

use std::ops::Range;

use super::ebml::Header;
use super::ids;
use crate::diagnostics::Result;
use crate::io::Source;

pub(super) const LEN: usize = 4;

pub(super) fn is_checksum(first_child: &Header) -> bool {
    first_child.id == ids::CRC_32 && first_child.len == Some(LEN as u64)
}

/// Whether an element that ends at `end` has a CRC-32 that is wrong.
pub(crate) fn has_stale_crc(element: &Header, end: u64, source: &mut Source<'_>) -> Result<bool> {
    let has_room = end - element.payload >= 2 + LEN as u64;
    if !has_room || source.peek(element.payload, 1)? != [ids::CRC_32 as u8] {
        return Ok(false);
    }
    let first = Header::read(source, element.payload)?;
    let Some(checksum) = first.filter(is_checksum) else {
        return Ok(false);
    };
    let stated = source.read_vec(checksum.payload, LEN)?;

    let mut hasher = crc32fast::Hasher::new();
    hash(checksum.end()?..end, source, &mut hasher)?;
    Ok(stated != hasher.finalize().to_le_bytes())
}

pub(super) fn hash(
    range: Range<u64>,
    source: &mut Source<'_>,
    hasher: &mut crc32fast::Hasher,
) -> Result<()> {
    const STEP: u64 = 128 << 10;

    for at in range.clone().step_by(STEP as usize) {
        hasher.update(source.peek(at, (range.end - at).min(STEP) as usize)?);
    }
    Ok(())
}
