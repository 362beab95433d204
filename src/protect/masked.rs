//! An encrypted sample as a parser may see it. Ciphertext can look like a header or a superframe
//! marker, so only what the map leaves clear is shown.

use std::ops::Range;

use crate::codec::SampleBytes;
use crate::diagnostics::Result;
use crate::plan::{Subsample, protected_ranges};

pub(crate) struct Masked<'m, S> {
    sample: S,
    map: &'m [Subsample],
    /// Where the search for a run goes on, since parsers mostly read forwards.
    search: Search<'m>,
}

struct Search<'m> {
    /// The end of the run before `run`.
    passed: usize,
    run: Range<usize>,
    /// The entries after that of `run`.
    rest: &'m [Subsample],
}

impl<'m> Search<'m> {
    fn new(map: &'m [Subsample]) -> Self {
        Self {
            passed: 0,
            run: if map.is_empty() { 0..usize::MAX } else { 0..0 },
            rest: map,
        }
    }

    /// The start of the first run that ends after `position`.
    #[inline]
    fn next_start(&mut self, position: usize) -> Option<usize> {
        while self.run.is_empty() || self.run.end <= position {
            if !self.run.is_empty() {
                self.passed = self.run.end;
            }

            let entry = self.rest.split_off_first()?;
            let start = self.run.end.saturating_add(entry.clear.into());
            self.run = start..start.saturating_add(entry.protected as usize);
        }
        Some(self.run.start)
    }
}

impl<'m, S> Masked<'m, S> {
    /// An empty `map` protects all of `sample`.
    pub fn new(sample: S, map: &'m [Subsample]) -> Self {
        Self {
            sample,
            map,
            search: Search::new(map),
        }
    }
}

impl<S: SampleBytes> SampleBytes for Masked<'_, S> {
    fn len(&self) -> usize {
        self.sample.len()
    }

    #[inline]
    fn head(&mut self, range: Range<usize>) -> Result<&[u8]> {
        if range.start < self.search.passed {
            self.search = Search::new(self.map);
        }

        let next_run = self.search.next_start(range.start);
        let end = next_run.map_or(range.end, |start| start.clamp(range.start, range.end));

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
