//! From `quantization_params()` to `delta_lf_params()` (5.9.12 to 5.9.18). A lossless frame has no
//! filter parameters, so the values matter.

use super::colour::ColorConfig;
use super::references::{MAX_SEGMENTS, SegmentDeltas, Slot, UNSEEN};
use crate::codec::bits::BitReader;
use crate::codec::flaw::Flaw;
use crate::diagnostics::Result;

/// With any sign, for the features after `SEG_LVL_ALT_Q`.
const OTHER_FEATURE_BITS: [usize; 7] = [7, 7, 7, 7, 3, 0, 0];

pub(super) struct Quantizer {
    pub segment_deltas: SegmentDeltas,
    pub coded_lossless: bool,
}

impl Quantizer {
    /// `primary` is the slot of `primary_ref_frame`, if there is one.
    pub fn parse(
        bits: &mut BitReader<'_>,
        color: &ColorConfig,
        primary: Option<&Slot>,
        allow_intrabc: bool,
    ) -> Result<Self, Flaw> {
        let base_q_idx = bits.f(8) as i32;
        let has_deltas = read_plane_deltas(bits, color);
        bits.skip_optional(if color.separate_uv_delta_q { 12 } else { 8 }); // qm_y, qm_u, qm_v

        let segment_deltas = read_segmentation(bits, primary)?;

        let delta_q_present = base_q_idx > 0 && bits.flag();
        if delta_q_present {
            bits.skip(2); // delta_q_res
        }
        if delta_q_present && !allow_intrabc {
            bits.skip_optional(2 + 1); // delta_lf_res, delta_lf_multi
        }

        let has_no_index = segment_deltas.iter().all(|delta| base_q_idx + delta <= 0);
        Ok(Self {
            segment_deltas,
            coded_lossless: has_no_index && !has_deltas,
        })
    }
}

/// Returns whether any is not 0.
fn read_plane_deltas(bits: &mut BitReader<'_>, color: &ColorConfig) -> bool {
    let mut has_deltas = read_delta_q(bits) != 0;
    if color.mono_chrome {
        return has_deltas;
    }

    let diff_uv_delta = color.separate_uv_delta_q && bits.flag();
    for _ in 0..if diff_uv_delta { 4 } else { 2 } {
        has_deltas |= read_delta_q(bits) != 0;
    }
    has_deltas
}

fn read_delta_q(bits: &mut BitReader<'_>) -> i32 {
    if bits.flag() { bits.su(7) } else { 0 }
}

fn read_segmentation(
    bits: &mut BitReader<'_>,
    primary: Option<&Slot>,
) -> Result<SegmentDeltas, Flaw> {
    let mut deltas = [0; MAX_SEGMENTS];

    let segmentation_enabled = bits.flag();
    if !segmentation_enabled {
        return Ok(deltas);
    }

    if let Some(primary) = primary {
        bits.skip_optional(1); // segmentation_update_map, segmentation_temporal_update

        let segmentation_update_data = bits.flag();
        if !segmentation_update_data {
            return Ok(primary.frame.ok_or(UNSEEN)?.segment_deltas);
        }
    }

    for delta in &mut deltas {
        let feature_enabled = bits.flag();
        if feature_enabled {
            *delta = bits.su(9);
        }

        for width in OTHER_FEATURE_BITS {
            bits.skip_optional(width);
        }
    }
    Ok(deltas)
}
