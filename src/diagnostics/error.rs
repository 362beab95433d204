//! The one error type: what went wrong, and where.

use std::fmt;

use super::text::{grouped, printable};
use crate::media::TrackId;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is damaged, or is not what it claims to be.
    Invalid,
    /// The input may be well-formed, but cannot be handled or is past a limit.
    Unsupported,
    /// The key file is unusable, or a key is missing or wrong.
    Keys,
    /// The options contradict each other or do not fit the input.
    Usage,
    /// Reading or writing failed.
    Io,
    /// The job's [`Monitor`](crate::Monitor) cancelled it.
    Cancelled,
}

/// The causes that a job treats in a way of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// The input ends too soon.
    Truncated,
    /// No key is meant for what comes next, though all before it was sound.
    OutsideKeyScope,
}

/// A failure with its cause and place. It never holds a key.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    cause: Option<Cause>,
    message: String,
    file: Option<String>,
    boxes: Vec<String>,
    track: Option<TrackId>,
    sample: Option<u64>,
    offset: Option<u64>,
    io: Option<std::io::ErrorKind>,
}

impl Error {
    fn new(kind: ErrorKind, message: String) -> Self {
        let (file, track, sample, offset, io) = (None, None, None, None, None);
        Self(Box::new(Details {
            kind,
            cause: None,
            message,
            file,
            boxes: Vec::new(),
            track,
            sample,
            offset,
            io,
        }))
    }

    /// Damage that the user can mend only at its source; the message says so.
    pub(crate) fn damaged(what: impl fmt::Display) -> Self {
        Self::invalid(format!(
            "{what}. The file is damaged; encode or remux it again"
        ))
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message.into())
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message.into())
    }

    pub(crate) fn keys(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Keys, message.into())
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message.into())
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "the job was cancelled".into())
    }

    /// Whether reading stopped for a reason that says nothing about the input.
    pub(crate) fn is_external(&self) -> bool {
        matches!(self.kind(), ErrorKind::Io | ErrorKind::Cancelled)
    }

    /// `action` completes "cannot ...". An `Error` that travelled through `Read` comes out as it went in.
    pub(crate) fn io(action: &str, error: std::io::Error) -> Self {
        use std::io::ErrorKind::*;
        error.downcast::<Self>().unwrap_or_else(|error| {
            let advice = match error.kind() {
                StorageFull | QuotaExceeded | FileTooLarge => {
                    ". Free some space, or write somewhere else"
                }
                BrokenPipe => ". The program reading the output has stopped",
                NotFound => ". Check the path",
                PermissionDenied => ". Check the permissions",
                _ => "",
            };
            let mut failure = Self::new(ErrorKind::Io, format!("cannot {action}: {error}{advice}"));
            failure.0.io = Some(error.kind());
            failure
        })
    }

    pub(crate) fn caused_by(mut self, cause: Cause) -> Self {
        self.0.cause = Some(cause);
        self
    }

    pub(crate) fn is(&self, cause: Cause) -> bool {
        self.0.cause == Some(cause)
    }

    /// Adds a sentence to the message.
    pub(crate) fn adding(mut self, sentence: &str) -> Self {
        self.0.message += &format!(". {sentence}");
        self
    }

    /// For the jobs that can salvage a truncated input.
    pub(crate) fn advising_salvage(self, is_salvaging: bool) -> Self {
        if self.is(Cause::Truncated) && !is_salvaging {
            return self
                .adding("If that cannot be done, --salvage keeps the samples that are whole");
        }
        self
    }

    // The innermost caller knows the place best, so none of these overwrites.

    pub(crate) fn in_file(mut self, name: &str) -> Self {
        self.0.file.get_or_insert_with(|| printable(name));
        self
    }

    pub(crate) fn in_box(mut self, kind: impl fmt::Display) -> Self {
        self.0.boxes.insert(0, kind.to_string());
        self
    }

    pub(crate) fn in_track(mut self, track: TrackId) -> Self {
        self.0.track.get_or_insert(track);
        self
    }

    pub(crate) fn in_sample(mut self, number: u64) -> Self {
        self.0.sample.get_or_insert(number);
        self
    }

    pub(crate) fn at(mut self, offset: u64) -> Self {
        self.0.offset.get_or_insert(offset);
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What is wrong and what to do about it, without the place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The first sentence of the message, without the advice.
    pub(crate) fn cause(&self) -> &str {
        self.0.message.split(". ").next().unwrap_or_default()
    }

    /// The track at fault, if there is one.
    pub fn track(&self) -> Option<TrackId> {
        self.0.track
    }

    /// The sample at fault, counted from 1 within its track.
    pub fn sample(&self) -> Option<u64> {
        self.0.sample
    }

    /// The byte of the input at which the fault lies.
    pub fn offset(&self) -> Option<u64> {
        self.0.offset
    }

    /// What the operating system reported, for [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.io
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = &*self.0;
        if let Some(file) = &details.file {
            write!(f, "{file}: ")?;
        }
        let mut place = Vec::new();
        place.extend(details.track.map(|track| format!("track {track}")));
        place.extend(
            details
                .sample
                .map(|sample| format!("sample {}", grouped(sample))),
        );
        if !details.boxes.is_empty() {
            place.push(format!("box {}", details.boxes.join("/")));
        }
        match (place.join(", "), details.offset.map(grouped)) {
            (place, Some(offset)) if place.is_empty() => write!(f, "byte {offset}: ")?,
            (place, Some(offset)) => write!(f, "{place} (byte {offset}): ")?,
            (place, None) if place.is_empty() => {}
            (place, None) => write!(f, "{place}: ")?,
        }
        f.write_str(&details.message)
    }
}

impl std::error::Error for Error {}
