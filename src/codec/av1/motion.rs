//! `global_motion_params()` (5.9.24). Earlier frames bear on its values, but not on its length.

use super::references::REFS_PER_FRAME;
use crate::codec::bits::BitReader;

/// `GM_ABS_ALPHA_BITS` and `GM_ABS_TRANS_BITS`.
const GM_ABS_BITS: u32 = 12;
const GM_ABS_TRANS_ONLY_BITS: u32 = 9;

pub(super) fn skip_global_motion_params(bits: &mut BitReader<'_>, allow_high_precision_mv: bool) {
    for _ in 0..REFS_PER_FRAME {
        let is_global = bits.flag();
        if !is_global {
            continue;
        }

        let is_rot_zoom = bits.flag();
        let is_translation = !is_rot_zoom && bits.flag();
        let (params, abs_bits) = if is_translation {
            (
                2,
                GM_ABS_TRANS_ONLY_BITS - u32::from(!allow_high_precision_mv),
            )
        } else if is_rot_zoom {
            (4, GM_ABS_BITS)
        } else {
            (6, GM_ABS_BITS)
        };

        for _ in 0..params {
            skip_subexp(bits, (2 << abs_bits) + 1);
        }
    }
}

/// `decode_subexp()` (5.9.28).
fn skip_subexp(bits: &mut BitReader<'_>, num_syms: u32) {
    let mut passed = 0;

    for step in 0usize.. {
        let width = 3 + step.saturating_sub(1);
        if num_syms <= passed + (3 << width) {
            bits.ns(num_syms - passed); // subexp_final_bits
            return;
        }

        let subexp_more_bits = bits.flag();
        if !subexp_more_bits {
            return bits.skip(width); // subexp_bits
        }
        passed += 1 << width;
    }
}
