//! The size of a frame (5.9.5 to 5.9.8).

use super::references::{Chosen, References};
use super::sequence::Sequence;
use crate::codec::bits::BitReader;
use crate::codec::flaw::Flaw;
use crate::diagnostics::Result;
use crate::media::Size;

const SUPERRES_NUM: u32 = 8;
const SUPERRES_DENOM_MIN: u32 = 9;

#[derive(Clone, Copy)]
pub(super) struct FrameSize {
    pub upscaled: Size,
    /// Narrower with super-resolution. Tiles divide this one.
    pub coded: Size,
}

impl FrameSize {
    /// `frame_size()` and `render_size()`.
    pub fn read(bits: &mut BitReader<'_>, sequence: &Sequence, is_stated: bool) -> Self {
        let upscaled = match is_stated {
            true => sequence.read_size(bits),
            false => sequence.max_frame_size,
        };
        let size = Self::read_superres(bits, sequence, upscaled);

        bits.skip_optional(16 + 16); // render_width_minus_1, render_height_minus_1
        size
    }

    /// `frame_size_with_refs()`.
    pub fn read_with_refs(
        bits: &mut BitReader<'_>,
        sequence: &Sequence,
        references: &References,
        chosen: &Chosen,
    ) -> Result<Self, Flaw> {
        for &index in chosen {
            let found_ref = bits.flag();
            if found_ref {
                let upscaled = references.frame(index)?.size;
                return Ok(Self::read_superres(bits, sequence, upscaled));
            }
        }

        Ok(Self::read(bits, sequence, true))
    }

    /// `superres_params()`.
    fn read_superres(bits: &mut BitReader<'_>, sequence: &Sequence, upscaled: Size) -> Self {
        let use_superres = sequence.enable_superres && bits.flag();
        let denominator = match use_superres {
            true => bits.f(3) + SUPERRES_DENOM_MIN,
            false => SUPERRES_NUM,
        };

        let width = (upscaled.width * SUPERRES_NUM + denominator / 2) / denominator;
        Self {
            upscaled,
            coded: Size::new(width, upscaled.height),
        }
    }

    pub fn is_upscaled(&self) -> bool {
        self.coded != self.upscaled
    }
}
