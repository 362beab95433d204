//! `seq_parameter_set_rbsp()` (7.3.2.2).

use super::ref_sets::RefSets;
use super::scaling::skip_scaling_list_data;
use super::vui;
use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, at_most};
use crate::codec::nal::cropped;
use crate::codec::sequence::SequenceInfo;
use crate::diagnostics::Result;
use crate::media::Size;

pub(super) const MAX_SPS_ID: u32 = 15;
/// Far beyond any level.
const MAX_SIDE: u32 = u16::MAX as u32;
const MAX_DPB_SIZE: u32 = 16;
const MAX_PALETTE_PREDICTOR_SIZE: u32 = 128;
const SCREEN_CONTENT_PROFILES: [u8; 2] = [9, 11];

#[derive(Default)]
pub(super) struct Sps {
    pub sps_seq_parameter_set_id: u32,
    sub_layers: usize,
    chroma_format_idc: u32,
    pub separate_colour_plane_flag: bool,
    /// Of luma and of chroma.
    bit_depths: [usize; 2],
    pub pic_size_in_ctbs: u32,
    pub sample_adaptive_offset_enabled_flag: bool,
    pub ref_sets: RefSets,
    pub sps_temporal_mvp_enabled_flag: bool,
    pub motion_vector_resolution_control_idc: u32,
    pub info: SequenceInfo,
}

impl Sps {
    pub fn parse(body: &[u8]) -> Result<Self, Flaw> {
        let bits = &mut BitReader::new(body);
        let mut sps = Self::default();

        let read = sps.read_fields(bits);
        if bits.is_overrun() {
            return Err(Flaw::CutShort);
        }
        read?;

        // Early encoders wrote another VUI. Only slices of screen content depend on what follows.
        match sps.read_vui_and_extensions(bits) {
            Ok(()) if !bits.is_overrun() => {}
            read if SCREEN_CONTENT_PROFILES.contains(&sps.info.profile) => {
                return Err(read.err().unwrap_or(Flaw::CutShort));
            }
            _ => sps.motion_vector_resolution_control_idc = 0,
        }
        Ok(sps)
    }

    /// Whether `ChromaArrayType` is not 0.
    pub fn has_chroma(&self) -> bool {
        self.chroma_format_idc != 0 && !self.separate_colour_plane_flag
    }

    fn read_fields(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        bits.skip(4); // sps_video_parameter_set_id
        self.sub_layers = at_most(bits.f(3), 6, "sps_max_sub_layers_minus1")? as usize + 1;
        bits.skip(1); // sps_temporal_id_nesting_flag
        self.read_profile_tier_level(bits);
        self.sps_seq_parameter_set_id = at_most(bits.ue(), MAX_SPS_ID, "sps_seq_parameter_set_id")?;

        let coded_size = self.read_format(bits)?;
        let lsb_bits = at_most(bits.ue(), 12, "log2_max_pic_order_cnt_lsb_minus4")? as usize + 4;
        self.read_ordering(bits);
        self.read_block_sizes(bits, coded_size)?;

        let scaling_list_enabled_flag = bits.flag();
        let sps_scaling_list_data_present_flag = scaling_list_enabled_flag && bits.flag();
        if sps_scaling_list_data_present_flag {
            skip_scaling_list_data(bits);
        }

        bits.skip(1); // amp_enabled_flag
        self.sample_adaptive_offset_enabled_flag = bits.flag();
        let pcm_enabled_flag = bits.flag();
        if pcm_enabled_flag {
            bits.skip(4 + 4); // The bit depths
            bits.skip_golomb(2); // The block sizes
            bits.skip(1); // pcm_loop_filter_disabled_flag
        }

        self.ref_sets = RefSets::parse(bits, lsb_bits)?;
        self.sps_temporal_mvp_enabled_flag = bits.flag();
        bits.skip(1); // strong_intra_smoothing_enabled_flag
        Ok(())
    }

    /// 7.3.3.
    fn read_profile_tier_level(&mut self, bits: &mut BitReader<'_>) {
        const PROFILE_BITS: usize = 88;
        const LEVEL_BITS: usize = 8;

        self.info.profile_bytes.fill_with(|| bits.f(8) as u8);
        self.info.profile = self.info.profile_bytes[0] & 31;
        self.info.level = bits.f(LEVEL_BITS) as u8;
        if self.sub_layers == 1 {
            return;
        }

        let mut sub_layer_bits = 0;
        for _ in 1..self.sub_layers {
            sub_layer_bits += PROFILE_BITS * usize::from(bits.flag());
            sub_layer_bits += LEVEL_BITS * usize::from(bits.flag());
        }
        bits.skip(2 * (9 - self.sub_layers)); // reserved_zero_2bits
        bits.skip(sub_layer_bits);
    }

    /// Returns the size before cropping.
    fn read_format(&mut self, bits: &mut BitReader<'_>) -> Result<Size, Flaw> {
        self.chroma_format_idc = at_most(bits.ue(), 3, "chroma_format_idc")?;
        self.separate_colour_plane_flag = self.chroma_format_idc == 3 && bits.flag();

        let coded = Size::new(bits.ue(), bits.ue());
        if coded.pixels() == 0 || coded.capped(MAX_SIDE) != coded {
            return Err(Flaw::Value("picture size"));
        }

        let conformance_window_flag = bits.flag();
        self.info.size = match self.chroma_format_idc {
            _ if !conformance_window_flag => coded,
            1 => cropped(bits, coded, Size::new(2, 2)),
            2 => cropped(bits, coded, Size::new(2, 1)),
            _ => cropped(bits, coded, Size::new(1, 1)),
        };

        for depth in &mut self.bit_depths {
            *depth = at_most(bits.ue(), 8, "bit_depth_minus8")? as usize + 8;
        }
        Ok(coded)
    }

    fn read_ordering(&mut self, bits: &mut BitReader<'_>) {
        let sps_sub_layer_ordering_info_present_flag = bits.flag();
        let stated = match sps_sub_layer_ordering_info_present_flag {
            true => self.sub_layers,
            false => 1,
        };

        for _ in 0..stated {
            bits.skip_golomb(1); // sps_max_dec_pic_buffering_minus1
            self.info.reorder_depth = bits.ue().min(MAX_DPB_SIZE);
            bits.skip_golomb(1); // sps_max_latency_increase_plus1
        }
    }

    fn read_block_sizes(&mut self, bits: &mut BitReader<'_>, coded: Size) -> Result<(), Flaw> {
        let min_log2 = at_most(bits.ue(), 3, "log2_min_luma_coding_block_size_minus3")? + 3;
        let difference = at_most(bits.ue(), 3, "log2_diff_max_min_luma_coding_block_size")?;
        let ctb_side = 1 << (min_log2 + difference);
        self.pic_size_in_ctbs = coded.width.div_ceil(ctb_side) * coded.height.div_ceil(ctb_side);

        bits.skip_golomb(4); // The sizes and depths of transform blocks
        Ok(())
    }

    fn read_vui_and_extensions(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let vui_parameters_present_flag = bits.flag();
        if vui_parameters_present_flag {
            vui::read(bits, self.sub_layers, &mut self.info)?;
        }

        let sps_extension_present_flag = bits.flag();
        if !sps_extension_present_flag || !SCREEN_CONTENT_PROFILES.contains(&self.info.profile) {
            return Ok(());
        }

        let sps_range_extension_flag = bits.flag();
        let sps_multilayer_extension_flag = bits.flag();
        at_most(bits.f(1), 0, "sps_3d_extension_flag")?;
        let sps_scc_extension_flag = bits.flag();
        bits.skip(4); // sps_extension_4bits

        bits.skip(9 * usize::from(sps_range_extension_flag));
        bits.skip(sps_multilayer_extension_flag.into());
        if sps_scc_extension_flag {
            self.read_scc_extension(bits)?;
        }
        Ok(())
    }

    /// 7.3.2.2.3.
    fn read_scc_extension(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        bits.skip(1); // sps_curr_pic_ref_enabled_flag

        let palette_mode_enabled_flag = bits.flag();
        if palette_mode_enabled_flag {
            bits.skip_golomb(2); // palette_max_size, delta_palette_max_predictor_size
        }

        let has_initializers = palette_mode_enabled_flag && bits.flag();
        if has_initializers {
            let name = "sps_num_palette_predictor_initializers_minus1";
            let count = at_most(bits.ue(), MAX_PALETTE_PREDICTOR_SIZE, name)? as usize + 1;
            let [luma, chroma] = self.bit_depths;
            let chroma_planes = if self.chroma_format_idc == 0 { 0 } else { 2 };
            bits.skip(count * (luma + chroma_planes * chroma));
        }

        self.motion_vector_resolution_control_idc = bits.f(2);
        Ok(())
    }
}
