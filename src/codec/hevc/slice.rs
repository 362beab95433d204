//! `slice_segment_header()` (7.3.6.1).

use std::ops::RangeInclusive;

use super::pps::{MAX_PPS_ID, Pps};
use super::prediction::Prediction;
use super::sps::Sps;
use crate::codec::bits::{BitReader, index_bits};
use crate::codec::flaw::{Flaw, at_most};
use crate::codec::layout::FrameKind;
use crate::codec::nal::{Sets, SliceHeader};
use crate::diagnostics::Result;

const IRAP_TYPES: RangeInclusive<u32> = 16..=23;
const IDR_TYPES: RangeInclusive<u32> = 19..=20;
/// The IRAP pictures whose leading pictures can all be decoded.
const CLOSED_TYPES: RangeInclusive<u32> = 17..=20;

/// Table 7-7.
const B_SLICE: u32 = 0;
const I_SLICE: u32 = 2;

/// A slice segment, with the parameter sets that it names.
struct Segment<'a> {
    sps: &'a Sps,
    pps: &'a Pps,
    nal_unit_type: u32,
    is_intra: bool,
    pic_output_flag: bool,
}

/// Reads from the NAL header on.
#[inline]
pub(super) fn parse(
    bits: &mut BitReader<'_>,
    all_sps: &Sets<Sps>,
    all_pps: &Sets<Pps>,
) -> Result<SliceHeader, Flaw> {
    at_most(bits.f(1), 0, "forbidden_zero_bit")?;
    let nal_unit_type = bits.f(6);
    bits.skip(6 + 3); // nuh_layer_id, nuh_temporal_id_plus1

    let is_irap = IRAP_TYPES.contains(&nal_unit_type);
    let first_slice_segment_in_pic_flag = bits.flag();
    bits.skip(is_irap.into()); // no_output_of_prior_pics_flag

    let pps_id = at_most(bits.ue(), MAX_PPS_ID, "slice_pic_parameter_set_id")?;
    let pps = all_pps.get("PPS", pps_id)?;
    let sps = all_sps.get("SPS", pps.pps_seq_parameter_set_id)?;
    let mut segment = Segment {
        sps,
        pps,
        nal_unit_type,
        is_intra: true,
        pic_output_flag: true,
    };

    let is_dependent = !first_slice_segment_in_pic_flag && segment.read_address(bits)?;
    if !is_dependent {
        segment.read_slice(bits)?;
    }
    segment.skip_end(bits)?;

    // Screen content may predict an IRAP picture from itself.
    let kind = match segment.is_intra {
        _ if is_irap => FrameKind::Key,
        true => FrameKind::IntraOnly,
        false => FrameKind::Inter,
    };
    Ok(SliceHeader {
        sequence: sps.info,
        kind,
        is_closed: CLOSED_TYPES.contains(&nal_unit_type),
        is_shown: segment.pic_output_flag,
        is_bottom_field: false,
        is_cabac: true,
    })
}

impl Segment<'_> {
    /// Returns `dependent_slice_segment_flag`.
    fn read_address(&self, bits: &mut BitReader<'_>) -> Result<bool, Flaw> {
        let is_dependent = self.pps.dependent_slice_segments_enabled_flag && bits.flag();
        let blocks = self.sps.pic_size_in_ctbs;

        at_most(
            bits.u(index_bits(blocks)),
            blocks - 1,
            "slice_segment_address",
        )?;
        Ok(is_dependent)
    }

    /// The fields that a dependent segment takes from the one before.
    #[inline]
    fn read_slice(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let Self { sps, pps, .. } = *self;
        bits.skip(pps.num_extra_slice_header_bits);
        let slice_type = at_most(bits.ue(), I_SLICE, "slice_type")?;
        self.is_intra = slice_type == I_SLICE;
        self.pic_output_flag = !pps.output_flag_present_flag || bits.flag();
        if sps.separate_colour_plane_flag {
            bits.skip(2); // colour_plane_id
        }

        let mut prediction = Prediction {
            sps,
            pps,
            is_b: slice_type == B_SLICE,
            pictures: pps.pps_curr_pic_ref_enabled_flag.into(),
            slice_temporal_mvp_enabled_flag: false,
        };
        if !IDR_TYPES.contains(&self.nal_unit_type) {
            prediction.pictures += sps.ref_sets.read_choice(bits)?;
            prediction.slice_temporal_mvp_enabled_flag =
                sps.sps_temporal_mvp_enabled_flag && bits.flag();
        }

        // slice_sao_luma_flag and slice_sao_chroma_flag.
        let has_sao = sps.sample_adaptive_offset_enabled_flag
            && bits.f(1 + usize::from(sps.has_chroma())) != 0;

        if !self.is_intra {
            prediction.skip(bits)?;
        }
        self.skip_quantizer(bits)?;
        self.skip_filters(bits, has_sao);
        Ok(())
    }

    #[inline]
    fn skip_quantizer(&self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        // The quantizer is from -48 to 51, so it cannot move by more than 99.
        at_most(bits.ue(), 2 * 99, "slice_qp_delta")?;

        if self.pps.pps_slice_chroma_qp_offsets_present_flag {
            bits.skip_golomb(2);
        }
        if self.pps.pps_slice_act_qp_offsets_present_flag {
            bits.skip_golomb(3);
        }
        if self.pps.chroma_qp_offset_list_enabled_flag {
            bits.skip(1); // cu_chroma_qp_offset_enabled_flag
        }
        Ok(())
    }

    #[inline]
    fn skip_filters(&self, bits: &mut BitReader<'_>, has_sao: bool) {
        let pps = self.pps;
        let mut slice_deblocking_filter_disabled_flag = pps.pps_deblocking_filter_disabled_flag;

        let deblocking_filter_override_flag =
            pps.deblocking_filter_override_enabled_flag && bits.flag();
        if deblocking_filter_override_flag {
            slice_deblocking_filter_disabled_flag = bits.flag();
            if !slice_deblocking_filter_disabled_flag {
                bits.skip_golomb(2); // slice_beta_offset_div2, slice_tc_offset_div2
            }
        }

        let is_filtered = has_sao || !slice_deblocking_filter_disabled_flag;
        if pps.pps_loop_filter_across_slices_enabled_flag && is_filtered {
            bits.skip(1); // slice_loop_filter_across_slices_enabled_flag
        }
    }

    /// The entry points, the extension and `byte_alignment()`.
    #[inline]
    fn skip_end(&self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        if self.pps.has_entry_points {
            let max = self.sps.pic_size_in_ctbs - 1;
            let offsets = at_most(bits.ue(), max, "num_entry_point_offsets")? as usize;
            if offsets > 0 {
                let offset_len = at_most(bits.ue(), 31, "offset_len_minus1")? as usize + 1;
                bits.skip(offsets * offset_len);
            }
        }

        if self.pps.slice_segment_header_extension_present_flag {
            let len = at_most(bits.ue(), 256, "slice_segment_header_extension_length")?;
            bits.skip(8 * len as usize);
        }

        match bits.flag() && bits.align_with(false) {
            true => Ok(()),
            false => Err(Flaw::Other("does not end with a 1 and zeros")),
        }
    }
}
