//! Lets a codec parser look into a sample without reading all of it.

use std::ops::Range;

use crate::codec::SampleBytes;
use crate::diagnostics::Result;
use crate::io::Source;

/// A sample that is still in the input, for a codec parser to look into.
pub(crate) struct StoredSample<'s, 'a> {
    pub source: &'s mut Source<'a>,
    pub offset: u64,
    pub len: usize,
}

impl SampleBytes for StoredSample<'_, '_> {
    fn len(&self) -> usize {
        self.len
    }

    #[inline]
    fn head(&mut self, range: Range<usize>) -> Result<&[u8]> {
        // A parser jumps about within a sample, which for a small one costs more than fetching all of it.
        if self.len <= 8192 {
            return Ok(&self.source.peek(self.offset, self.len)?[range]);
        }
        self.source
            .peek(self.offset + range.start as u64, range.len())
    }
}
