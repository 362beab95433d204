//! What a codec must do for its samples to be encrypted frame by frame.

use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::layout::{Frame, Layout};
use super::sample::SampleBytes;
use crate::diagnostics::{Error, Result};
use crate::media::Description;

/// Finds the frames and headers in the samples of one track. It gets every sample, in decoding
/// order.
pub(super) trait FrameParser: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Comes before the first sample, and before each that has another description than the last.
    fn configure(&mut self, description: &Description);

    /// Adds the frames of a sample that is not empty to `layout`.
    fn parse(&mut self, sample: &mut dyn SampleBytes, layout: &mut Layout) -> Result<(), Fault>;

    /// How to tell that a frame was decrypted wrongly, if its syntax allows that.
    fn payload_check(&self) -> Option<PayloadCheck> {
        None
    }
}

/// Checks the payload of a frame in a clear sample, and names each range that it looks at.
pub(crate) type PayloadCheck =
    fn(&[u8], &Frame, &mut dyn FnMut(Range<usize>)) -> Result<(), &'static str>;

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
