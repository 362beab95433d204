//! An encrypted sample as a parser may see it. Ciphertext can look like a header or a superframe marker, so
//! only what the map leaves clear is shown.

use std::ops::Range;

use crate::codec::SampleBytes;
use crate::diagnostics::Result;
use crate::mp4::StoredSample;
use crate::plan::{Subsample, protected_ranges};

pub(crate) struct Masked<'m, 's, 'a> {
    pub stored: StoredSample<'s, 'a>,
    pub map: &'m [Subsample],
}

impl SampleBytes for Masked<'_, '_, '_> {
    fn len(&self) -> usize {
        self.stored.len
    }

    #[inline]
    fn head(&mut self, range: Range<usize>) -> Result<&[u8]> {
        let next_run =
            protected_ranges(self.map, self.stored.len).find(|run| run.end > range.start);
        self.stored.head(
            range.start..next_run.map_or(range.end, |run| run.start.clamp(range.start, range.end)),
        )
    }

    #[inline]
    fn tail(&mut self, len: usize) -> Result<&[u8]> {
        let end = self.stored.len;
        match protected_ranges(self.map, end)
            .last()
            .map_or(0, |run| run.end)
            .max(end - len)
        {
            start if start == end => Ok(&[]),
            start => self.stored.head(start..end),
        }
    }
}
