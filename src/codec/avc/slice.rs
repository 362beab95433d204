//! `slice_header()` (7.3.3).

use super::pps::{MAX_PPS_ID, MAX_REF_IDX, Pps};
use super::sps::{PicOrderCnt, Sps};
use crate::codec::bits::{BitReader, index_bits};
use crate::codec::flaw::{Flaw, at_most};
use crate::codec::layout::FrameKind;
use crate::codec::nal::{Sets, SliceHeader};
use crate::diagnostics::Result;

const IDR: u32 = 5;

/// Table 7-6.
#[derive(Clone, Copy, PartialEq)]
enum SliceType {
    P,
    B,
    I,
    Sp,
    Si,
}

impl SliceType {
    fn read(bits: &mut BitReader<'_>) -> Result<Self, Flaw> {
        let slice_type = at_most(bits.ue(), 9, "slice_type")? as usize;

        Ok([Self::P, Self::B, Self::I, Self::Sp, Self::Si][slice_type % 5])
    }

    /// How many reference picture lists it has.
    fn lists(self) -> usize {
        match self {
            Self::I | Self::Si => 0,
            Self::P | Self::Sp => 1,
            Self::B => 2,
        }
    }
}

/// A slice, with the parameter sets that it names.
struct Slice<'a> {
    sps: &'a Sps,
    pps: &'a Pps,
    slice_type: SliceType,
    is_idr: bool,
}

/// Reads from the NAL header on. With CAVLC, the data may start inside the last byte.
#[inline]
pub(super) fn parse(
    bits: &mut BitReader<'_>,
    all_sps: &Sets<Sps>,
    all_pps: &Sets<Pps>,
) -> Result<SliceHeader, Flaw> {
    at_most(bits.f(1), 0, "forbidden_zero_bit")?;
    let nal_ref_idc = bits.f(2);
    let is_idr = bits.f(5) == IDR;

    let first_mb_in_slice = bits.ue();
    let slice_type = SliceType::read(bits)?;
    let pps_id = at_most(bits.ue(), MAX_PPS_ID, "pic_parameter_set_id")?;
    let pps = all_pps.get("PPS", pps_id)?;
    let sps = all_sps.get("SPS", pps.seq_parameter_set_id)?;

    let fields = if sps.frame_mbs_only_flag { 1 } else { 2 };
    at_most(
        first_mb_in_slice,
        sps.pic_size_in_map_units * fields - 1,
        "first_mb_in_slice",
    )?;

    let slice = Slice {
        sps,
        pps,
        slice_type,
        is_idr,
    };
    let is_bottom_field = slice.read_picture(bits);
    slice.skip_prediction(bits)?;
    if nal_ref_idc != 0 {
        slice.skip_dec_ref_pic_marking(bits)?;
    }
    slice.skip_coding(bits)?;

    if pps.entropy_coding_mode_flag && !bits.align_with(true) {
        return Err(Flaw::Value("cabac_alignment_one_bit"));
    }

    let kind = match slice_type.lists() {
        0 if is_idr => FrameKind::Key,
        0 => FrameKind::IntraOnly,
        _ => FrameKind::Inter,
    };
    Ok(SliceHeader {
        sequence: sps.info,
        kind,
        is_closed: is_idr,
        is_shown: true,
        is_bottom_field,
        is_cabac: pps.entropy_coding_mode_flag,
    })
}

impl Slice<'_> {
    /// Reads the fields that tell its picture from others, and returns `bottom_field_flag`.
    #[inline]
    fn read_picture(&self, bits: &mut BitReader<'_>) -> bool {
        let Self { sps, pps, .. } = self;
        if sps.separate_colour_plane_flag {
            bits.skip(2); // colour_plane_id
        }
        bits.skip(sps.log2_max_frame_num); // frame_num

        let field_pic_flag = !sps.frame_mbs_only_flag && bits.flag();
        let bottom_field_flag = field_pic_flag && bits.flag();
        if self.is_idr {
            bits.skip_golomb(1); // idr_pic_id
        }

        let has_bottom_delta = pps.bottom_field_pic_order_in_frame_present_flag && !field_pic_flag;
        match sps.pic_order_cnt {
            PicOrderCnt::Lsb(width) => {
                bits.skip(width); // pic_order_cnt_lsb
                bits.skip_golomb(has_bottom_delta.into()); // delta_pic_order_cnt_bottom
            }
            PicOrderCnt::Deltas => bits.skip_golomb(1 + usize::from(has_bottom_delta)),
            PicOrderCnt::NoDeltas | PicOrderCnt::DecodingOrder => {}
        }

        if pps.redundant_pic_cnt_present_flag {
            bits.skip_golomb(1); // redundant_pic_cnt
        }
        bottom_field_flag
    }

    #[inline]
    fn skip_prediction(&self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let lists = self.slice_type.lists();
        let mut active_minus1 = self.pps.num_ref_idx_default_active_minus1;
        let active_minus1 = &mut active_minus1[..lists];

        if self.slice_type == SliceType::B {
            bits.skip(1); // direct_spatial_mv_pred_flag
        }

        let num_ref_idx_active_override_flag = lists > 0 && bits.flag();
        if num_ref_idx_active_override_flag {
            for count in active_minus1.iter_mut() {
                *count = at_most(bits.ue(), MAX_REF_IDX, "num_ref_idx_active_minus1")?;
            }
        }

        for _ in 0..lists {
            skip_ref_pic_list_modification(bits)?;
        }

        let has_weights = match lists {
            1 => self.pps.weighted_pred_flag,
            2 => self.pps.weighted_bipred_idc == 1,
            _ => false,
        };
        if has_weights {
            self.skip_pred_weight_table(bits, active_minus1)?;
        }
        Ok(())
    }

    /// 7.3.3.2.
    fn skip_pred_weight_table(
        &self,
        bits: &mut BitReader<'_>,
        active_minus1: &[u32],
    ) -> Result<(), Flaw> {
        let has_chroma = self.sps.has_chroma();
        at_most(bits.ue(), 7, "luma_log2_weight_denom")?;
        if has_chroma {
            at_most(bits.ue(), 7, "chroma_log2_weight_denom")?;
        }

        let references: u32 = active_minus1.iter().map(|count| count + 1).sum();
        for _ in 0..references {
            let luma_weight_flag = bits.flag();
            if luma_weight_flag {
                bits.skip_golomb(2);
            }

            let chroma_weight_flag = has_chroma && bits.flag();
            if chroma_weight_flag {
                bits.skip_golomb(4);
            }
        }
        Ok(())
    }

    /// 7.3.3.3.
    #[inline]
    fn skip_dec_ref_pic_marking(&self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        if self.is_idr {
            bits.skip(2); // no_output_of_prior_pics_flag, long_term_reference_flag
            return Ok(());
        }

        let adaptive_ref_pic_marking_mode_flag = bits.flag();
        if !adaptive_ref_pic_marking_mode_flag {
            return Ok(());
        }

        loop {
            match bits.ue() {
                0 => return Ok(()),
                1 | 2 | 4 | 6 => bits.skip_golomb(1),
                3 => bits.skip_golomb(2),
                5 => {}
                _ => return Err(Flaw::Value("memory_management_control_operation")),
            }
        }
    }

    /// From `cabac_init_idc` to the end.
    #[inline]
    fn skip_coding(&self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let Self { sps, pps, .. } = self;
        if pps.entropy_coding_mode_flag && self.slice_type.lists() > 0 {
            at_most(bits.ue(), 2, "cabac_init_idc")?;
        }

        // The quantizer is from -36 to 51, so it cannot move by more than 87.
        at_most(bits.ue(), 2 * 87, "slice_qp_delta")?;
        if self.slice_type == SliceType::Sp {
            bits.skip(1); // sp_for_switch_flag
        }
        if matches!(self.slice_type, SliceType::Sp | SliceType::Si) {
            bits.skip_golomb(1); // slice_qs_delta
        }

        if pps.deblocking_filter_control_present_flag
            && at_most(bits.ue(), 2, "disable_deblocking_filter_idc")? != 1
        {
            at_most(bits.ue(), 2 * 6, "slice_alpha_c0_offset_div2")?;
            at_most(bits.ue(), 2 * 6, "slice_beta_offset_div2")?;
        }

        if let Some(rate) = pps.slice_group_change_rate {
            let cycles = sps.pic_size_in_map_units.div_ceil(rate) + 1;
            bits.skip(index_bits(cycles)); // slice_group_change_cycle
        }
        Ok(())
    }
}

/// 7.3.3.1, for one list.
#[inline]
fn skip_ref_pic_list_modification(bits: &mut BitReader<'_>) -> Result<(), Flaw> {
    const END: u32 = 3;

    let ref_pic_list_modification_flag = bits.flag();
    if !ref_pic_list_modification_flag {
        return Ok(());
    }

    while at_most(bits.ue(), END, "modification_of_pic_nums_idc")? != END {
        bits.skip_golomb(1); // abs_diff_pic_num_minus1 or long_term_pic_num
    }
    Ok(())
}
