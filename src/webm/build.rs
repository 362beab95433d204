//! Writes new EBML elements (RFC 8794).

use super::ids::{self, Id};

/// The fewest bytes that hold `value`, and at least one.
pub(super) fn uint_width(value: u64) -> usize {
    (u64::BITS - value.leading_zeros()).div_ceil(8).max(1) as usize
}

/// The same for a size, of which the value with all bits set means "unknown".
pub(super) fn size_width(len: u64) -> usize {
    (u64::BITS - (len + 1).leading_zeros()).div_ceil(7) as usize
}

pub(super) fn push_id(id: Id, out: &mut Vec<u8>) {
    out.extend(&id.to_be_bytes()[size_of::<Id>() - uint_width(id.into())..]);
}

/// A variable-size integer of `width` bytes. `None` sets all its bits.
pub(super) fn push_vint(value: Option<u64>, width: usize, out: &mut Vec<u8>) {
    let marker = 1u64 << (7 * width);
    let marked = marker | value.unwrap_or(marker - 1);

    out.extend(&marked.to_be_bytes()[size_of::<u64>() - width..]);
}

pub(super) fn push_header(id: Id, len: Option<u64>, size_width: usize, out: &mut Vec<u8>) {
    push_id(id, out);
    push_vint(len, size_width, out);
}

/// The shortest header for a payload of `len` bytes.
pub(super) fn push_short_header(id: Id, len: u64, out: &mut Vec<u8>) {
    push_header(id, Some(len), size_width(len), out);
}

/// The length of a whole element with the shortest header.
pub(super) fn element_len(id: Id, len: u64) -> u64 {
    (uint_width(id.into()) + size_width(len)) as u64 + len
}

/// A `Void` of `len` bytes in all, whose size has at least `width` bytes. `len` exceeds `width`.
pub(super) fn void(len: u64, width: usize) -> Vec<u8> {
    let payload_len = |width: usize| len - 1 - width as u64;
    let width = (width..).find(|&width| size_width(payload_len(width)) <= width);
    let width = width.unwrap_or(size_of::<u64>());

    let mut bytes = Vec::new();
    push_header(ids::VOID, Some(payload_len(width)), width, &mut bytes);
    bytes.resize(len as usize, 0);
    bytes
}

/// The children of a new element.
#[derive(Default)]
pub(super) struct Children(pub Vec<u8>);

impl Children {
    pub fn bytes(mut self, id: Id, payload: &[u8]) -> Self {
        push_short_header(id, payload.len() as u64, &mut self.0);
        self.0.extend(payload);
        self
    }

    pub fn uint(self, id: Id, value: impl Into<u64>) -> Self {
        let value = value.into();

        self.bytes(
            id,
            &value.to_be_bytes()[size_of::<u64>() - uint_width(value)..],
        )
    }

    pub fn int(self, id: Id, value: i64) -> Self {
        // A sign bit must be left.
        let width = uint_width((value ^ value >> 63).unsigned_abs() << 1);

        self.bytes(id, &value.to_be_bytes()[size_of::<i64>() - width..])
    }

    pub fn float(self, id: Id, value: f64) -> Self {
        self.bytes(id, &value.to_be_bytes())
    }

    pub fn text(self, id: Id, text: &str) -> Self {
        self.bytes(id, text.as_bytes())
    }

    /// Adds what `add` does with `value`, if there is one.
    pub fn with<T>(self, value: Option<T>, add: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => add(self, value),
            None => self,
        }
    }

    pub fn child(self, id: Id, children: Self) -> Self {
        self.bytes(id, &children.0)
    }
}
