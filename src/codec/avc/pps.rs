//! `pic_parameter_set_rbsp()` (7.3.2.2), as far as slice headers depend on it.

use super::sps::MAX_SPS_ID;
use crate::codec::bits::{BitReader, index_bits};
use crate::codec::flaw::{Flaw, at_most};
use crate::diagnostics::Result;

pub(super) const MAX_PPS_ID: u32 = 255;
pub(super) const MAX_REF_IDX: u32 = 31;
const MAX_MAP_UNITS: u32 = 1 << 24;

#[derive(Clone, Copy, Default)]
pub(super) struct Pps {
    pub pic_parameter_set_id: u32,
    pub seq_parameter_set_id: u32,
    pub entropy_coding_mode_flag: bool,
    pub bottom_field_pic_order_in_frame_present_flag: bool,
    /// Only slice groups that evolve have one.
    pub slice_group_change_rate: Option<u32>,
    /// For lists 0 and 1.
    pub num_ref_idx_default_active_minus1: [u32; 2],
    pub weighted_pred_flag: bool,
    pub weighted_bipred_idc: u32,
    pub deblocking_filter_control_present_flag: bool,
    pub redundant_pic_cnt_present_flag: bool,
}

impl Pps {
    pub fn parse(bits: &mut BitReader<'_>) -> Result<Self, Flaw> {
        let mut pps = Self {
            pic_parameter_set_id: at_most(bits.ue(), MAX_PPS_ID, "pic_parameter_set_id")?,
            seq_parameter_set_id: at_most(bits.ue(), MAX_SPS_ID, "seq_parameter_set_id")?,
            entropy_coding_mode_flag: bits.flag(),
            bottom_field_pic_order_in_frame_present_flag: bits.flag(),
            slice_group_change_rate: slice_groups(bits)?,
            ..Self::default()
        };

        for count in &mut pps.num_ref_idx_default_active_minus1 {
            *count = at_most(bits.ue(), MAX_REF_IDX, "num_ref_idx_default_active_minus1")?;
        }
        pps.weighted_pred_flag = bits.flag();
        pps.weighted_bipred_idc = at_most(bits.f(2), 2, "weighted_bipred_idc")?;
        bits.skip_golomb(3); // pic_init_qp_minus26, pic_init_qs_minus26, chroma_qp_index_offset

        pps.deblocking_filter_control_present_flag = bits.flag();
        bits.skip(1); // constrained_intra_pred_flag
        pps.redundant_pic_cnt_present_flag = bits.flag();
        Ok(pps)
    }
}

/// Returns `SliceGroupChangeRate`, if the map has one.
fn slice_groups(bits: &mut BitReader<'_>) -> Result<Option<u32>, Flaw> {
    let groups = at_most(bits.ue(), 7, "num_slice_groups_minus1")? + 1;
    if groups == 1 {
        return Ok(None);
    }

    match bits.ue() {
        0 => bits.skip_golomb(groups as usize), // run_length_minus1
        1 => {}
        2 => bits.skip_golomb(2 * (groups as usize - 1)), // top_left, bottom_right
        3..=5 => {
            bits.skip(1); // slice_group_change_direction_flag
            let minus1 = at_most(bits.ue(), MAX_MAP_UNITS, "slice_group_change_rate_minus1")?;
            return Ok(Some(minus1 + 1));
        }
        6 => {
            let units = at_most(bits.ue(), MAX_MAP_UNITS, "pic_size_in_map_units_minus1")? + 1;
            bits.skip(units as usize * index_bits(groups)); // slice_group_id
        }
        _ => return Err(Flaw::Value("slice_group_map_type")),
    }
    Ok(None)
}
