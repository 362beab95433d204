//! The little of a frame's payload that can be checked without decoding it.

use std::ops::Range;

use crate::codec::layout::{Frame, FrameKind, Layout};
use crate::codec::trial::{Ciphertext, Trial};
use crate::diagnostics::Result;

const SIZES_DO_NOT_FIT: &str = "the tile sizes do not fit the frame";
/// The first bit of arithmetic-coded data, which must be zero (section 9.2.1).
const MARKER_BIT: u8 = 0x80;

pub(super) fn check(
    sample: &[u8],
    layout: &Layout,
    ciphertext: &dyn Ciphertext,
    report: &mut dyn FnMut(Trial),
) {
    for frame in &layout.frames {
        let mut was_encrypted = false;
        let result = check_frame(sample, frame, &mut |range| {
            was_encrypted = was_encrypted || ciphertext.touches(range);
        });

        report(Trial::telling(was_encrypted, result.err()));
    }
}

/// Checks that the tile sizes fit the frame (`decode_tiles()`, section 6.4), and the marker bit of
/// the compressed header and of each tile. `look` is told each range examined.
fn check_frame(
    sample: &[u8],
    frame: &Frame,
    look: &mut dyn FnMut(Range<usize>),
) -> Result<(), &'static str> {
    if frame.kind == FrameKind::ShowExisting || frame.size_is_assumed {
        return Ok(());
    }

    let mut at = frame.offset + frame.header_len;
    look(at..at + 1);
    if sample[at] & MARKER_BIT != 0 {
        return Err("the compressed header does not start with a zero bit");
    }
    at += frame.compressed_header_len;

    for tile in 1..=frame.tiles {
        // The last tile has no size, and takes the rest.
        let mut len = frame.end() - at;
        if tile < frame.tiles {
            let tile_size = sample[at..frame.end()]
                .first_chunk()
                .ok_or(SIZES_DO_NOT_FIT)?;
            look(at..at + 4);
            at += 4;
            len = u32::from_be_bytes(*tile_size) as usize;
        }
        if len == 0 || len > frame.end() - at {
            return Err(SIZES_DO_NOT_FIT);
        }

        look(at..at + 1);
        if sample[at] & MARKER_BIT != 0 {
            return Err("a tile does not start with a zero bit");
        }
        at += len;
    }
    Ok(())
}
