//! Writes an element of the input again, with other contents.
//!
//! A size or a number keeps the bytes that it had to spare. So what has grown in encrypting takes
//! its old form again in decrypting.

use super::build::{self, size_width, uint_width};
use super::crc;
use super::ebml::{Element, Header, Item};
use super::ids;

const MAX_WIDTH: usize = 8;

/// The width of a field that needed `needed` of its `width` bytes, and now needs `needs`.
fn renewed_width(width: usize, needed: usize, needs: usize) -> usize {
    if width == MAX_WIDTH {
        return width;
    }

    (needs + width.saturating_sub(needed)).min(MAX_WIDTH)
}

impl Header {
    pub(super) fn size_width(&self) -> usize {
        (self.payload - self.start) as usize - uint_width(self.id.into())
    }

    fn size_width_for(&self, len: u64) -> usize {
        match self.len {
            Some(old) => renewed_width(self.size_width(), size_width(old), size_width(len)),
            None => self.size_width(),
        }
    }

    /// The length of the whole element with a payload of `len` bytes.
    pub(super) fn renewed_len(&self, len: u64) -> u64 {
        (uint_width(self.id.into()) + self.size_width_for(len)) as u64 + len
    }

    /// Appends the header for a payload of `len` bytes. An unknown size stays unknown.
    pub(super) fn renew(&self, len: u64, out: &mut Vec<u8>) {
        build::push_header(
            self.id,
            self.len.and(Some(len)),
            self.size_width_for(len),
            out,
        );
    }
}

/// An element that holds an unsigned integer.
#[derive(Clone, Copy)]
pub(super) struct Number {
    pub header: Header,
    pub value: u64,
}

impl Number {
    pub fn of(item: Item<'_>) -> Option<Self> {
        Some(Self {
            header: item.header,
            value: item.payload().as_uint()?,
        })
    }

    fn width_for(&self, value: u64) -> usize {
        let width = self.header.len.unwrap_or(0) as usize;

        match value == self.value {
            true => width,
            false => renewed_width(width, uint_width(self.value), uint_width(value)),
        }
    }

    /// How many bytes longer it is with `value`.
    pub fn growth(&self, value: u64) -> i64 {
        self.width_for(value) as i64 - self.width_for(self.value) as i64
    }

    pub fn renew(&self, value: u64, out: &mut Vec<u8>) {
        let width = self.width_for(value);

        self.header.renew(width as u64, out);
        out.extend(&value.to_be_bytes()[MAX_WIDTH - width..]);
    }
}

/// Appends the element of `header`, with what `edit` appends for each of the children in `payload`,
/// and then `added`. Its CRC-32 is renewed.
pub(super) fn renew_children(
    header: &Header,
    payload: Element<'_>,
    added: &[u8],
    out: &mut Vec<u8>,
    mut edit: impl FnMut(Item<'_>, &mut Vec<u8>),
) {
    let mut children = payload.items().peekable();
    let checksum = children.next_if(|first| crc::is_checksum(&first.header));

    let mut body = Vec::from(checksum.map_or(&[][..], |checksum| checksum.bytes));
    let covered_from = body.len();
    for child in children.filter(|child| child.id() != ids::CRC_32) {
        edit(child, &mut body);
    }
    body.extend(added);

    if checksum.is_some() {
        let value = crc32fast::hash(&body[covered_from..]);
        body[covered_from - crc::LEN..covered_from].copy_from_slice(&value.to_le_bytes());
    }
    header.renew(body.len() as u64, out);
    out.extend(body);
}
