//! The one error type: what went wrong, where, and what to do about it.

use std::panic::AssertUnwindSafe;
use std::{fmt, io};

use super::code::{Code, ErrorKind};
use super::text::{grouped, listed, printable};
use crate::id::{KeyId, TrackId};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure with its cause and place. It never holds a key.
///
/// It prints as its place, its [message](Self::message) and its [hint](Self::hint). The alternate
/// form, `{:#}`, leaves the hint out, for programs that give advice in their own words.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    code: Code,
    message: String,
    hint: Option<String>,
    place: Place,
    missing_kids: Vec<KeyId>,
    /// It is never changed, so a panic cannot leave it half so.
    source: Option<AssertUnwindSafe<io::Error>>,
}

#[derive(Debug, Default)]
struct Place {
    file: Option<String>,
    /// Outermost first.
    boxes: Vec<String>,
    track: Option<TrackId>,
    sample: Option<u64>,
    offset: Option<u64>,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.code.kind()
    }

    /// The exact cause, such as `missing-key`. A code keeps its name and meaning in later releases.
    pub fn code(&self) -> &'static str {
        self.0.code.name()
    }

    /// What is wrong, without the place and the hint.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    /// The track at fault, if there is one.
    pub fn track(&self) -> Option<TrackId> {
        self.0.place.track
    }

    /// The sample at fault, counted from 1 within its track.
    pub fn sample(&self) -> Option<u64> {
        self.0.place.sample
    }

    /// The byte of the input at which the fault lies.
    pub fn offset(&self) -> Option<u64> {
        self.0.place.offset
    }

    /// The KIDs that have no key, for the code `missing-key`.
    pub fn missing_kids(&self) -> &[KeyId] {
        &self.0.missing_kids
    }

    /// What the operating system reported, for [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.source.as_ref().map(|source| source.kind())
    }
}

/// Making errors. Neither a message nor a hint names a flag of the command.
impl Error {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            code,
            message: message.into(),
            hint: None,
            place: Place::default(),
            missing_kids: Vec::new(),
            source: None,
        }))
    }

    /// Damage that the user can mend only at its source.
    pub(crate) fn damaged(message: impl Into<String>) -> Self {
        Self::new(Code::Damaged, message).advise("The file is damaged; encode or remux it again")
    }

    pub(crate) fn truncated(message: impl Into<String>) -> Self {
        Self::new(Code::Truncated, message).advise("It is truncated; copy or encode it again")
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(Code::InvalidInput, message)
    }

    /// For an input that differs between two passes.
    pub(crate) fn file_changed() -> Self {
        Self::invalid("the file changed while it was read")
            .advise("Run again once nothing is writing to it")
    }

    /// `what` is the start of another file.
    pub(crate) fn joined_files(what: &str) -> Self {
        Self::new(Code::JoinedFiles, format!("a second {what} starts here"))
            .advise("Give each of the joined files its own run")
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(Code::UnsupportedInput, message)
    }

    /// The same as a fault of a key file, at `place` in it. It keeps its hint.
    pub(crate) fn within_keys(self, place: &str) -> Self {
        let located = Self::keys(format!("{place}: {self:#}"));

        match self.hint() {
            Some(hint) => located.advise(hint),
            None => located,
        }
    }

    pub(crate) fn keys(message: impl Into<String>) -> Self {
        Self::new(Code::BadKeyFile, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(Code::BadOption, message)
    }

    pub(crate) fn missing_keys(kids: &[KeyId]) -> Self {
        let noun = if kids.len() == 1 { "KID" } else { "KIDs" };
        let message = format!("there is no key for {noun} {}", listed(kids));

        let mut error = Self::new(Code::MissingKey, message);
        error.0.missing_kids = kids.to_vec();
        error
    }

    /// `action` completes "cannot ...". An `Error` that travelled through `Read` comes out as it
    /// went in.
    pub(crate) fn io(action: &str, source: io::Error) -> Self {
        let source = match source.downcast::<Self>() {
            Ok(error) => return error,
            Err(source) => source,
        };

        let mut error = Self::new(Code::Io, format!("cannot {action}: {source}"));
        error.0.hint = io_hint(source.kind()).map(String::from);
        error.0.source = Some(AssertUnwindSafe(source));
        error
    }

    /// Sets the hint.
    pub(crate) fn advise(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// For an error in an input's only track, which it is no use to leave clear or to drop.
    pub(crate) fn of_only_track(mut self) -> Self {
        if !self.is(Code::UnsupportedCodec) && !self.is(Code::CodecNotCarried) {
            return self;
        }

        self.0.code = Code::OnlyTrackUnsupported;
        self.advise("Convert it to a codec that can, with FFmpeg for instance")
    }

    /// Adds a sentence to the message.
    pub(crate) fn adding(mut self, sentence: &str) -> Self {
        self.0.message += &format!(". {sentence}");
        self
    }

    pub(crate) fn is(&self, code: Code) -> bool {
        self.0.code == code
    }

    /// Whether reading stopped for a reason that says nothing about the input.
    pub(crate) fn is_external(&self) -> bool {
        self.is(Code::Io) || self.is(Code::Cancelled)
    }
}

/// Adding the place. The innermost caller knows it best, so none of these overwrites.
impl Error {
    pub(crate) fn in_file(mut self, name: &str) -> Self {
        self.0.place.file.get_or_insert_with(|| printable(name));
        self
    }

    pub(crate) fn in_box(mut self, kind: impl fmt::Display) -> Self {
        self.0.place.boxes.insert(0, kind.to_string());
        self
    }

    pub(crate) fn in_track(mut self, track: TrackId) -> Self {
        self.0.place.track.get_or_insert(track);
        self
    }

    pub(crate) fn in_sample(mut self, number: u64) -> Self {
        self.0.place.sample.get_or_insert(number);
        self
    }

    /// Takes an offset, or an `Option` of one.
    pub(crate) fn at(mut self, offset: impl Into<Option<u64>>) -> Self {
        self.0.place.offset = self.0.place.offset.or(offset.into());
        self
    }
}

fn io_hint(kind: io::ErrorKind) -> Option<&'static str> {
    use io::ErrorKind::{
        BrokenPipe, FileTooLarge, NotFound, PermissionDenied, QuotaExceeded, StorageFull,
    };

    match kind {
        StorageFull | QuotaExceeded | FileTooLarge => {
            Some("Free some space, or write somewhere else")
        }
        BrokenPipe => Some("The program reading the output has stopped"),
        NotFound => Some("Check the path"),
        PermissionDenied => Some("Check the permissions"),
        _ => None,
    }
}

/// As in `in.mp4: track 1, sample 212 (byte 48,113): `.
impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{file}: ")?;
        }

        let mut parts = Vec::new();
        if let Some(track) = self.track {
            parts.push(format!("track {track}"));
        }
        if let Some(sample) = self.sample {
            parts.push(format!("sample {}", grouped(sample)));
        }
        if !self.boxes.is_empty() {
            parts.push(format!("box {}", self.boxes.join("/")));
        }

        let within = parts.join(", ");
        match self.offset.map(grouped) {
            Some(offset) if within.is_empty() => write!(f, "byte {offset}: "),
            Some(offset) => write!(f, "{within} (byte {offset}): "),
            None if within.is_empty() => Ok(()),
            None => write!(f, "{within}: "),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.0.place, self.0.message)?;

        match self.hint() {
            Some(hint) if !f.alternate() => write!(f, ". {hint}"),
            _ => Ok(()),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let source = self.0.source.as_ref()?;

        Some(&source.0)
    }
}
