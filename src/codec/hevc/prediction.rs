//! The part of `slice_segment_header()` (7.3.6.1) that only P and B slices have.

use super::pps::{MAX_REF_IDX, Pps};
use super::sps::Sps;
use crate::codec::bits::{BitReader, index_bits};
use crate::codec::flaw::{Flaw, at_most};
use crate::diagnostics::Result;

pub(super) struct Prediction<'a> {
    pub sps: &'a Sps,
    pub pps: &'a Pps,
    pub is_b: bool,
    /// `NumPicTotalCurr`.
    pub pictures: u32,
    pub slice_temporal_mvp_enabled_flag: bool,
}

/// A reference picture list.
#[derive(Clone, Copy)]
struct List {
    len: u32,
    /// How many of its entries are the current picture, as screen content allows. They have no
    /// weights.
    own_entries: u32,
}

impl Prediction<'_> {
    #[inline]
    pub fn skip(&self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let Self { sps, pps, is_b, .. } = *self;
        if self.pictures == 0 {
            return Err(Flaw::Other("is predicted, but has no reference picture"));
        }

        let lists = self.read_lists(bits)?;
        bits.skip(is_b.into()); // mvd_l1_zero_flag
        bits.skip(pps.cabac_init_present_flag.into()); // cabac_init_flag

        if self.slice_temporal_mvp_enabled_flag {
            let collocated_from_l0_flag = !is_b || bits.flag();
            let list = lists[usize::from(!collocated_from_l0_flag)];
            if list.len > 1 {
                at_most(bits.ue(), list.len - 1, "collocated_ref_idx")?;
            }
        }

        if is_b && pps.weighted_bipred_flag {
            self.skip_pred_weight_table(bits, &lists)?;
        } else if !is_b && pps.weighted_pred_flag {
            self.skip_pred_weight_table(bits, &lists[..1])?;
        }

        at_most(bits.ue(), 4, "five_minus_max_num_merge_cand")?;
        if sps.motion_vector_resolution_control_idc == 2 {
            bits.skip(1); // use_integer_mv_flag
        }
        Ok(())
    }

    /// The second is that of a B slice.
    #[inline]
    fn read_lists(&self, bits: &mut BitReader<'_>) -> Result<[List; 2], Flaw> {
        let mut lists = self
            .pps
            .num_ref_idx_default_active_minus1
            .map(|minus1| List {
                len: minus1 + 1,
                own_entries: 0,
            });
        let used = &mut lists[..1 + usize::from(self.is_b)];

        let num_ref_idx_active_override_flag = bits.flag();
        if num_ref_idx_active_override_flag {
            for list in used.iter_mut() {
                list.len = at_most(bits.ue(), MAX_REF_IDX, "num_ref_idx_active_minus1")? + 1;
            }
        }

        for (index, list) in used.iter_mut().enumerate() {
            let last_entries = self.read_modification(bits, index, list.len)?;
            if self.pps.pps_curr_pic_ref_enabled_flag {
                list.own_entries = last_entries;
            }
        }
        Ok(lists)
    }

    /// `ref_pic_lists_modification()` (7.3.6.2), for one list. Returns how many entries are the
    /// last of the pictures, which is where the current one would be (8.3.4).
    #[inline]
    fn read_modification(
        &self,
        bits: &mut BitReader<'_>,
        list_index: usize,
        len: u32,
    ) -> Result<u32, Flaw> {
        let pictures = self.pictures;
        let ref_pic_list_modification_flag =
            self.pps.lists_modification_present_flag && pictures > 1 && bits.flag();

        // The pictures repeat to fill the list. A list 0 that is too short ends with the last.
        if !ref_pic_list_modification_flag {
            return Ok((len / pictures).max(u32::from(list_index == 0)));
        }

        let mut last_entries = 0;
        for _ in 0..len {
            let list_entry = at_most(bits.f(index_bits(pictures)), pictures - 1, "list_entry")?;
            last_entries += u32::from(list_entry == pictures - 1);
        }
        Ok(last_entries)
    }

    /// 7.3.6.3.
    fn skip_pred_weight_table(&self, bits: &mut BitReader<'_>, lists: &[List]) -> Result<(), Flaw> {
        let has_chroma = self.sps.has_chroma();
        at_most(bits.ue(), 7, "luma_log2_weight_denom")?;
        bits.skip_golomb(has_chroma.into()); // delta_chroma_log2_weight_denom

        for list in lists {
            let flags = (list.len - list.own_entries) as usize;
            let luma_weights = bits.u(flags).count_ones();
            let chroma_weights = bits.u(if has_chroma { flags } else { 0 }).count_ones();

            bits.skip_golomb((2 * luma_weights + 4 * chroma_weights) as usize);
        }
        Ok(())
    }
}
