//! Lets a parser look into a sample without reading all of it.

use std::ops::Range;

use crate::diagnostics::Result;
use crate::io::Source;
use crate::media::Payload;

/// A parser jumps about within a sample, which for one of this size costs more than fetching all of
/// it.
const SMALL_SAMPLE_LEN: usize = 8192;

/// A sample of which a parser asks only for the few bytes it needs. Encrypted bytes are withheld.
pub(crate) trait SampleBytes {
    fn len(&self) -> usize;

    /// The bytes of `range`, up to the first that is withheld.
    fn head(&mut self, range: Range<usize>) -> Result<&[u8]>;

    /// The last `len` bytes, from after the last that is withheld.
    fn tail(&mut self, len: usize) -> Result<&[u8]> {
        self.head(self.len() - len..self.len())
    }
}

impl SampleBytes for &[u8] {
    fn len(&self) -> usize {
        <[u8]>::len(self)
    }

    fn head(&mut self, range: Range<usize>) -> Result<&[u8]> {
        Ok(&self[range])
    }
}

/// A payload, with the input that it may still lie in.
pub(crate) struct PayloadBytes<'p, 'a> {
    pub payload: &'p Payload,
    pub source: &'p mut Source<'a>,
}

impl SampleBytes for PayloadBytes<'_, '_> {
    fn len(&self) -> usize {
        self.payload.len()
    }

    #[inline]
    fn head(&mut self, range: Range<usize>) -> Result<&[u8]> {
        let len = self.payload.len();
        if len <= SMALL_SAMPLE_LEN {
            return Ok(&self.payload.bytes(self.source, 0..len)?[range]);
        }

        self.payload.bytes(self.source, range)
    }
}
