//! An encrypted sample as a parser may see it. Ciphertext can look like a header or a superframe
//! marker, so only what the map leaves clear is shown.

use std::ops::Range;

use crate::codec::SampleBytes;
use crate::diagnostics::Result;
use crate::plan::{Subsample, protected_ranges};

pub(crate) struct Masked<'m, S> {
    pub sample: S,
    pub map: &'m [Subsample],
}

impl<S: SampleBytes> SampleBytes for Masked<'_, S> {
    fn len(&self) -> usize {
        self.sample.len()
    }

    #[inline]
    fn head(&mut self, range: Range<usize>) -> Result<&[u8]> {
        let next_run = protected_ranges(self.map, self.len()).find(|run| run.end > range.start);
        let end = next_run.map_or(range.end, |run| run.start.clamp(range.start, range.end));

        self.sample.head(range.start..end)
    }

    #[inline]
    fn tail(&mut self, len: usize) -> Result<&[u8]> {
        let end = self.len();
        let last_run_end = protected_ranges(self.map, end)
            .last()
            .map_or(0, |run| run.end);
        let start = last_run_end.max(end - len);

        if start == end {
            Ok(&[])
        } else {
            self.sample.head(start..end)
        }
    }
}
