//! An init segment, read once for any number of its media segments.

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
        let wrong = || {
            Error::new(
                Code::NotAnInit,
                "this is not an init segment: it needs a moov box with mvex",
            )
            .advise("Give the init segment that belongs to the media segments")
        };
        if !crate::mp4::looks_like_mp4(source.peek_up_to(0, 8)?) {
            return Err(wrong());
        }
        let batch = Reader::default().next(source).map_err(|error| {
            if error.kind() == crate::ErrorKind::Usage {
                wrong()
            } else {
                error
            }
        })?;
        let batch = batch
            .filter(|batch| batch.movie.has_mvex)
            .ok_or_else(wrong)?;
        let ftyp = batch
            .boxes
            .iter()
            .find(|top| top.is(b"ftyp"))
            .map(|top| top.load(source))
            .transpose()?;
        let forbids_default_base = ftyp.as_ref().is_some_and(brands::forbid_default_base);
        let moov = Arc::new(batch.moov().cloned().ok_or_else(wrong)?);
        Ok(Self {
            movie: batch.movie,
            moov,
            forbids_default_base,
            name: name.into(),
        })
    }
}

impl fmt::Debug for InitSegment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InitSegment")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
