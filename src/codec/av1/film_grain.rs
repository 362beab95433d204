//! `film_grain_params()` (5.9.30).

use super::colour::ColorConfig;
use crate::codec::bits::BitReader;

/// `is_inter_frame` is for the type `INTER_FRAME` alone.
pub(super) fn skip_film_grain_params(
    bits: &mut BitReader<'_>,
    color: &ColorConfig,
    is_inter_frame: bool,
) {
    let apply_grain = bits.flag();
    if !apply_grain {
        return;
    }
    bits.skip(16); // grain_seed

    let update_grain = !is_inter_frame || bits.flag();
    if !update_grain {
        return bits.skip(3); // film_grain_params_ref_idx
    }

    let has_y_points = skip_points(bits);
    let chroma_scaling_from_luma = !color.mono_chrome && bits.flag();
    let lists_chroma_points =
        !color.mono_chrome && !chroma_scaling_from_luma && (has_y_points || !color.is_420());

    let mut planes_with_points = 0;
    if lists_chroma_points {
        planes_with_points += usize::from(skip_points(bits));
        planes_with_points += usize::from(skip_points(bits));
    }
    bits.skip(2); // grain_scaling_minus_8

    let ar_coeff_lag = bits.f(2) as usize;
    let num_pos_luma = 2 * ar_coeff_lag * (ar_coeff_lag + 1);
    let num_pos_chroma = num_pos_luma + usize::from(has_y_points);
    let chroma_planes = if chroma_scaling_from_luma {
        2
    } else {
        planes_with_points
    };
    if has_y_points {
        bits.skip(8 * num_pos_luma);
    }
    bits.skip(8 * num_pos_chroma * chroma_planes);

    bits.skip(2 + 2); // ar_coeff_shift_minus_6, grain_scale_shift
    bits.skip((8 + 8 + 9) * planes_with_points); // The multipliers and the offset
    bits.skip(2); // overlap_flag, clip_to_restricted_range
}

/// The points of one plane's scaling function. Returns whether there are any.
fn skip_points(bits: &mut BitReader<'_>) -> bool {
    let points = bits.f(4) as usize;

    bits.skip((8 + 8) * points);
    points > 0
}
