//! The parameters of the three in-loop filters (5.9.11, 5.9.19 and 5.9.20).

use super::sequence::Sequence;
use crate::codec::bits::BitReader;

pub(super) fn skip_loop_filter_params(bits: &mut BitReader<'_>, sequence: &Sequence) {
    /// Eight for references, and two for modes.
    const DELTAS: usize = 8 + 2;

    let has_luma_levels = bits.f(6 + 6) != 0;
    if has_luma_levels && !sequence.color.mono_chrome {
        bits.skip(6 + 6);
    }
    bits.skip(3); // loop_filter_sharpness

    let loop_filter_delta_enabled = bits.flag();
    let loop_filter_delta_update = loop_filter_delta_enabled && bits.flag();
    if loop_filter_delta_update {
        for _ in 0..DELTAS {
            bits.skip_optional(7);
        }
    }
}

pub(super) fn skip_cdef_params(bits: &mut BitReader<'_>, sequence: &Sequence) {
    bits.skip(2); // cdef_damping_minus_3
    let cdef_bits = bits.f(2);

    // A primary and a secondary strength, for luma and for chroma.
    let strength_bits = if sequence.color.mono_chrome { 6 } else { 12 };
    bits.skip(strength_bits << cdef_bits);
}

pub(super) fn skip_lr_params(bits: &mut BitReader<'_>, sequence: &Sequence) {
    let color = &sequence.color;
    let uses_luma_lr = bits.f(2) != 0;
    let uses_chroma_lr = !color.mono_chrome && bits.f(2 + 2) != 0;
    if !uses_luma_lr && !uses_chroma_lr {
        return;
    }

    let lr_unit_shift = bits.flag();
    if lr_unit_shift && !sequence.use_128x128_superblock {
        bits.skip(1); // lr_unit_extra_shift
    }
    if uses_chroma_lr && color.is_420() {
        bits.skip(1); // lr_uv_shift
    }
}
