//! Bytes to a tree of boxes.

use super::box_header::BoxHeader;
use super::fields::{COUNT_LEN, Cursor, VERSION_AND_FLAGS_LEN};
use super::tree::Node;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result, limits};
use crate::id::FourCc;

/// The most children that [`Node::opened`] finds. Any more stay in the tail.
const MAX_OPENED_CHILDREN: usize = 1024;
/// Zeros where a type should be end a list of boxes.
const TERMINATOR: &[u8; 4] = &[0; 4];

impl Node {
    /// The box whose payload was read from `origin`.
    pub fn parse(header: BoxHeader, payload: &[u8], origin: u64) -> Result<Self> {
        let root = RawBox {
            header,
            payload,
            origin,
        };

        TreeParser::default().parse(root, 1)
    }

    /// A leaf with whatever boxes follow its first `fields_len` bytes as children, one level deep.
    pub fn opened(&self, fields_len: usize) -> Self {
        let (fields, rest) = self.fields.split_at(fields_len.min(self.fields.len()));
        let mut siblings = Siblings {
            rest,
            at: self.origin.unwrap_or(0) + fields.len() as u64,
        };

        let children = siblings.by_ref().take(MAX_OPENED_CHILDREN);
        let children = children.map(RawBox::into_leaf).collect();

        Self {
            header: self.header,
            fields: fields.to_vec(),
            children,
            tail: siblings.rest.to_vec(),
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

#[derive(Default)]
struct TreeParser {
    box_count: u64,
}

impl TreeParser {
    fn parse(&mut self, raw: RawBox<'_>, depth: u64) -> Result<Node> {
        self.box_count += 1;
        limits::BOX_COUNT.check(self.box_count)?;
        limits::BOX_DEPTH.check(depth)?;

        let Some(fields_len) = container_fields_len(raw.header.kind) else {
            return Ok(raw.into_leaf());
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
            fields: fields.to_vec(),
            children,
            tail: siblings.rest.to_vec(),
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
    fn into_leaf(self) -> Node {
        Node {
            header: self.header,
            fields: self.payload.to_vec(),
            children: Vec::new(),
            tail: Vec::new(),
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
