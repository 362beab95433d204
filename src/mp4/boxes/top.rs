//! The boxes at the top level of a file, which may be far too large to hold in memory.

use super::box_header::BoxHeader;
use super::tree::Node;
use crate::diagnostics::{Error, Result, limits};
use crate::id::FourCc;
use crate::io::Source;

/// The boxes that files begin with.
const FIRST_BOXES: &[&[u8; 4]] = &[
    b"ftyp", b"styp", b"moov", b"moof", b"mdat", b"free", b"skip", b"wide", b"sidx", b"emsg",
    b"prft", b"uuid", b"pdin", b"meta", b"pnot", b"jP  ",
];

/// Whether these first eight bytes start a box that files begin with.
pub(crate) fn looks_like_mp4(start: &[u8]) -> bool {
    BoxHeader::kind_from_start(start).is_some_and(|kind| kind.is_any(FIRST_BOXES))
}

/// Fails if a `moov` or `moof` that is about to be written would be refused when it is read.
/// `other_boxes` is how many more its batch has.
pub(crate) fn require_readable(header: &Node, other_boxes: u64) -> Result<()> {
    size_limit(header.kind()).check_output(header.len())?;
    limits::BOX_COUNT.check_output(header.count() + other_boxes)
}

/// For a box that describes the file.
fn size_limit(kind: FourCc) -> limits::Limit {
    match &kind.0 {
        b"moov" => limits::MOOV_BYTES,
        _ => limits::HEADER_BYTES,
    }
}

/// A top-level box, or bytes at the end of a progressive file that are no box.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TopBox {
    /// `None` for bytes that are no box.
    pub header: Option<BoxHeader>,
    pub start: u64,
    /// Where its payload starts.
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
        let first = source.peek_up_to(start, BoxHeader::COMPACT_LEN as usize)?;
        if first.is_empty() {
            return Ok(None);
        }

        // A live stream must not be asked for bytes that the header does not have.
        let header_len = BoxHeader::len_from_start(first);
        let parsed = BoxHeader::parse(source.peek_up_to(start, header_len as usize)?);

        if let Some((header, size)) = parsed
            && header.kind.is_printable()
            && size.is_none_or(|size| size >= header_len)
        {
            let top = Self::measure(source, start, header, size);
            return top
                .map(Some)
                .map_err(|error| error.in_box(header.kind).at(start));
        }

        if allow_junk {
            return Self::junk(source, start).map(Some);
        }
        if parsed.is_some() {
            let message = "there is no box where the next one should start";
            return Err(Error::damaged(message).at(start));
        }

        // The input ends inside the header, and this says so.
        source.require(start, header_len)?;
        Ok(None)
    }

    /// Finds the end of a box. A stated size is checked first, so that a stream is not read far
    /// for a box that is then refused.
    fn measure(
        source: &mut Source<'_>,
        start: u64,
        header: BoxHeader,
        size: Option<u64>,
    ) -> Result<Self> {
        let mut top = Self {
            header: Some(header),
            start,
            payload: start + header.parsed_len(),
            end: start,
        };

        if let Some(size) = size {
            top.check_size(size)?;
            top.end = source.require(start, size)?;
        } else {
            top.end = source.reach(u64::MAX)?;
            top.check_size(top.end - start)?;
        }
        Ok(top)
    }

    /// All from `start` to the end of the input.
    fn junk(source: &mut Source<'_>, start: u64) -> Result<Self> {
        Ok(Self {
            header: None,
            start,
            payload: start,
            end: source.reach(u64::MAX)?,
        })
    }

    /// What there is of the box at `start`, which the input ends in, if it is an `mdat`.
    pub(crate) fn read_cut(source: &mut Source<'_>, start: u64) -> Result<Option<Self>> {
        let parsed = BoxHeader::parse(source.peek_up_to(start, BoxHeader::LARGE_LEN as usize)?);
        let Some((header, _)) = parsed.filter(|(header, _)| header.kind == b"mdat") else {
            return Ok(None);
        };

        Ok(Some(Self {
            header: Some(header),
            start,
            payload: start + header.parsed_len(),
            end: source.reach(u64::MAX)?,
        }))
    }

    fn check_size(&self, size: u64) -> Result<()> {
        match self.header {
            Some(header) if self.is_structure() => size_limit(header.kind).check(size),
            _ => Ok(()),
        }
    }

    /// Reads it into memory. Only for boxes that describe the file, whose size is limited.
    pub fn load(&self, source: &mut Source<'_>) -> Result<Node> {
        let header = self.header.unwrap_or(BoxHeader::new(b"free"));
        let payload = source.read_vec(self.payload, (self.end - self.payload) as usize)?;

        Node::parse(header, &payload.into(), self.payload)
    }
}
