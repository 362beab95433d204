//! An init segment, read once for any number of its media segments.

use crate::jobs::container::Format;
use crate::mp4::looks_like_mp4;
use std::fmt;
use std::sync::Arc;

use super::input::Input;
use crate::diagnostics::{Code, Error, Result};
use crate::io::Source;
use crate::mp4::boxes::brands;
use crate::mp4::{Movie, Node, Reader};

/// The init segment that a lone media segment belongs to. It is cheap to clone.
#[derive(Clone)]
pub struct InitSegment {
    pub(crate) movie: Arc<Movie>,
    pub(crate) moov: Arc<Node>,
    pub(crate) forbids_default_base: bool,
    pub(crate) name: String,
}

impl InitSegment {
    /// Reads an init segment, or the start of a fragmented file.
    pub fn read(mut input: Input<'_>) -> Result<Self> {
        Self::read_from(&mut input.source, &input.name).map_err(|error| error.in_file(&input.name))
    }

    fn read_from(source: &mut Source<'_>, name: &str) -> Result<Self> {
        if Format::detect(source).is_ok_and(|format| format == Format::Matroska) {
            let message = "a WebM init segment is not read apart from its segments. Join them, \
                with cat for instance, and give the result as the only input";
            return Err(Error::usage(message));
        }
        if !looks_like_mp4(source.peek_up_to(0, 8)?) {
            return Err(not_an_init());
        }

        let batch = match Reader::default().next(source) {
            Ok(Some(batch)) if batch.movie.has_mvex => batch,
            Err(error) if !error.is(Code::InitNeeded) => return Err(error),
            _ => return Err(not_an_init()),
        };

        let forbids_default_base = match batch.boxes.iter().find(|top| top.is(b"ftyp")) {
            Some(ftyp) => brands::forbid_default_base(&ftyp.load(source)?),
            None => false,
        };
        let moov = Arc::new(batch.moov().cloned().ok_or_else(not_an_init)?);
        Ok(Self {
            movie: batch.movie,
            moov,
            forbids_default_base,
            name: name.into(),
        })
    }

    /// A reader for a media segment of `init`, or else for a whole file.
    pub(crate) fn reader(init: Option<&Self>) -> Reader {
        Reader::new(init.map(|init| init.movie.clone()))
    }
}

fn not_an_init() -> Error {
    Error::new(
        Code::NotAnInit,
        "this is not an init segment: it needs a moov box with mvex",
    )
    .advise("Give the init segment that belongs to the media segments")
}

impl fmt::Debug for InitSegment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InitSegment")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
