//! How much of some protected samples the cipher covers.

use super::scheme::Mode;
use crate::plan::{Subsample, protected_ranges};

/// A count over protected samples. Under a pattern, the skipped blocks of a run count as covered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Coverage {
    pub bytes: u64,
    pub covered: u64,
    /// Whether a run ended in a way that packagers disagree on.
    pub is_disputed: bool,
}

impl Coverage {
    /// Counts a sample of `len` bytes. An empty `map` protects all of it.
    #[inline]
    pub fn add(&mut self, mode: Mode, map: &[Subsample], len: usize) {
        self.bytes += len as u64;
        for run in protected_ranges(map, len) {
            self.covered += mode.usable_len(run.len()) as u64;
            self.is_disputed =
                self.is_disputed || mode.scheme.has_pattern() && mode.is_disputed(run.len());
        }
    }

    pub fn left_clear(&self) -> u64 {
        self.bytes - self.covered
    }

    pub fn is_mostly_clear(&self) -> bool {
        self.left_clear() > self.covered
    }

    /// Whether uncompressed sound could be heard: the clear ends of short samples are whole
    /// channels of it.
    pub fn exposes_uncompressed_audio(&self) -> bool {
        self.left_clear() > self.bytes / 100
    }
}
