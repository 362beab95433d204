//! EBML elements (RFC 8794).

use crate::diagnostics::{Error, Result};
use crate::io::Source;

/// An element in the input.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub id: u32,
    pub start: u64,
    pub payload: u64,
    /// `None` for the unknown size of a live stream.
    pub len: Option<u64>,
}

/// The length of the variable-size integer that starts with `first`.
fn vint_len(first: u8) -> Option<usize> {
    (first != 0).then(|| first.leading_zeros() as usize + 1)
}

pub(super) fn uint(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Takes a variable-size integer; returns its value without the length marker, and its length.
pub(super) fn take_vint(bytes: &mut &[u8]) -> Option<(u64, usize)> {
    let len = vint_len(*bytes.first()?)?;
    Some((uint(bytes.split_off(..len)?) ^ 1 << (7 * len), len))
}

fn take_header(bytes: &mut &[u8]) -> Option<(u32, Option<u64>)> {
    let id_len = vint_len(*bytes.first()?).filter(|&len| len <= 4)?;
    let id = uint(bytes.split_off(..id_len)?) as u32;
    let (len, width) = take_vint(bytes)?;
    Some((id, (len != (1 << (7 * width)) - 1).then_some(len)))
}

impl Header {
    /// The element at `start`, or `None` at the end of the input. A live stream is asked for no byte too many.
    pub fn read(source: &mut Source<'_>, start: u64) -> Result<Option<Self>> {
        let Some(&first) = source.peek_up_to(start, 1)?.first() else {
            return Ok(None);
        };
        let damaged = || {
            Error::damaged("there is no Matroska element where the next one should start").at(start)
        };
        let id_len = vint_len(first).ok_or_else(damaged)?;
        let header_len =
            id_len + vint_len(source.peek(start, id_len + 1)?[id_len]).ok_or_else(damaged)?;
        let (id, len) = take_header(&mut source.peek(start, header_len)?).ok_or_else(damaged)?;
        Ok(Some(Self {
            id,
            start,
            payload: start + header_len as u64,
            len,
        }))
    }

    /// The length of an element that must state one.
    pub fn known_len(&self) -> Result<u64> {
        self.len.ok_or_else(|| {
            Error::damaged("an element that is no Segment or Cluster has an unknown size")
                .at(self.start)
        })
    }
}

/// The payload of an element in memory.
#[derive(Clone, Copy, Default)]
pub(super) struct Element<'a>(pub &'a [u8]);

impl<'a> Element<'a> {
    /// Its children with their IDs, and `None` if one overruns it.
    fn children(self) -> impl Iterator<Item = Option<(u32, Self)>> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            (!rest.is_empty()).then(|| {
                let child = take_header(&mut rest).and_then(|(id, len)| {
                    Some((id, Self(rest.split_off(..usize::try_from(len?).ok()?)?)))
                });
                if child.is_none() {
                    rest = &[];
                }
                child
            })
        })
    }

    /// Itself, if its children fill it exactly.
    pub fn checked(self) -> Result<Self> {
        if self.children().all(|child| child.is_some()) {
            Ok(self)
        } else {
            Err(Error::damaged("a Matroska element overruns its parent"))
        }
    }

    pub fn all(self, id: u32) -> impl Iterator<Item = Self> {
        self.children()
            .flatten()
            .filter(move |child| child.0 == id)
            .map(|child| child.1)
    }

    pub fn get(self, id: u32) -> Option<Self> {
        self.all(id).next()
    }

    pub fn uint(self, id: u32) -> Option<u64> {
        self.get(id)
            .filter(|child| child.0.len() <= 8)
            .map(|child| uint(child.0))
    }

    pub fn float(self, id: u32) -> Option<f64> {
        let bytes = self.get(id)?.0;
        let single = bytes
            .try_into()
            .ok()
            .map(|bytes| f32::from_be_bytes(bytes).into());
        single.or(bytes.try_into().ok().map(f64::from_be_bytes))
    }

    pub fn text(self, id: u32) -> Option<String> {
        self.get(id).map(|child| {
            String::from_utf8_lossy(child.0.split(|&byte| byte == 0).next().unwrap_or_default())
                .into_owned()
        })
    }
}
