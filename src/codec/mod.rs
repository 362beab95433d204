//! Bytes to frame layout. No I/O.

mod layout;
pub(crate) mod leb128;
pub(crate) mod vc1;
pub(crate) mod vp8;
pub(crate) mod vp9;

use std::ops::Range;

use crate::diagnostics::{Error, Result};
pub(crate) use layout::{Colour, Subsampling};
pub use layout::{Frame, FrameKind, Layout};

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

/// Why a sample has no layout.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The header of the frame at this offset runs into withheld bytes.
    HeaderWithheld(usize),
    /// The last byte announces an index that runs into withheld bytes.
    IndexWithheld,
    Damaged(String),
    Unreadable(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Unreadable(error)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::HeaderWithheld(_) | Fault::IndexWithheld => {
                Error::invalid("a frame header or index is encrypted")
            }
            Fault::Damaged(what) => Error::damaged(what),
            Fault::Unreadable(error) => error,
        }
    }
}

/// The codecs whose samples are encrypted frame by frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Vp {
    Vp8,
    Vp9,
}

/// The parser for one track, whichever of the two codecs its samples use.
#[derive(Default)]
pub(crate) struct FrameParser {
    vp9: vp9::Parser,
    vp8: vp8::Parser,
}

impl FrameParser {
    /// `size` is the container's picture size, which stands in for a reference that was never seen.
    #[inline]
    pub fn parse(
        &mut self,
        codec: Vp,
        size: (u32, u32),
        sample: &mut impl SampleBytes,
    ) -> Result<&Layout, Fault> {
        match codec {
            Vp::Vp8 => self.vp8.parse(size, sample),
            Vp::Vp9 => self.vp9.parse_sparse(size, sample),
        }
    }
}
