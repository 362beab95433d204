//! Bytes to a tree of boxes.

use bytes::Bytes;

use super::box_header::BoxHeader;
use super::fields::{COUNT_LEN, Cursor, VERSION_AND_FLAGS_LEN};
use super::tree::Node;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result, limits};
use crate::id::FourCc;

/// The most children that [`Node::opened`] finds. Any more stay in the tail.
const MAX_OPENED_CHILDREN: usize = 1024;
/// Shorter fields are copied, so that a small box that is kept does not hold on to all of `moov`.
const MIN_SHARED_LEN: usize = 1 << 20;
/// Zeros where a type should be end a list of boxes.
const TERMINATOR: &[u8; 4] = &[0; 4];

impl Node {
    /// The box whose payload was read from `origin`.
    pub fn parse(header: BoxHeader, payload: &Bytes, origin: u64) -> Result<Self> {
        let root = RawBox {
            header,
            payload,
            origin,
        };

        let mut parser = TreeParser {
            whole: payload,
            box_count: 0,
        };
        parser.parse(root, 1)
    }

    /// A leaf with whatever boxes follow its first `fields_len` bytes as children, one level deep.
    pub fn opened(&self, fields_len: usize) -> Self {
        let (fields, rest) = self.fields.split_at(fields_len.min(self.fields.len()));
        let mut siblings = Siblings {
            rest,
            at: self.origin.unwrap_or(0) + fields.len() as u64,
        };

        let children = siblings.by_ref().take(MAX_OPENED_CHILDREN);
        let children = children
            .map(|child| child.into_leaf(&self.fields))
            .collect();

        Self {
            header: self.header,
            fields: part_of(&self.fields, fields),
            children,
            tail: part_of(&self.fields, siblings.rest),
            origin: self.origin,
        }
    }
}

/// The length of the fields before the children, for the boxes that are opened as they are read.
fn container_fields_len(kind: FourCc) -> Option<usize> {
    match &kind.0 {
        b"moov" | b"trak" | b"edts" | b"mdia" | b"minf" | b"dinf" | b"stbl" | b"mvex" | b"moof"
        | b"traf" | b"mfra" => Some(0),
        b"stsd" | b"dref" => Some(VERSION_AND_FLAGS_LEN + COUNT_LEN),
        _ => None,
    }
}

fn part_of(whole: &Bytes, part: &[u8]) -> Bytes {
    if part.len() < MIN_SHARED_LEN {
        Bytes::copy_from_slice(part)
    } else {
        whole.slice_ref(part)
    }
}

struct TreeParser<'a> {
    /// The payload of the root.
    whole: &'a Bytes,
    box_count: u64,
}

impl TreeParser<'_> {
    fn parse(&mut self, raw: RawBox<'_>, depth: u64) -> Result<Node> {
        self.box_count += 1;
        limits::BOX_COUNT.check(self.box_count)?;
        limits::BOX_DEPTH.check(depth)?;

        let Some(fields_len) = container_fields_len(raw.header.kind) else {
            return Ok(raw.into_leaf(self.whole));
        };
        self.parse_container(raw, fields_len, depth)
            .map_err(|error| error.in_box(raw.header.kind).at(raw.origin))
    }

    fn parse_container(&mut self, raw: RawBox<'_>, fields_len: usize, depth: u64) -> Result<Node> {
        let mut cursor = Cursor::new(raw.payload);
        let fields = cursor.bytes(fields_len)?;

        let mut siblings = Siblings {
            rest: cursor.rest(),
            at: raw.origin + fields_len as u64,
        };
        let mut children = Vec::new();
        for child in &mut siblings {
            children.push(self.parse(child, depth + 1)?);
        }
        siblings.check_rest()?;

        Ok(Node {
            header: raw.header,
            fields: part_of(self.whole, fields),
            children,
            tail: part_of(self.whole, siblings.rest),
            origin: Some(raw.origin),
        })
    }
}

/// A box whose payload has not been looked into.
#[derive(Clone, Copy)]
struct RawBox<'a> {
    header: BoxHeader,
    payload: &'a [u8],
    /// Where the payload is in the input.
    origin: u64,
}

impl RawBox<'_> {
    fn into_leaf(self, whole: &Bytes) -> Node {
        Node {
            header: self.header,
            fields: part_of(whole, self.payload),
            children: Vec::new(),
            tail: Bytes::new(),
            origin: Some(self.origin),
        }
    }
}

/// The boxes at the start of some bytes. What is left is in `rest`.
struct Siblings<'a> {
    rest: &'a [u8],
    /// Where `rest` is in the input.
    at: u64,
}

impl Siblings<'_> {
    /// What follows the last box may be zeros or too short for a header, but not a broken box.
    fn check_rest(&self) -> Result<()> {
        let Some((header, size)) = BoxHeader::parse(self.rest) else {
            return Ok(());
        };
        if self.rest.iter().all(|&byte| byte == 0) {
            return Ok(());
        }

        let message = format!(
            "its child '{}' states a size of {} bytes where {} are left",
            header.kind,
            grouped(size.unwrap_or(0)),
            grouped(self.rest.len())
        );
        Err(Error::damaged(message).at(self.at))
    }
}

impl<'a> Iterator for Siblings<'a> {
    type Item = RawBox<'a>;

    fn next(&mut self) -> Option<Self::Item> {
        let (header, size) = BoxHeader::parse(self.rest)?;
        if header.kind == TERMINATOR {
            return None;
        }

        let size = usize::try_from(size.unwrap_or(self.rest.len() as u64)).ok()?;
        let raw = RawBox {
            header,
            payload: self.rest.get(header.parsed_len() as usize..size)?,
            origin: self.at + header.parsed_len(),
        };

        self.rest = &self.rest[size..];
        self.at += size as u64;
        Some(raw)
    }
}
