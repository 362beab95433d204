//! The boxes at the top level of a file, which may be far too large to hold in memory.

use super::tree::{BoxHeader, Node};
use crate::diagnostics::{Error, Result, limits};
use crate::io::Source;

/// Whether these first eight bytes start a box that files begin with.
pub(crate) fn looks_like_mp4(start: &[u8]) -> bool {
    const FIRST: &[u8] = b"ftypstypmoovmoofmdatfreeskipwidesidxemsgprftuuidpdinmetapnotjP  ";
    start
        .get(4..8)
        .is_some_and(|kind| FIRST.chunks(4).any(|first| first == kind))
}

/// A top-level box, or bytes at the end of a progressive file that are no box.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TopBox {
    pub header: Option<BoxHeader>,
    pub start: u64,
    pub payload: u64,
    pub end: u64,
}

impl TopBox {
    pub fn is(&self, kind: &[u8; 4]) -> bool {
        self.is_any(&[kind])
    }

    pub fn is_any(&self, kinds: &[&[u8; 4]]) -> bool {
        self.header.is_some_and(|header| header.kind.is_any(kinds))
    }

    /// Whether it is there to hold media.
    pub(crate) fn is_media_data(&self) -> bool {
        self.is(b"mdat") || self.header.is_none()
    }

    /// Whether it describes the file, and so cannot hold samples.
    pub(crate) fn is_structure(&self) -> bool {
        self.is_any(&[
            b"ftyp", b"styp", b"moov", b"moof", b"sidx", b"ssix", b"mfra", b"meta", b"meco",
        ])
    }

    /// The box at `start`, or `None` at the end of the input. `allow_junk` accepts what is no box.
    pub(crate) fn read(
        source: &mut Source<'_>,
        start: u64,
        allow_junk: bool,
    ) -> Result<Option<Self>> {
        let first = source.peek_up_to(start, 8)?;
        if first.is_empty() {
            return Ok(None);
        }
        // A live stream must not be asked for bytes that the header does not have.
        let header_len = if first.starts_with(&[0, 0, 0, 1]) {
            16
        } else {
            8
        };
        let payload = start + header_len;
        let parsed = BoxHeader::parse(source.peek_up_to(start, header_len as usize)?);
        let (header, size) = match parsed {
            Some((header, size))
                if header.kind.is_printable() && size.is_none_or(|size| size >= header_len) =>
            {
                (header, size)
            }
            _ if allow_junk => {
                return Ok(Some(Self {
                    header: None,
                    start,
                    payload: start,
                    end: source.reach(u64::MAX)?,
                }));
            }
            Some(_) => {
                return Err(
                    Error::damaged("there is no box where the next one should start").at(start),
                );
            }
            None => return source.require(start, header_len).map(|_| None),
        };
        let mut top = Self {
            header: Some(header),
            start,
            payload,
            end: 0,
        };
        let mut measure = || {
            top.check_size(size.unwrap_or(0))?;
            top.end = match size {
                Some(size) => source.require(start, size)?,
                None => source.reach(u64::MAX)?,
            };
            top.check_size(top.end - start)
        };
        measure().map_err(|error| error.in_box(header.kind).at(start))?;
        Ok(Some(top))
    }

    /// What there is of the box at `start`, which the input ends in, if it is an `mdat`.
    pub(crate) fn read_cut(source: &mut Source<'_>, start: u64) -> Result<Option<Self>> {
        let parsed = BoxHeader::parse(source.peek_up_to(start, 16)?);
        let Some((header, _)) = parsed.filter(|(header, _)| header.kind == b"mdat") else {
            return Ok(None);
        };

        Ok(Some(Self {
            header: Some(header),
            start,
            payload: start + header.len(0),
            end: source.reach(u64::MAX)?,
        }))
    }

    fn check_size(&self, size: u64) -> Result<()> {
        match (self.is(b"moov"), self.is_structure()) {
            (true, _) => limits::MOOV_BYTES.check(size),
            (false, true) => limits::HEADER_BYTES.check(size),
            (false, false) => Ok(()),
        }
    }

    /// Reads it into memory. Only for boxes that describe the file, whose size is limited.
    pub fn load(&self, source: &mut Source<'_>) -> Result<Node> {
        let payload = source.read_vec(self.payload, (self.end - self.payload) as usize)?;
        Node::parse(
            self.header.unwrap_or(BoxHeader::new(b"free")),
            &payload,
            self.payload,
        )
    }
}
