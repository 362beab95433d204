//! `sequence_header_obu()` (5.5).

use super::colour::ColorConfig;
use super::obu::Layer;
use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, at_most};
use crate::codec::sequence::SequenceInfo;
use crate::diagnostics::Result;
use crate::media::Size;

const MAX_OPERATING_POINTS: usize = 32;

/// A length of 0 bits stands for a field that frame headers do not have.
#[derive(Clone, Copy, Default)]
pub(super) struct Sequence {
    pub seq_profile: u8,
    pub reduced_still_picture_header: bool,
    /// Of the first operating point.
    pub seq_level_idx: u8,
    pub seq_tier: bool,

    pub frame_presentation_time_bits: usize,
    pub buffer_removal_time_bits: usize,
    /// `operating_point_idc` of each point that has a decoder model.
    modelled_points: [Option<u16>; MAX_OPERATING_POINTS],

    pub frame_width_bits: usize,
    pub frame_height_bits: usize,
    pub max_frame_size: Size,
    pub frame_id_bits: usize,
    pub delta_frame_id_bits: usize,

    pub use_128x128_superblock: bool,
    pub enable_warped_motion: bool,
    pub enable_ref_frame_mvs: bool,
    /// `None` where each frame chooses.
    pub seq_force_screen_content_tools: Option<bool>,
    pub seq_force_integer_mv: Option<bool>,
    pub order_hint_bits: usize,
    pub enable_superres: bool,
    pub enable_cdef: bool,
    pub enable_restoration: bool,
    pub color: ColorConfig,
    pub film_grain_params_present: bool,
}

impl Sequence {
    pub fn parse(bits: &mut BitReader<'_>) -> Result<Self, Flaw> {
        let mut sequence = Self {
            seq_profile: at_most(bits.f(3), 2, "seq_profile")? as u8,
            ..Self::default()
        };
        bits.skip(1); // still_picture
        sequence.reduced_still_picture_header = bits.flag();

        if sequence.reduced_still_picture_header {
            sequence.seq_level_idx = bits.f(5) as u8;
        } else {
            let buffer_delay_bits = sequence.read_timing(bits);
            sequence.read_operating_points(bits, buffer_delay_bits);
        }

        sequence.read_frame_fields(bits);
        sequence.read_tools(bits);
        sequence.color = ColorConfig::parse(bits, sequence.seq_profile);
        sequence.film_grain_params_present = bits.flag();

        match bits.flag() {
            true => Ok(sequence),
            false => Err(Flaw::Value("trailing_one_bit")),
        }
    }

    pub fn info(&self) -> SequenceInfo {
        SequenceInfo {
            profile: self.seq_profile,
            level: self.seq_level_idx,
            size: self.max_frame_size,
            colour: self.color.colour,
            ..SequenceInfo::default()
        }
    }

    /// How many operating points give a frame of this layer a `buffer_removal_time`.
    pub fn modelled_points_of(&self, layer: Layer) -> usize {
        let wanted: u16 = 1 << layer.temporal_id | 1 << (layer.spatial_id + 8);
        let points = self.modelled_points.iter().flatten();

        points
            .filter(|&&idc| idc == 0 || idc & wanted == wanted)
            .count()
    }

    /// `timing_info()` and `decoder_model_info()`. Returns the length of a buffer delay.
    fn read_timing(&mut self, bits: &mut BitReader<'_>) -> usize {
        let timing_info_present_flag = bits.flag();
        if !timing_info_present_flag {
            return 0;
        }

        bits.skip(32 + 32); // num_units_in_display_tick, time_scale
        let equal_picture_interval = bits.flag();
        bits.skip_golomb(equal_picture_interval.into()); // num_ticks_per_picture_minus_1

        let decoder_model_info_present_flag = bits.flag();
        if !decoder_model_info_present_flag {
            return 0;
        }

        let buffer_delay_bits = bits.f(5) as usize + 1;
        bits.skip(32); // num_units_in_decoding_tick
        self.buffer_removal_time_bits = bits.f(5) as usize + 1;

        let frame_presentation_time_bits = bits.f(5) as usize + 1;
        if !equal_picture_interval {
            self.frame_presentation_time_bits = frame_presentation_time_bits;
        }
        buffer_delay_bits
    }

    fn read_operating_points(&mut self, bits: &mut BitReader<'_>, buffer_delay_bits: usize) {
        let initial_display_delay_present_flag = bits.flag();
        let operating_points_cnt_minus_1 = bits.f(5) as usize;

        for point in 0..=operating_points_cnt_minus_1 {
            let operating_point_idc = bits.f(12) as u16;
            let seq_level_idx = bits.f(5) as u8;
            let seq_tier = seq_level_idx > 7 && bits.flag();
            if point == 0 {
                self.seq_level_idx = seq_level_idx;
                self.seq_tier = seq_tier;
            }

            let decoder_model_present_for_this_op = buffer_delay_bits > 0 && bits.flag();
            if decoder_model_present_for_this_op {
                self.modelled_points[point] = Some(operating_point_idc);
                bits.skip(2 * buffer_delay_bits + 1); // operating_parameters_info()
            }
            if initial_display_delay_present_flag {
                bits.skip_optional(4); // initial_display_delay_minus_1
            }
        }
    }

    fn read_frame_fields(&mut self, bits: &mut BitReader<'_>) {
        self.frame_width_bits = bits.f(4) as usize + 1;
        self.frame_height_bits = bits.f(4) as usize + 1;
        self.max_frame_size = self.read_size(bits);

        let frame_id_numbers_present_flag = !self.reduced_still_picture_header && bits.flag();
        if frame_id_numbers_present_flag {
            self.delta_frame_id_bits = bits.f(4) as usize + 2;
            self.frame_id_bits = self.delta_frame_id_bits + bits.f(3) as usize + 1;
        }
    }

    /// A width and a height, each less 1.
    pub fn read_size(&self, bits: &mut BitReader<'_>) -> Size {
        let width = bits.f(self.frame_width_bits) + 1;
        let height = bits.f(self.frame_height_bits) + 1;

        Size::new(width, height)
    }

    fn read_tools(&mut self, bits: &mut BitReader<'_>) {
        self.use_128x128_superblock = bits.flag();
        bits.skip(2); // enable_filter_intra, enable_intra_edge_filter

        if !self.reduced_still_picture_header {
            self.read_inter_tools(bits);
        }

        self.enable_superres = bits.flag();
        self.enable_cdef = bits.flag();
        self.enable_restoration = bits.flag();
    }

    fn read_inter_tools(&mut self, bits: &mut BitReader<'_>) {
        bits.skip(2); // enable_interintra_compound, enable_masked_compound
        self.enable_warped_motion = bits.flag();
        bits.skip(1); // enable_dual_filter

        let enable_order_hint = bits.flag();
        if enable_order_hint {
            bits.skip(1); // enable_jnt_comp
            self.enable_ref_frame_mvs = bits.flag();
        }

        self.seq_force_screen_content_tools = read_forced(bits);
        if self.seq_force_screen_content_tools != Some(false) {
            self.seq_force_integer_mv = read_forced(bits);
        }

        if enable_order_hint {
            self.order_hint_bits = bits.f(3) as usize + 1;
        }
    }
}

/// A `seq_choose_` flag, and the value that is forced without it.
fn read_forced(bits: &mut BitReader<'_>) -> Option<bool> {
    if bits.flag() { None } else { Some(bits.flag()) }
}
