//! `pic_parameter_set_rbsp()` (7.3.2.3), as far as slice headers depend on it.

use super::scaling::skip_scaling_list_data;
use super::sps::MAX_SPS_ID;
use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, at_most};
use crate::diagnostics::Result;

pub(super) const MAX_PPS_ID: u32 = 63;
pub(super) const MAX_REF_IDX: u32 = 14;
/// A tile has at least one coding tree block.
const MAX_TILES_A_SIDE: u32 = 4096;

#[derive(Clone, Copy, Default)]
pub(super) struct Pps {
    pub pps_pic_parameter_set_id: u32,
    pub pps_seq_parameter_set_id: u32,
    pub dependent_slice_segments_enabled_flag: bool,
    pub output_flag_present_flag: bool,
    pub num_extra_slice_header_bits: usize,
    pub cabac_init_present_flag: bool,
    /// For lists 0 and 1.
    pub num_ref_idx_default_active_minus1: [u32; 2],
    transform_skip_enabled_flag: bool,
    pub pps_slice_chroma_qp_offsets_present_flag: bool,
    pub weighted_pred_flag: bool,
    pub weighted_bipred_flag: bool,
    /// `tiles_enabled_flag` or `entropy_coding_sync_enabled_flag`.
    pub has_entry_points: bool,
    pub pps_loop_filter_across_slices_enabled_flag: bool,
    pub deblocking_filter_override_enabled_flag: bool,
    pub pps_deblocking_filter_disabled_flag: bool,
    pub lists_modification_present_flag: bool,
    pub slice_segment_header_extension_present_flag: bool,
    pub chroma_qp_offset_list_enabled_flag: bool,
    pub pps_curr_pic_ref_enabled_flag: bool,
    pub pps_slice_act_qp_offsets_present_flag: bool,
}

impl Pps {
    pub fn parse(bits: &mut BitReader<'_>) -> Result<Self, Flaw> {
        let mut pps = Self {
            pps_pic_parameter_set_id: at_most(bits.ue(), MAX_PPS_ID, "pps_pic_parameter_set_id")?,
            pps_seq_parameter_set_id: at_most(bits.ue(), MAX_SPS_ID, "pps_seq_parameter_set_id")?,
            dependent_slice_segments_enabled_flag: bits.flag(),
            output_flag_present_flag: bits.flag(),
            num_extra_slice_header_bits: bits.f(3) as usize,
            ..Self::default()
        };

        pps.read_coding_tools(bits)?;
        pps.read_tiles(bits)?;
        pps.read_filters(bits);

        let pps_scaling_list_data_present_flag = bits.flag();
        if pps_scaling_list_data_present_flag {
            skip_scaling_list_data(bits);
        }

        pps.lists_modification_present_flag = bits.flag();
        bits.skip_golomb(1); // log2_parallel_merge_level_minus2
        pps.slice_segment_header_extension_present_flag = bits.flag();

        let pps_extension_present_flag = bits.flag();
        if pps_extension_present_flag {
            pps.read_extensions(bits)?;
        }
        Ok(pps)
    }

    fn read_coding_tools(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        bits.skip(1); // sign_data_hiding_enabled_flag
        self.cabac_init_present_flag = bits.flag();
        for count in &mut self.num_ref_idx_default_active_minus1 {
            *count = at_most(bits.ue(), MAX_REF_IDX, "num_ref_idx_default_active_minus1")?;
        }

        bits.skip_golomb(1); // init_qp_minus26
        bits.skip(1); // constrained_intra_pred_flag
        self.transform_skip_enabled_flag = bits.flag();
        let cu_qp_delta_enabled_flag = bits.flag();
        bits.skip_golomb(cu_qp_delta_enabled_flag.into()); // diff_cu_qp_delta_depth
        bits.skip_golomb(2); // pps_cb_qp_offset, pps_cr_qp_offset

        self.pps_slice_chroma_qp_offsets_present_flag = bits.flag();
        self.weighted_pred_flag = bits.flag();
        self.weighted_bipred_flag = bits.flag();
        bits.skip(1); // transquant_bypass_enabled_flag
        Ok(())
    }

    fn read_tiles(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let tiles_enabled_flag = bits.flag();
        let entropy_coding_sync_enabled_flag = bits.flag();
        self.has_entry_points = tiles_enabled_flag || entropy_coding_sync_enabled_flag;
        if !tiles_enabled_flag {
            return Ok(());
        }

        let columns_minus1 = at_most(bits.ue(), MAX_TILES_A_SIDE, "num_tile_columns_minus1")?;
        let rows_minus1 = at_most(bits.ue(), MAX_TILES_A_SIDE, "num_tile_rows_minus1")?;
        let uniform_spacing_flag = bits.flag();
        if !uniform_spacing_flag {
            bits.skip_golomb((columns_minus1 + rows_minus1) as usize);
        }

        bits.skip(1); // loop_filter_across_tiles_enabled_flag
        Ok(())
    }

    fn read_filters(&mut self, bits: &mut BitReader<'_>) {
        self.pps_loop_filter_across_slices_enabled_flag = bits.flag();

        let deblocking_filter_control_present_flag = bits.flag();
        if !deblocking_filter_control_present_flag {
            return;
        }

        self.deblocking_filter_override_enabled_flag = bits.flag();
        self.pps_deblocking_filter_disabled_flag = bits.flag();
        if !self.pps_deblocking_filter_disabled_flag {
            bits.skip_golomb(2); // pps_beta_offset_div2, pps_tc_offset_div2
        }
    }

    fn read_extensions(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let pps_range_extension_flag = bits.flag();
        // pps_multilayer_extension_flag and pps_3d_extension_flag.
        let is_layered = bits.f(2) != 0;
        let pps_scc_extension_flag = bits.flag();
        bits.skip(4); // pps_extension_4bits

        if pps_range_extension_flag {
            self.read_range_extension(bits)?;
        }
        if !pps_scc_extension_flag {
            return Ok(());
        }
        if is_layered {
            return Err(Flaw::Other(
                "mixes layers with screen content, which no profile does",
            ));
        }

        // 7.3.2.3.3.
        self.pps_curr_pic_ref_enabled_flag = bits.flag();
        let residual_adaptive_colour_transform_enabled_flag = bits.flag();
        self.pps_slice_act_qp_offsets_present_flag =
            residual_adaptive_colour_transform_enabled_flag && bits.flag();
        Ok(())
    }

    /// 7.3.2.3.2.
    fn read_range_extension(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        if self.transform_skip_enabled_flag {
            bits.skip_golomb(1); // log2_max_transform_skip_block_size_minus2
        }
        bits.skip(1); // cross_component_prediction_enabled_flag

        self.chroma_qp_offset_list_enabled_flag = bits.flag();
        if self.chroma_qp_offset_list_enabled_flag {
            bits.skip_golomb(1); // diff_cu_chroma_qp_offset_depth
            let len = at_most(bits.ue(), 5, "chroma_qp_offset_list_len_minus1")? + 1;
            bits.skip_golomb(2 * len as usize);
        }

        bits.skip_golomb(2); // The scales of SAO offsets
        Ok(())
    }
}
