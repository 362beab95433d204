//! How much of some protected samples the cipher covers.

use super::Mode;
use crate::plan::{Subsample, protected_ranges};

/// A count over protected samples. Under a pattern, the skipped blocks of a run count as covered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Coverage {
    pub bytes: u64,
    pub covered: u64,
}

impl Coverage {
    /// Counts a sample of `len` bytes. An empty `map` protects all of it.
    #[inline]
    pub fn add(&mut self, mode: Mode, map: &[Subsample], len: usize) {
        self.bytes += len as u64;
        self.covered += protected_ranges(map, len).map(|run| mode.usable_len(run.len()) as u64).sum::<u64>();
    }

    pub fn left_clear(&self) -> u64 {
        self.bytes - self.covered
    }

    pub fn is_mostly_clear(&self) -> bool {
        self.left_clear() > self.covered
    }

    /// Whether uncompressed sound could be heard: the clear ends of short samples are whole channels of it.
    pub fn exposes_uncompressed_audio(&self) -> bool {
        self.left_clear() > self.bytes / 100
    }
}
