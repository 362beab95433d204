//! The little of a frame's payload that can be checked without decoding it. CENC cannot authenticate a
//! key, so this is the evidence that a decryption went wrong.

use std::ops::Range;

use crate::codec::layout::{Frame, FrameKind};
use crate::diagnostics::Result;

/// Checks that the tile sizes fit the frame (`decode_tiles()`, section 6.4), and that the compressed header
/// and each tile start with the zero marker bit (section 9.2.1). `look` is told each range examined.
pub(crate) fn check(
    sample: &[u8],
    frame: &Frame,
    mut look: impl FnMut(Range<usize>),
) -> Result<(), &'static str> {
    if frame.kind == FrameKind::ShowExisting || frame.size_is_assumed {
        return Ok(());
    }
    let mut at = frame.offset + frame.header_len;
    look(at..at + 1);
    if sample[at] >= 0x80 {
        return Err("the compressed header does not start with a zero bit");
    }
    at += frame.compressed_header_len;
    for tiles_left in (0..frame.tiles).rev() {
        let mut len = frame.end() - at;
        if tiles_left > 0 {
            let field = sample[at..frame.end()]
                .first_chunk()
                .ok_or("the tile sizes do not fit the frame")?;
            look(at..at + 4);
            at += 4;
            len = u32::from_be_bytes(*field) as usize;
        }
        if len == 0 || len > frame.end() - at {
            return Err("the tile sizes do not fit the frame");
        }
        look(at..at + 1);
        if sample[at] >= 0x80 {
            return Err("a tile does not start with a zero bit");
        }
        at += len;
    }
    Ok(())
}
