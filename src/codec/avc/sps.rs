//! `seq_parameter_set_data()` (7.3.2.1.1).

use crate::codec::bits::BitReader;
use crate::codec::flaw::{Flaw, at_most};
use crate::codec::nal::{cropped, vui};
use crate::codec::sequence::SequenceInfo;
use crate::diagnostics::Result;
use crate::media::Size;

pub(super) const MAX_SPS_ID: u32 = 31;
const BASELINE_PROFILE: u8 = 66;
const PROFILES_WITH_CHROMA_FORMAT: [u8; 14] = [
    100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135, 144,
];
const MACROBLOCK_SIDE: u32 = 16;
/// Far beyond any level, and small enough for areas to fit 32 bits.
const MAX_SIDE_IN_MBS: u32 = 4095;
const MAX_DPB_FRAMES: u32 = 16;
/// That of B pictures in a pyramid, for a stream that does not state its own.
const USUAL_REORDER_DEPTH: u32 = 2;

#[derive(Clone, Copy, Default)]
pub(super) struct Sps {
    pub seq_parameter_set_id: u32,
    chroma_format_idc: u32,
    /// Of luma and of chroma.
    bit_depths_minus8: [u32; 2],
    pub separate_colour_plane_flag: bool,
    pub log2_max_frame_num: usize,
    pub pic_order_cnt: PicOrderCnt,
    pub pic_size_in_map_units: u32,
    pub frame_mbs_only_flag: bool,
    pub info: SequenceInfo,
}

/// What slice headers hold of the picture order count.
#[derive(Clone, Copy, Default)]
pub(super) enum PicOrderCnt {
    /// Type 0, with the bits of `pic_order_cnt_lsb`.
    Lsb(usize),
    /// Type 1.
    Deltas,
    /// Type 1 with `delta_pic_order_always_zero_flag`.
    NoDeltas,
    /// Type 2.
    #[default]
    DecodingOrder,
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

        // No slice header depends on the VUI, so a faulty one does no harm.
        let vui_parameters_present_flag = bits.flag();
        if vui_parameters_present_flag {
            vui::read_appearance(bits, &mut sps.info);
            sps.info.reorder_depth = max_num_reorder_frames(bits).unwrap_or(sps.info.reorder_depth);
        }
        Ok(sps)
    }

    /// Whether `ChromaArrayType` is not 0.
    pub fn has_chroma(&self) -> bool {
        self.chroma_format_idc != 0 && !self.separate_colour_plane_flag
    }

    /// What ends a configuration record in the High profiles: the chroma format, the bit depths,
    /// and no SPS extension.
    pub fn record_extension(&self) -> Option<[u8; 4]> {
        let [luma, chroma] = self.bit_depths_minus8.map(|depth| 0xf8 | depth as u8);
        let fields = [0xfc | self.chroma_format_idc as u8, luma, chroma, 0];

        PROFILES_WITH_CHROMA_FORMAT
            .contains(&self.info.profile)
            .then_some(fields)
    }

    fn read_fields(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        self.info.profile = bits.f(8) as u8;
        let constraint_flags = bits.f(8) as u8;
        self.info.profile_bytes[..2].copy_from_slice(&[self.info.profile, constraint_flags]);
        self.info.level = bits.f(8) as u8;
        self.seq_parameter_set_id = at_most(bits.ue(), MAX_SPS_ID, "seq_parameter_set_id")?;

        self.chroma_format_idc = 1;
        if PROFILES_WITH_CHROMA_FORMAT.contains(&self.info.profile) {
            self.read_chroma_format(bits)?;
        }

        self.log2_max_frame_num = at_most(bits.ue(), 12, "log2_max_frame_num_minus4")? as usize + 4;
        self.pic_order_cnt = pic_order_cnt(bits)?;
        let is_in_order = matches!(self.pic_order_cnt, PicOrderCnt::DecodingOrder);
        if !is_in_order && self.info.profile != BASELINE_PROFILE {
            self.info.reorder_depth = USUAL_REORDER_DEPTH;
        }

        bits.skip_golomb(1); // max_num_ref_frames
        bits.skip(1); // gaps_in_frame_num_value_allowed_flag
        self.read_size(bits)
    }

    fn read_chroma_format(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        self.chroma_format_idc = at_most(bits.ue(), 3, "chroma_format_idc")?;
        self.separate_colour_plane_flag = self.chroma_format_idc == 3 && bits.flag();
        for depth in &mut self.bit_depths_minus8 {
            *depth = at_most(bits.ue(), 6, "bit_depth_minus8")?;
        }
        bits.skip(1); // qpprime_y_zero_transform_bypass_flag

        let seq_scaling_matrix_present_flag = bits.flag();
        if !seq_scaling_matrix_present_flag {
            return Ok(());
        }

        let lists = if self.chroma_format_idc == 3 { 12 } else { 8 };
        for list in 0..lists {
            let seq_scaling_list_present_flag = bits.flag();
            if seq_scaling_list_present_flag {
                skip_scaling_list(bits, if list < 6 { 16 } else { 64 });
            }
        }
        Ok(())
    }

    fn read_size(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let columns = at_most(bits.ue(), MAX_SIDE_IN_MBS, "pic_width_in_mbs_minus1")? + 1;
        let rows = at_most(bits.ue(), MAX_SIDE_IN_MBS, "pic_height_in_map_units_minus1")? + 1;
        self.pic_size_in_map_units = columns * rows;

        self.frame_mbs_only_flag = bits.flag();
        if !self.frame_mbs_only_flag {
            bits.skip(1); // mb_adaptive_frame_field_flag
        }
        bits.skip(1); // direct_8x8_inference_flag

        let fields = if self.frame_mbs_only_flag { 1 } else { 2 };
        self.info.size = Size::new(columns * MACROBLOCK_SIDE, rows * fields * MACROBLOCK_SIDE);

        let frame_cropping_flag = bits.flag();
        if frame_cropping_flag {
            let unit = match self.chroma_format_idc {
                1 => Size::new(2, 2 * fields),
                2 => Size::new(2, fields),
                _ => Size::new(1, fields),
            };
            self.info.size = cropped(bits, self.info.size, unit);
        }
        Ok(())
    }
}

/// `scaling_list()` (7.3.2.1.1.1). A scale of 0 ends it.
fn skip_scaling_list(bits: &mut BitReader<'_>, len: usize) {
    let mut next_scale = 8;

    for _ in 0..len {
        next_scale = (next_scale + bits.se()).rem_euclid(256);
        if next_scale == 0 {
            break;
        }
    }
}

fn pic_order_cnt(bits: &mut BitReader<'_>) -> Result<PicOrderCnt, Flaw> {
    match bits.ue() {
        0 => {
            let minus4 = at_most(bits.ue(), 12, "log2_max_pic_order_cnt_lsb_minus4")?;
            Ok(PicOrderCnt::Lsb(minus4 as usize + 4))
        }
        1 => {
            let delta_pic_order_always_zero_flag = bits.flag();
            bits.skip_golomb(2); // offset_for_non_ref_pic, offset_for_top_to_bottom_field
            let cycle = at_most(bits.ue(), 255, "num_ref_frames_in_pic_order_cnt_cycle")?;
            bits.skip_golomb(cycle as usize);

            match delta_pic_order_always_zero_flag {
                true => Ok(PicOrderCnt::NoDeltas),
                false => Ok(PicOrderCnt::Deltas),
            }
        }
        2 => Ok(PicOrderCnt::DecodingOrder),
        _ => Err(Flaw::Value("pic_order_cnt_type")),
    }
}

/// Reads `vui_parameters()` from the timing on (E.1.1).
fn max_num_reorder_frames(bits: &mut BitReader<'_>) -> Option<u32> {
    bits.skip_optional(32 + 32 + 1); // The timing

    let mut has_hrd = false;
    for _ in ["nal", "vcl"] {
        if bits.flag() {
            has_hrd = true;
            skip_hrd_parameters(bits)?;
        }
    }
    bits.skip(usize::from(has_hrd) + 1); // low_delay_hrd_flag, pic_struct_present_flag

    let bitstream_restriction_flag = bits.flag();
    if !bitstream_restriction_flag {
        return None;
    }

    bits.skip(1); // motion_vectors_over_pic_boundaries_flag
    bits.skip_golomb(4); // The limits on sizes and vectors
    Some(bits.ue()).filter(|&frames| frames <= MAX_DPB_FRAMES && !bits.is_overrun())
}

/// E.1.2.
fn skip_hrd_parameters(bits: &mut BitReader<'_>) -> Option<()> {
    let cpb_cnt_minus1 = Some(bits.ue()).filter(|&count| count < 32)?;
    bits.skip(4 + 4); // The scales

    for _ in 0..=cpb_cnt_minus1 {
        bits.skip_golomb(2); // bit_rate_value_minus1, cpb_size_value_minus1
        bits.skip(1); // cbr_flag
    }
    bits.skip(4 * 5); // The lengths of delays and offsets
    Some(())
}
