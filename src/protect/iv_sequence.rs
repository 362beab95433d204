//! The IVs of a track's samples, in a sequence that never repeats a counter block.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use super::iv::Iv;
use crate::diagnostics::{Error, Result};
use crate::plan::BLOCK_LEN;

/// One step of a counter block's high half.
const HIGH: u128 = 1 << 64;
/// Each range has room for 2^40 samples.
const RANGE_SHIFT: u32 = 64 + 40;
const RANGES: u32 = 1 << (128 - RANGE_SHIFT);

/// Gives the tracks that share a fixed IV each a range of their own, so far apart that they never
/// meet.
#[derive(Default)]
pub(crate) struct IvRanges {
    first: u32,
    taken: HashMap<Iv, u32>,
}

impl IvRanges {
    /// Ranges for tracks that must stay clear of `first` others.
    pub fn starting_at(first: u32) -> Self {
        Self {
            first,
            taken: HashMap::new(),
        }
    }

    fn take(&mut self, iv: Iv) -> Result<IvSequence> {
        let taken = self.taken.entry(iv).or_default();
        let range = self.first.saturating_add(*taken);
        *taken += 1;

        if range >= RANGES {
            return Err(
                Error::usage("too many tracks share one fixed IV").advise("Leave the IV out")
            );
        }
        Ok(IvSequence::new(iv, range))
    }
}

/// What a sequence started from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Origin {
    Fixed(Iv),
    Random { len: u8 },
}

/// The sequences of one track: one for each fixed IV, and one for each length of random IV. They
/// run on across keys.
#[derive(Default)]
pub(super) struct IvSequences {
    /// The first byte of random IVs, where it is not left to chance.
    pub first_byte: Option<u8>,
    origin: Option<Origin>,
    current: IvSequence,
    resting: HashMap<Origin, IvSequence>,
}

impl IvSequences {
    /// Goes on with the sequence from `fixed`, if that has `len` bytes, or else with a random one.
    pub fn select(&mut self, fixed: Option<Iv>, len: u8, ranges: &mut IvRanges) -> Result<()> {
        let origin = match fixed {
            Some(iv) if iv.len() == len => Origin::Fixed(iv),
            _ => Origin::Random { len },
        };
        if self.origin == Some(origin) {
            return Ok(());
        }

        let sequence = match (self.resting.remove(&origin), origin) {
            (Some(sequence), _) => sequence,
            (None, Origin::Fixed(iv)) => ranges.take(iv)?,
            (None, Origin::Random { len }) => {
                let iv = Iv::random(len)?;
                IvSequence::new(self.first_byte.map_or(iv, |byte| iv.starting_with(byte)), 0)
            }
        };

        let previous = std::mem::replace(&mut self.current, sequence);
        if let Some(previous_origin) = self.origin.replace(origin) {
            self.resting.insert(previous_origin, previous);
        }
        Ok(())
    }

    /// The IV for a sample with this many protected bytes.
    #[inline]
    pub fn take(&mut self, protected_len: usize) -> Iv {
        self.current.take(protected_len)
    }
}

#[derive(Default)]
struct IvSequence {
    next: u128,
    len: u8,
}

impl IvSequence {
    /// Range 0 starts at `iv` itself.
    fn new(iv: Iv, range: u32) -> Self {
        let start = u128::from_be_bytes(*iv.block());

        Self {
            next: start.wrapping_add(u128::from(range) << RANGE_SHIFT),
            len: iv.len(),
        }
    }

    #[inline]
    fn take(&mut self, protected_len: usize) -> Iv {
        let blocks = protected_len.div_ceil(BLOCK_LEN).max(1) as u128;

        // Decryptors disagree on whether the low half carries within a sample, so it never has to.
        if self.next % HIGH + blocks > HIGH {
            self.next = (self.next / HIGH * HIGH).wrapping_add(HIGH);
        }

        let iv = Iv::from_block(self.next, self.len);
        self.next = self
            .next
            .wrapping_add(if self.len == 8 { HIGH } else { blocks });
        iv
    }
}

/// The counter blocks that `blocks` blocks of keystream use. Only the low half counts, and it
/// wraps.
pub(crate) fn counter_ranges(iv: &Iv, blocks: u64) -> impl Iterator<Item = RangeInclusive<u128>> {
    let first = u128::from_be_bytes(*iv.block());
    let before_wrap = u128::from(blocks).min(HIGH - first % HIGH);
    let after_wrap = u128::from(blocks) - before_wrap;

    [(first, before_wrap), (first / HIGH * HIGH, after_wrap)]
        .into_iter()
        .filter(|&(_, count)| count > 0)
        .map(|(start, count)| start..=start + (count - 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ivs(start: &str, range: u32, lens: &[usize]) -> Vec<String> {
        let mut sequence = IvSequence::new(start.parse().unwrap(), range);
        lens.iter()
            .map(|&len| sequence.take(len).to_string())
            .collect()
    }

    #[test]
    fn a_short_iv_goes_up_by_one_and_wraps() {
        assert_eq!(
            ivs("fffffffffffffffe", 0, &[500, 0, 16]),
            ["fffffffffffffffe", "ffffffffffffffff", "0000000000000000"]
        );
    }

    #[test]
    fn a_long_iv_goes_up_by_the_blocks_used_and_by_at_least_one() {
        let lows: Vec<_> = ivs(&"0".repeat(32), 0, &[33, 0, 16, 1])
            .iter()
            .map(|iv| iv[30..].to_owned())
            .collect();
        assert_eq!(lows, ["00", "03", "04", "05"]);
    }

    #[test]
    fn the_low_half_wraps_only_between_samples() {
        let start = "0000000000000007fffffffffffffffe";
        assert_eq!(
            ivs(start, 0, &[32, 16]),
            [start, "00000000000000080000000000000000"]
        );
        assert_eq!(
            ivs(start, 0, &[48, 16]),
            [
                "00000000000000080000000000000000",
                "00000000000000080000000000000003"
            ]
        );
    }

    #[test]
    fn ranges_are_two_to_the_fortieth_samples_apart() {
        assert_eq!(ivs("0000000000000001", 3, &[1]), ["0000030000000001"]);
    }

    #[test]
    fn counters_wrap_within_the_low_half() {
        let iv = "0000000000000007fffffffffffffffe".parse().unwrap();
        assert_eq!(
            counter_ranges(&iv, 5).collect::<Vec<_>>(),
            [8 * HIGH - 2..=8 * HIGH - 1, 7 * HIGH..=7 * HIGH + 2]
        );
    }
}
