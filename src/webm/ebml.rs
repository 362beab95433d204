//! EBML elements (RFC 8794).

use super::ids::Id;
use crate::diagnostics::{Error, Result, limits};
use crate::io::Source;

const MAX_ID_LEN: usize = 4;

/// An element in the input.
#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub id: Id,
    pub start: u64,
    pub payload: u64,
    /// `None` for the unknown size of a live stream.
    pub len: Option<u64>,
}

/// A variable-size integer.
pub(super) struct Vint {
    /// Without the length marker.
    pub value: u64,
    pub len: usize,
}

impl Vint {
    pub fn take(bytes: &mut &[u8]) -> Option<Self> {
        let len = vint_len(*bytes.first()?)?;
        let marker = 1 << (7 * len);

        Some(Self {
            value: uint(bytes.split_off(..len)?) ^ marker,
            len,
        })
    }

    /// All its bits are set.
    fn is_unknown(&self) -> bool {
        self.value == (1 << (7 * self.len)) - 1
    }

    /// Half of its range stands for negative numbers.
    pub fn signed(&self) -> i64 {
        self.value as i64 - ((1 << (7 * self.len - 1)) - 1)
    }
}

/// The length of the variable-size integer that starts with `first`.
fn vint_len(first: u8) -> Option<usize> {
    (first != 0).then(|| first.leading_zeros() as usize + 1)
}

fn uint(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// An ID, and a length unless that is unknown.
#[inline]
fn take_header(bytes: &mut &[u8]) -> Option<(Id, Option<u64>)> {
    let id_len = vint_len(*bytes.first()?).filter(|&len| len <= MAX_ID_LEN)?;
    let id = uint(bytes.split_off(..id_len)?) as Id;
    let len = Vint::take(bytes)?;

    Some((id, (!len.is_unknown()).then_some(len.value)))
}

impl Header {
    /// The element at `start`, or `None` at the end of the input. A live stream is asked for no
    /// byte too many.
    pub fn read(source: &mut Source<'_>, start: u64) -> Result<Option<Self>> {
        let Some(&first) = source.peek_up_to(start, 1)?.first() else {
            return Ok(None);
        };
        let damaged = || {
            Error::damaged("there is no Matroska element where the next one should start").at(start)
        };

        let id_len = vint_len(first).ok_or_else(damaged)?;
        let size_len = vint_len(source.peek(start, id_len + 1)?[id_len]).ok_or_else(damaged)?;
        let header_len = id_len + size_len;

        let (id, len) = take_header(&mut source.peek(start, header_len)?).ok_or_else(damaged)?;
        Ok(Some(Self {
            id,
            start,
            payload: start + header_len as u64,
            len,
        }))
    }

    pub fn read_uint(&self, source: &mut Source<'_>) -> Result<u64> {
        match self.known_len()? {
            len @ ..=8 => Ok(uint(source.peek(self.payload, len as usize)?)),
            _ => Err(Error::damaged("a Matroska integer is longer than 8 bytes").at(self.start)),
        }
    }

    pub fn read_int(&self, source: &mut Source<'_>) -> Result<i64> {
        let value = self.read_uint(source)?;
        let unused_bits = 64 - 8 * self.known_len()?.max(1);

        Ok((value << unused_bits) as i64 >> unused_bits)
    }

    /// The payload of an element that holds others, and no media.
    pub fn load(&self, source: &mut Source<'_>) -> Result<Vec<u8>> {
        let len = self.known_len()?;
        let placed = |error: Error| error.at(self.start);
        limits::HEADER_BYTES.check(len).map_err(placed)?;

        let payload = source.read_vec(self.payload, len as usize)?;
        Element(&payload).checked().map_err(placed)?;
        Ok(payload)
    }

    /// Where an element ends that must state its length.
    pub fn end(&self) -> Result<u64> {
        Ok(self.payload + self.known_len()?)
    }

    /// The length of an element that must state one.
    pub fn known_len(&self) -> Result<u64> {
        self.len.ok_or_else(|| {
            Error::damaged("an element that is no Segment or Cluster has an unknown size")
                .at(self.start)
        })
    }
}

/// An element in memory, with its header. That counts positions from its own start.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub header: Header,
    pub bytes: &'a [u8],
}

impl<'a> Item<'a> {
    /// The first element of `bytes`.
    pub fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let mut rest = *bytes;
        let (id, len) = take_header(&mut rest)?;
        let header_len = bytes.len() - rest.len();
        let whole_len = usize::try_from(len?).ok()?.checked_add(header_len)?;

        Some(Self {
            header: Header {
                id,
                start: 0,
                payload: header_len as u64,
                len,
            },
            bytes: bytes.split_off(..whole_len)?,
        })
    }

    pub fn id(&self) -> Id {
        self.header.id
    }

    pub fn payload(&self) -> Element<'a> {
        Element(&self.bytes[self.header.payload as usize..])
    }
}

/// The payload of an element in memory.
#[derive(Clone, Copy, Default)]
pub(super) struct Element<'a>(pub &'a [u8]);

impl<'a> Element<'a> {
    /// Itself, if its children fill it exactly.
    pub fn checked(self) -> Result<Self> {
        if self.items().map(|item| item.bytes.len()).sum::<usize>() == self.0.len() {
            Ok(self)
        } else {
            Err(Error::damaged("a Matroska element overruns its parent"))
        }
    }

    pub fn items(mut self) -> impl Iterator<Item = Item<'a>> {
        std::iter::from_fn(move || Item::take(&mut self.0))
    }

    /// Its children with their IDs.
    pub fn children(self) -> impl Iterator<Item = (Id, Self)> {
        self.items().map(|item| (item.id(), item.payload()))
    }

    pub fn all(self, wanted: Id) -> impl Iterator<Item = Self> {
        self.children()
            .filter_map(move |(id, child)| (id == wanted).then_some(child))
    }

    pub fn get(self, id: Id) -> Option<Self> {
        self.all(id).next()
    }

    pub fn uint(self, id: Id) -> Option<u64> {
        self.get(id)?.as_uint()
    }

    pub fn as_uint(self) -> Option<u64> {
        (self.0.len() <= 8).then(|| uint(self.0))
    }

    pub fn float(self, id: Id) -> Option<f64> {
        self.get(id)?.as_float()
    }

    pub fn as_float(self) -> Option<f64> {
        let bytes = self.0;
        match bytes.len() {
            4 => Some(f32::from_bits(uint(bytes) as u32).into()),
            8 => Some(f64::from_bits(uint(bytes))),
            _ => None,
        }
    }

    /// Up to its first NUL.
    pub fn text(self, id: Id) -> Option<String> {
        let text = self.get(id)?.0.split(|&byte| byte == 0).next()?;

        Some(String::from_utf8_lossy(text).into_owned())
    }
}
