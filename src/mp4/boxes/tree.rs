//! A tree of boxes that writes back exactly what it read: order, unknown boxes, the form of each
//! size field and stray bytes are all kept.

use std::convert::Infallible;
use std::ops::Range;

use bytes::Bytes;

pub(crate) use super::box_header::{BoxHeader, SizeForm};
use super::fields::{Cursor, Fields};
use crate::diagnostics::{Error, Result};
use crate::id::FourCc;

/// The `usertype` that starts the payload of a `uuid` box.
const EXTENDED_TYPE_LEN: usize = 16;

/// A box. Its payload is `fields`, then `children`, then `tail`. Bytes are shared, since a table can
/// take tens of megabytes.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub header: BoxHeader,
    pub fields: Bytes,
    pub children: Vec<Node>,
    /// Bytes after the last child that are no box, such as QuickTime's terminator, or the rows of a
    /// new table.
    pub tail: Bytes,
    /// Where the payload was in the input; `None` for a new box.
    pub origin: Option<u64>,
}

impl Fields {
    pub fn into_box(self, kind: &[u8; 4]) -> Node {
        Node::new(FourCc(*kind), self.into_bytes(), Vec::new())
    }

    pub fn with_children(self, kind: &[u8; 4], children: impl IntoIterator<Item = Node>) -> Node {
        let children = children.into_iter().collect();

        Node::new(FourCc(*kind), self.into_bytes(), children)
    }
}

/// Making and changing boxes.
impl Node {
    pub fn new(kind: FourCc, fields: Vec<u8>, children: Vec<Node>) -> Self {
        Self {
            header: BoxHeader::new(&kind.0),
            fields: fields.into(),
            children,
            tail: Bytes::new(),
            origin: None,
        }
    }

    pub fn container(kind: &[u8; 4], children: impl IntoIterator<Item = Node>) -> Self {
        Fields::new().with_children(kind, children)
    }

    /// The same box as a leaf.
    pub fn closed(&self) -> Self {
        let mut fields = Vec::new();
        let Ok(()) = self.write_payload(&mut appender(&mut fields));

        Self {
            header: self.header,
            fields: fields.into(),
            children: Vec::new(),
            tail: Bytes::new(),
            origin: self.origin,
        }
    }

    /// A copy with only those descendants that `keep` accepts, given their parent and themselves.
    pub fn filtered(&self, keep: &impl Fn(&Self, &Self) -> bool) -> Self {
        let kept = self.children.iter().filter(|child| keep(self, child));

        Self {
            header: self.header,
            fields: self.fields.clone(),
            children: kept.map(|child| child.filtered(keep)).collect(),
            tail: self.tail.clone(),
            origin: self.origin,
        }
    }

    /// Overwrites fields from byte `at`, where the caller has read them before.
    pub fn overwrite(&mut self, at: usize, bytes: &[u8]) {
        self.edit(|fields| {
            for (field, byte) in fields.iter_mut().skip(at).zip(bytes) {
                *field = *byte;
            }
        });
    }

    /// Puts `bytes` in place of a range of the fields.
    pub fn splice(&mut self, range: Range<usize>, bytes: &[u8]) {
        self.edit(|fields| drop(fields.splice(range, bytes.iter().copied())));
    }

    /// Changes the fields, which are copied first if they are shared.
    pub fn edit<T>(&mut self, change: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        let mut fields = Vec::from(std::mem::take(&mut self.fields));
        let result = change(&mut fields);

        self.fields = fields.into();
        result
    }

    /// Adds a child at [`push_index`](Self::push_index).
    pub fn push(&mut self, child: Node) {
        self.children.insert(self.push_index(), child);
    }

    /// Where a new child goes: at the end, but before one that runs to the end, so that removing
    /// it restores the box.
    pub fn push_index(&self) -> usize {
        match self.children.last() {
            Some(last) if last.header.form == SizeForm::ToEnd => self.children.len() - 1,
            _ => self.children.len(),
        }
    }

    /// Gives this box and all in it a stated size.
    pub fn state_sizes(&mut self) {
        self.header = self.header.sized();

        for child in &mut self.children {
            child.state_sizes();
        }
    }
}

/// Finding boxes and reading their fields.
impl Node {
    pub fn kind(&self) -> FourCc {
        self.header.kind
    }

    pub fn is(&self, kind: &[u8; 4]) -> bool {
        self.kind() == kind
    }

    /// Whether this is the `uuid` box with that extended type.
    pub fn is_uuid(&self, uuid: u128) -> bool {
        self.is(b"uuid") && self.fields.starts_with(&uuid.to_be_bytes())
    }

    /// The children of one type.
    pub fn all<'a>(&'a self, kind: &'a [u8; 4]) -> impl Iterator<Item = &'a Node> {
        self.children.iter().filter(move |child| child.is(kind))
    }

    pub fn all_mut<'a>(&'a mut self, kind: &'a [u8; 4]) -> impl Iterator<Item = &'a mut Node> {
        self.children.iter_mut().filter(move |child| child.is(kind))
    }

    /// The first descendant at a path such as `mdia/minf/stbl`.
    pub fn find(&self, path: &str) -> Option<&Node> {
        let mut node = self;
        for kind in path.split('/') {
            node = node.children.iter().find(|child| child.is_named(kind))?;
        }
        Some(node)
    }

    pub fn find_mut(&mut self, path: &str) -> Option<&mut Node> {
        let mut node = self;
        for kind in path.split('/') {
            node = node
                .children
                .iter_mut()
                .find(|child| child.is_named(kind))?;
        }
        Some(node)
    }

    fn is_named(&self, kind: &str) -> bool {
        self.kind().0 == kind.as_bytes()
    }

    pub fn require(&self, path: &str) -> Result<&Node> {
        self.find(path).ok_or_else(|| self.locate(missing(path)))
    }

    pub fn require_mut(&mut self, path: &str) -> Result<&mut Node> {
        let kind = self.kind();
        let origin = self.origin;

        self.find_mut(path)
            .ok_or_else(|| missing(path).in_box(kind).at(origin))
    }

    /// Reads the fields, after the extended type of a `uuid` box. An error names this box.
    pub fn read<'a, T>(&'a self, read: impl FnOnce(&mut Cursor<'a>) -> Result<T>) -> Result<T> {
        let skipped = if self.is(b"uuid") {
            EXTENDED_TYPE_LEN
        } else {
            0
        };

        Cursor::new(&self.fields)
            .skip(skipped)
            .and_then(read)
            .map_err(|error| self.locate(error))
    }

    /// Adds this box to the place of an error.
    pub fn locate(&self, error: Error) -> Error {
        error.in_box(self.kind()).at(self.origin)
    }

    /// How many boxes it is made of, itself included.
    pub fn count(&self) -> u64 {
        1 + self.children.iter().map(Self::count).sum::<u64>()
    }
}

/// Measuring and writing.
impl Node {
    /// The size of the box as it would be written.
    pub fn len(&self) -> u64 {
        let payload_len = self.payload_len();

        self.header.len(payload_len) + payload_len
    }

    pub fn header_len(&self) -> u64 {
        self.header.len(self.payload_len())
    }

    fn payload_len(&self) -> u64 {
        let children_len: u64 = self.children.iter().map(Node::len).sum();

        self.fields.len() as u64 + children_len + self.tail.len() as u64
    }

    /// How far from the start of this box each child starts.
    pub fn child_offsets(&self) -> impl Iterator<Item = u64> {
        let first = self.header_len() + self.fields.len() as u64;

        self.children.iter().scan(first, |next, child| {
            let offset = *next;
            *next += child.len();
            Some(offset)
        })
    }

    /// Visits this box and all in it, each with the position its payload has if this one is written
    /// at `at`.
    pub fn walk(&self, at: u64, visit: &mut impl FnMut(&Node, u64)) {
        let payload_at = at + self.header_len();
        visit(self, payload_at);

        let mut child_at = payload_at + self.fields.len() as u64;
        for child in &self.children {
            child.walk(child_at, visit);
            child_at += child.len();
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.append_to(&mut bytes);
        bytes
    }

    pub fn append_to(&self, bytes: &mut Vec<u8>) {
        let Ok(()) = self.write(&mut appender(bytes));
    }

    pub fn write<E>(&self, out: &mut impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        out(&self.header.encode(self.payload_len()))?;
        self.write_payload(out)
    }

    fn write_payload<E>(&self, out: &mut impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        out(&self.fields)?;

        for (index, child) in self.children.iter().enumerate() {
            out(&self.header_of_child(index).encode(child.payload_len()))?;
            child.write_payload(out)?;
        }

        out(&self.tail)
    }

    /// Only a box that ends its parent can do without a size.
    fn header_of_child(&self, index: usize) -> BoxHeader {
        let header = self.children[index].header;
        let is_last = index + 1 == self.children.len() && self.tail.is_empty();

        if is_last { header } else { header.sized() }
    }
}

fn appender(bytes: &mut Vec<u8>) -> impl FnMut(&[u8]) -> Result<(), Infallible> {
    |part| {
        bytes.extend_from_slice(part);
        Ok(())
    }
}

fn missing(path: &str) -> Error {
    Error::damaged(format!("it has no {path} box"))
}
