//! Reference picture sets. How many of their pictures are in use sizes later fields.

use crate::codec::bits::{BitReader, index_bits};
use crate::codec::flaw::{Flaw, at_most};
use crate::diagnostics::Result;

const MAX_PICTURES: usize = 16;
const MAX_SHORT_TERM_SETS: usize = 64;
const MAX_LONG_TERM_PICTURES: u32 = 32;
const MAX_DELTA_MINUS1: u32 = (1 << 15) - 1;

/// What an SPS lists for slices to choose from.
pub(super) struct RefSets {
    /// The bits in the low part of a picture order count.
    lsb_bits: usize,
    short_term: [ShortTermSet; MAX_SHORT_TERM_SETS],
    num_short_term_ref_pic_sets: u32,
    long_term_ref_pics_present_flag: bool,
    num_long_term_ref_pics_sps: u32,
    /// A bit for each, from the lowest.
    used_by_curr_pic_lt_sps_flags: u32,
}

/// `st_ref_pic_set()` (7.3.7). It is kept in full, since sets are predicted from sets.
#[derive(Clone, Copy, Default)]
struct ShortTermSet {
    /// The distances in picture order: the earlier pictures and then the later, the nearest first.
    deltas: [i32; MAX_PICTURES],
    len: usize,
    /// How many have `used_by_curr_pic_flag`.
    in_use: u32,
}

impl Default for RefSets {
    fn default() -> Self {
        Self {
            lsb_bits: 0,
            short_term: [ShortTermSet::default(); MAX_SHORT_TERM_SETS],
            num_short_term_ref_pic_sets: 0,
            long_term_ref_pics_present_flag: false,
            num_long_term_ref_pics_sps: 0,
            used_by_curr_pic_lt_sps_flags: 0,
        }
    }
}

impl RefSets {
    /// Reads an SPS from `num_short_term_ref_pic_sets` through its long-term pictures.
    pub fn parse(bits: &mut BitReader<'_>, lsb_bits: usize) -> Result<Self, Flaw> {
        let max_sets = MAX_SHORT_TERM_SETS as u32;
        let mut sets = Self {
            lsb_bits,
            num_short_term_ref_pic_sets: at_most(
                bits.ue(),
                max_sets,
                "num_short_term_ref_pic_sets",
            )?,
            ..Self::default()
        };

        for index in 0..sets.num_short_term_ref_pic_sets as usize {
            let inter_ref_pic_set_prediction_flag = index > 0 && bits.flag();
            sets.short_term[index] = match inter_ref_pic_set_prediction_flag {
                true => sets.short_term[index - 1].predict(bits)?,
                false => ShortTermSet::read(bits)?,
            };
        }

        sets.long_term_ref_pics_present_flag = bits.flag();
        if sets.long_term_ref_pics_present_flag {
            sets.num_long_term_ref_pics_sps = at_most(
                bits.ue(),
                MAX_LONG_TERM_PICTURES,
                "num_long_term_ref_pics_sps",
            )?;
        }

        for index in 0..sets.num_long_term_ref_pics_sps {
            bits.skip(lsb_bits); // lt_ref_pic_poc_lsb_sps
            sets.used_by_curr_pic_lt_sps_flags |= bits.f(1) << index;
        }
        Ok(sets)
    }

    /// Reads a slice header from `slice_pic_order_cnt_lsb` through its long-term pictures, and
    /// returns how many pictures are in use.
    #[inline]
    pub fn read_choice(&self, bits: &mut BitReader<'_>) -> Result<u32, Flaw> {
        bits.skip(self.lsb_bits);
        let mut in_use = self.read_short_term_choice(bits)?;

        if self.long_term_ref_pics_present_flag {
            in_use += self.read_long_term_choice(bits)?;
        }
        Ok(in_use)
    }

    #[inline]
    fn read_short_term_choice(&self, bits: &mut BitReader<'_>) -> Result<u32, Flaw> {
        let count = self.num_short_term_ref_pic_sets;
        let listed = &self.short_term[..count as usize];

        let short_term_ref_pic_set_sps_flag = bits.flag();
        if short_term_ref_pic_set_sps_flag {
            let set = listed.get(bits.u(index_bits(count)) as usize);
            return Ok(set.ok_or(Flaw::Value("short_term_ref_pic_set_idx"))?.in_use);
        }

        let inter_ref_pic_set_prediction_flag = count > 0 && bits.flag();
        if !inter_ref_pic_set_prediction_flag {
            return Ok(ShortTermSet::read(bits)?.in_use);
        }

        let reference = listed.iter().nth_back(bits.ue() as usize);
        let reference = reference.ok_or(Flaw::Value("delta_idx_minus1"))?;
        Ok(reference.predict(bits)?.in_use)
    }

    fn read_long_term_choice(&self, bits: &mut BitReader<'_>) -> Result<u32, Flaw> {
        let listed = self.num_long_term_ref_pics_sps;
        let num_long_term_sps = match listed {
            0 => 0,
            _ => at_most(bits.ue(), listed, "num_long_term_sps")?,
        };
        let num_long_term_pics = at_most(bits.ue(), MAX_LONG_TERM_PICTURES, "num_long_term_pics")?;

        let mut in_use = 0;
        for index in 0..num_long_term_sps + num_long_term_pics {
            if index < num_long_term_sps {
                let lt_idx_sps = at_most(bits.u(index_bits(listed)), listed - 1, "lt_idx_sps")?;
                in_use += self.used_by_curr_pic_lt_sps_flags >> lt_idx_sps & 1;
            } else {
                bits.skip(self.lsb_bits); // poc_lsb_lt
                in_use += bits.f(1); // used_by_curr_pic_lt_flag
            }

            let delta_poc_msb_present_flag = bits.flag();
            bits.skip_golomb(delta_poc_msb_present_flag.into());
        }
        Ok(in_use)
    }
}

impl ShortTermSet {
    /// One that lists its pictures.
    #[inline]
    fn read(bits: &mut BitReader<'_>) -> Result<Self, Flaw> {
        let num_negative_pics = bits.ue();
        let num_positive_pics = bits.ue();
        let mut set = Self::default();

        for (count, sign) in [(num_negative_pics, -1), (num_positive_pics, 1)] {
            let mut delta = 0;
            for _ in 0..count {
                let step = at_most(bits.ue(), MAX_DELTA_MINUS1, "delta_poc_minus1")? + 1;
                delta += sign * step as i32;
                set.push(delta, bits.flag())?;
            }
        }
        Ok(set)
    }

    /// The set that is predicted from this one (7.4.8, equations 7-61 and 7-62).
    fn predict(&self, bits: &mut BitReader<'_>) -> Result<Self, Flaw> {
        let sign = if bits.flag() { -1 } else { 1 };
        let distance = at_most(bits.ue(), MAX_DELTA_MINUS1, "abs_delta_rps_minus1")? + 1;
        let delta_rps = sign * distance as i32;
        let mut set = Self::default();

        // The last flags are for the picture that had this set.
        for delta in self.deltas[..self.len].iter().chain(&[0]) {
            let used_by_curr_pic_flag = bits.flag();
            let use_delta_flag = used_by_curr_pic_flag || bits.flag();

            if use_delta_flag && delta + delta_rps != 0 {
                set.push(delta + delta_rps, used_by_curr_pic_flag)?;
            }
        }

        set.deltas[..set.len].sort_unstable_by_key(|&delta| (delta > 0, delta.abs()));
        Ok(set)
    }

    #[inline]
    fn push(&mut self, delta: i32, is_in_use: bool) -> Result<(), Flaw> {
        let place = self.deltas.get_mut(self.len);

        *place.ok_or(Flaw::Other("lists over 16 short-term pictures"))? = delta;
        self.len += 1;
        self.in_use += u32::from(is_in_use);
        Ok(())
    }
}
