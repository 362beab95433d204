//! What a codec must do for its samples to be encrypted frame by frame.

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::layout::Layout;
use super::sample::SampleBytes;
use super::trial::PayloadCheck;
use crate::diagnostics::{Code, Error, Result};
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

/// Why a sample has no layout.
#[derive(Debug)]
pub(crate) enum Fault {
    /// The header of the frame or unit at this offset runs into withheld bytes.
    HeaderWithheld(usize),
    /// The last byte announces an index that runs into withheld bytes.
    IndexWithheld,
    Damaged(String),
    /// It has picture data of this kind, whose headers are not parsed.
    Unparsed(&'static str),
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
            Fault::Unparsed(what) => {
                unsupported_codec(format!("it has {what}, which cannot be encrypted"))
            }
            Fault::Unreadable(error) => error,
        }
    }
}

pub(crate) fn unsupported_codec(message: String) -> Error {
    Error::new(Code::UnsupportedCodec, message).advise("Leave the track clear, or drop it")
}
