//! Initialization vectors, and the sequence that never repeats a counter block.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::Serialize;

use super::key::random;
use super::scheme::Scheme;
use super::value::decode_sized;
use crate::diagnostics::{Error, Result};
use crate::plan::BLOCK_LEN;

/// An initialization vector of 8 or 16 bytes. It parses from hex or base64, and prints as hex.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Iv {
    block: [u8; 16],
    len: u8,
}

impl Iv {
    /// The IV with these bytes, if there are 8 or 16.
    #[inline]
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let mut block = [0; 16];
        match bytes.len() {
            8 => block[..8].copy_from_slice(bytes),
            16 => block.copy_from_slice(bytes),
            _ => return None,
        }
        Some(Self {
            block,
            len: bytes.len() as u8,
        })
    }

    /// Its 8 or 16 bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.block[..usize::from(self.len)]
    }

    /// The first counter or chaining block: an 8-byte IV is its high half.
    pub(crate) fn block(&self) -> &[u8; 16] {
        &self.block
    }

    pub(crate) fn len(&self) -> u8 {
        self.len
    }

    /// Its first `len` bytes, which must be 8 or 16.
    pub(crate) fn cut_to(self, len: u8) -> Self {
        Self::new(&self.block[..usize::from(len)]).unwrap_or(self)
    }

    /// The length of IV to use, given what was asked for and the IV that was fixed.
    pub(crate) fn choose_len(scheme: Scheme, asked: Option<u8>, fixed: Option<Self>) -> Result<u8> {
        let len = fixed
            .map(|iv| iv.len)
            .or(asked)
            .unwrap_or(if scheme.is_counter_mode() { 8 } else { 16 });
        match asked {
            Some(asked) if asked != 8 && asked != 16 => {
                Err(Error::usage("the IV size must be 8 or 16"))
            }
            Some(asked) if asked != len => Err(Error::usage(format!(
                "the IV size asked for is {asked}, but the fixed IV has {len} bytes"
            ))
            .advise("Change one of them")),
            _ => Ok(len),
        }
    }
}

impl FromStr for Iv {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let failed = |why: &str| Error::usage(format!("the IV {why}"));
        Self::new(&decode_sized(text, &[8, 16]).map_err(|why| failed(&why))?)
            .ok_or_else(|| failed("must be 8 or 16 bytes"))
    }
}

impl fmt::Display for Iv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.as_bytes()))
    }
}

impl fmt::Debug for Iv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Iv({self})")
    }
}

impl Serialize for Iv {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The IVs of one track's samples.
#[derive(Clone, Debug)]
pub(crate) struct IvSequence {
    next: u128,
    len: u8,
}

/// One step of the high half.
const HIGH: u128 = 1 << 64;

impl IvSequence {
    /// How many tracks can share a fixed IV. Each lane has room for 2^40 samples.
    pub const LANES: u32 = 1 << 24;

    pub fn random(len: u8) -> Result<Self> {
        let block = u128::from_be_bytes(random()?);
        Ok(Self {
            next: if len == 8 { block / HIGH * HIGH } else { block },
            len,
        })
    }

    /// Starts from `iv` in lane 0, and far enough from it in any other lane that the two never meet.
    pub fn fixed(iv: Iv, lane: u32) -> Self {
        Self {
            next: u128::from_be_bytes(iv.block).wrapping_add(u128::from(lane) << 104),
            len: iv.len,
        }
    }

    /// The IV that comes next.
    pub fn peek(&self) -> Iv {
        Iv {
            block: self.next.to_be_bytes(),
            len: self.len,
        }
    }

    /// The IV for a sample with this many protected bytes.
    #[inline]
    pub fn take(&mut self, protected_len: usize) -> Iv {
        let blocks = protected_len.div_ceil(BLOCK_LEN).max(1) as u128;
        // Decryptors disagree on whether the low half carries within a sample, so it never has to.
        if self.next % HIGH + blocks > HIGH {
            self.next = (self.next / HIGH * HIGH).wrapping_add(HIGH);
        }
        let iv = self.peek();
        self.next = self
            .next
            .wrapping_add(if self.len == 8 { HIGH } else { blocks });
        iv
    }
}

/// The counter blocks that `blocks` blocks of keystream use. Only the low half counts, and it wraps.
pub(crate) fn counter_ranges(iv: &Iv, blocks: u64) -> impl Iterator<Item = RangeInclusive<u128>> {
    let first = u128::from_be_bytes(iv.block);
    let before_wrap = u128::from(blocks).min(HIGH - first % HIGH);
    [
        (first, before_wrap),
        (first / HIGH * HIGH, u128::from(blocks) - before_wrap),
    ]
    .into_iter()
    .filter(|&(_, count)| count > 0)
    .map(|(start, count)| start..=start + (count - 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ivs(start: &str, lane: u32, lens: &[usize]) -> Vec<String> {
        let mut sequence = IvSequence::fixed(start.parse().unwrap(), lane);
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
    fn lanes_are_two_to_the_fortieth_samples_apart() {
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
