//! A tree of boxes that writes back exactly what it read: order, unknown boxes, the form of each
//! size field and stray bytes are all kept.

use super::fields::{Cursor, Fields};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result, limits};
use crate::id::FourCc;

/// The size and type that start a box.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BoxHeader {
    pub kind: FourCc,
    pub form: SizeForm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SizeForm {
    Compact,
    Large,
    /// Size 0: the box runs to the end of its parent.
    ToEnd,
}

impl BoxHeader {
    pub fn new(kind: &[u8; 4]) -> Self {
        Self {
            kind: FourCc(*kind),
            form: SizeForm::Compact,
        }
    }

    /// The header at the start of `bytes`, and the size of the box unless it runs to the end.
    pub fn parse(bytes: &[u8]) -> Option<(Self, Option<u64>)> {
        let mut cursor = Cursor::new(bytes);
        let (size, kind) = (cursor.u32().ok()?, cursor.fourcc().ok()?);
        let (form, size) = match size {
            0 => (SizeForm::ToEnd, None),
            1 => (SizeForm::Large, Some(cursor.uint(8).ok()?)),
            size => (SizeForm::Compact, Some(size.into())),
        };
        Some((Self { kind, form }, size))
    }

    /// The same header for a box that something follows.
    pub fn sized(self) -> Self {
        match self.form {
            SizeForm::ToEnd => Self {
                form: SizeForm::Compact,
                ..self
            },
            _ => self,
        }
    }

    /// The length of this header in front of a payload of `payload_len` bytes.
    pub fn len(self, payload_len: u64) -> u64 {
        match self.form {
            SizeForm::Compact if payload_len + 8 > u64::from(u32::MAX) => 16,
            SizeForm::Large => 16,
            _ => 8,
        }
    }

    pub fn encode(self, payload_len: u64) -> Vec<u8> {
        let (fields, kind) = (Fields(Vec::with_capacity(16)), &self.kind.0);
        match (self.form, self.len(payload_len)) {
            (SizeForm::ToEnd, _) => fields.u32(0).bytes(kind).0,
            (_, 8) => fields.u32(payload_len as u32 + 8).bytes(kind).0,
            _ => fields.u32(1).bytes(kind).versioned(1, payload_len + 16).0,
        }
    }
}

/// A box. Its payload is `fields`, then `children`, then `tail`.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub header: BoxHeader,
    pub fields: Vec<u8>,
    pub children: Vec<Node>,
    /// Bytes after the last child that are no box, such as QuickTime's terminator.
    pub tail: Vec<u8>,
    /// Where the payload was in the input.
    pub origin: Option<u64>,
}

/// The length of the fields before the children, for the boxes that are opened as they are read.
fn container_fields(kind: FourCc) -> Option<usize> {
    match &kind.0 {
        b"moov" | b"trak" | b"edts" | b"mdia" | b"minf" | b"dinf" | b"stbl" | b"mvex" | b"moof"
        | b"traf" | b"mfra" => Some(0),
        b"stsd" | b"dref" => Some(8),
        _ => None,
    }
}

/// The boxes at the start of some bytes. What is left is in `rest`.
struct Siblings<'a> {
    rest: &'a [u8],
    at: u64,
}

impl<'a> Iterator for Siblings<'a> {
    /// Header, payload, and the payload's position.
    type Item = (BoxHeader, &'a [u8], u64);

    fn next(&mut self) -> Option<Self::Item> {
        let (header, size) = BoxHeader::parse(self.rest)?;
        let size = usize::try_from(size.unwrap_or(self.rest.len() as u64)).ok()?;
        let payload = self
            .rest
            .get(header.len(0) as usize..size)
            .filter(|_| header.kind != &[0; 4])?;
        self.rest = &self.rest[size..];
        self.at += size as u64;
        Some((header, payload, self.at - payload.len() as u64))
    }
}

impl Node {
    pub fn new(kind: FourCc, fields: Vec<u8>, children: Vec<Node>) -> Self {
        Self {
            header: BoxHeader::new(&kind.0),
            fields,
            children,
            tail: Vec::new(),
            origin: None,
        }
    }

    pub fn container(kind: &[u8; 4], children: impl IntoIterator<Item = Node>) -> Self {
        Fields::new().with_children(kind, children)
    }

    /// The box whose payload was read from `origin`.
    pub fn parse(header: BoxHeader, payload: &[u8], origin: u64) -> Result<Self> {
        Self::parse_nested(header, payload, origin, 1, &mut 0)
    }

    fn leaf(header: BoxHeader, payload: &[u8], origin: u64) -> Self {
        Self {
            header,
            fields: payload.to_vec(),
            children: Vec::new(),
            tail: Vec::new(),
            origin: Some(origin),
        }
    }

    fn parse_nested(
        header: BoxHeader,
        payload: &[u8],
        origin: u64,
        depth: u64,
        count: &mut u64,
    ) -> Result<Self> {
        *count += 1;
        limits::BOX_COUNT.check(*count)?;
        limits::BOX_DEPTH.check(depth)?;
        let Some(fields_len) = container_fields(header.kind) else {
            return Ok(Self::leaf(header, payload, origin));
        };
        let mut parse = || {
            let mut cursor = Cursor::new(payload);
            let mut node = Self::leaf(header, cursor.bytes(fields_len)?, origin);
            let mut siblings = Siblings {
                rest: cursor.rest(),
                at: origin + fields_len as u64,
            };
            for (header, payload, origin) in &mut siblings {
                node.children.push(Self::parse_nested(
                    header,
                    payload,
                    origin,
                    depth + 1,
                    count,
                )?);
            }
            if let Some((child, size)) = BoxHeader::parse(siblings.rest)
                .filter(|_| siblings.rest.iter().any(|&byte| byte != 0))
            {
                let (size, room) = (grouped(size.unwrap_or(0)), grouped(siblings.rest.len()));
                let what = format!(
                    "its child '{}' states a size of {size} bytes where {room} are left",
                    child.kind
                );
                return Err(Error::damaged(what).at(siblings.at));
            }
            node.tail = siblings.rest.to_vec();
            Ok(node)
        };
        parse().map_err(|error: Error| error.in_box(header.kind).at(origin))
    }

    /// A leaf with whatever boxes follow its first `fields_len` bytes as children, one level deep.
    pub fn opened(&self, fields_len: usize) -> Self {
        let (fields, rest) = self.fields.split_at(fields_len.min(self.fields.len()));
        let mut siblings = Siblings {
            rest,
            at: self.origin.unwrap_or(0) + fields.len() as u64,
        };
        let children = siblings
            .by_ref()
            .take(1024)
            .map(|(header, payload, at)| Self::leaf(header, payload, at))
            .collect();
        Self {
            header: self.header,
            fields: fields.to_vec(),
            children,
            tail: siblings.rest.to_vec(),
            origin: self.origin,
        }
    }

    /// The same box as a leaf.
    pub fn closed(&self) -> Self {
        let mut fields = self.fields.clone();
        for (index, child) in self.children.iter().enumerate() {
            let Ok(()) = child.write_with(self.header_of_child(index), &mut appender(&mut fields));
        }
        fields.extend_from_slice(&self.tail);
        Self {
            header: self.header,
            fields,
            children: Vec::new(),
            tail: Vec::new(),
            origin: self.origin,
        }
    }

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

    pub fn all<'a>(&'a self, kind: &'a [u8; 4]) -> impl Iterator<Item = &'a Node> {
        self.children.iter().filter(move |child| child.is(kind))
    }

    pub fn all_mut<'a>(&'a mut self, kind: &'a [u8; 4]) -> impl Iterator<Item = &'a mut Node> {
        self.children.iter_mut().filter(move |child| child.is(kind))
    }

    /// The first descendant at a path such as `mdia/minf/stbl`.
    pub fn find(&self, path: &str) -> Option<&Node> {
        path.split('/').try_fold(self, |node, kind| {
            node.children
                .iter()
                .find(|child| child.kind().0 == kind.as_bytes())
        })
    }

    pub fn find_mut(&mut self, path: &str) -> Option<&mut Node> {
        path.split('/').try_fold(self, |node, kind| {
            node.children
                .iter_mut()
                .find(|child| child.kind().0 == kind.as_bytes())
        })
    }

    pub fn require(&self, path: &str) -> Result<&Node> {
        self.find(path)
            .ok_or_else(|| missing(self.kind(), self.origin, path))
    }

    pub fn require_mut(&mut self, path: &str) -> Result<&mut Node> {
        let (kind, origin) = (self.kind(), self.origin);
        self.find_mut(path)
            .ok_or_else(|| missing(kind, origin, path))
    }

    /// Reads the fields, after the extended type of a `uuid` box. An error names this box.
    pub fn read<'a, T>(&'a self, read: impl FnOnce(&mut Cursor<'a>) -> Result<T>) -> Result<T> {
        let mut cursor = Cursor::new(&self.fields);
        cursor
            .skip(if self.is(b"uuid") { 16 } else { 0 })
            .and_then(read)
            .map_err(|error| place(error, self.kind(), self.origin))
    }

    /// Overwrites fields from byte `at`, where the caller has read them before.
    pub fn overwrite(&mut self, at: usize, bytes: &[u8]) {
        self.fields
            .iter_mut()
            .skip(at)
            .zip(bytes)
            .for_each(|(field, byte)| *field = *byte);
    }

    /// Adds a child at the end, but before one that runs to the end, so that removing it restores
    /// the box.
    pub fn push(&mut self, child: Node) {
        let open_ended = self
            .children
            .last()
            .is_some_and(|last| last.header.form == SizeForm::ToEnd);
        self.children
            .insert(self.children.len() - usize::from(open_ended), child);
    }

    fn payload_len(&self) -> u64 {
        (self.fields.len() + self.tail.len()) as u64
            + self.children.iter().map(Node::len).sum::<u64>()
    }

    /// The size of the box as it would be written.
    pub fn len(&self) -> u64 {
        let payload_len = self.payload_len();
        self.header.len(payload_len) + payload_len
    }

    pub fn write<E>(&self, out: &mut impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        self.write_with(self.header, out)
    }

    fn write_with<E>(
        &self,
        header: BoxHeader,
        out: &mut impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        out(&header.encode(self.payload_len()))?;
        out(&self.fields)?;
        for (index, child) in self.children.iter().enumerate() {
            child.write_with(self.header_of_child(index), out)?;
        }
        out(&self.tail)
    }

    /// Only a box that ends its parent can do without a size.
    fn header_of_child(&self, index: usize) -> BoxHeader {
        let header = self.children[index].header;
        let is_last = index + 1 == self.children.len() && self.tail.is_empty();

        if is_last { header } else { header.sized() }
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

    /// Gives this box and all in it a stated size.
    pub fn state_sizes(&mut self) {
        self.header = self.header.sized();
        self.children.iter_mut().for_each(Self::state_sizes);
    }

    /// How many boxes it is made of, itself included.
    pub fn count(&self) -> u64 {
        1 + self.children.iter().map(Self::count).sum::<u64>()
    }

    pub fn append_to(&self, bytes: &mut Vec<u8>) {
        let Ok(()) = self.write(&mut appender(bytes));
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.append_to(&mut bytes);
        bytes
    }

    /// Visits this box and all in it, each with the position its payload has if this one is written
    /// at `at`.
    pub fn walk(&self, at: u64, visit: &mut impl FnMut(&Node, u64)) {
        let mut at = at + self.header.len(self.payload_len());
        visit(self, at);
        at += self.fields.len() as u64;
        for child in &self.children {
            child.walk(at, visit);
            at += child.len();
        }
    }
}

fn appender(bytes: &mut Vec<u8>) -> impl FnMut(&[u8]) -> Result<(), std::convert::Infallible> {
    |part| {
        bytes.extend_from_slice(part);
        Ok(())
    }
}

fn missing(parent: FourCc, origin: Option<u64>, path: &str) -> Error {
    place(
        Error::damaged(format!("it has no {path} box")),
        parent,
        origin,
    )
}

fn place(error: Error, kind: FourCc, origin: Option<u64>) -> Error {
    origin.into_iter().fold(error.in_box(kind), Error::at)
}
