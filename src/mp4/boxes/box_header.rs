//! The size and type that start every box (14496-12, 4.2).

use super::fields::{Cursor, Fields};
use crate::id::FourCc;

/// The values of the `size` field that are no size.
const SIZE_TO_END: u32 = 0;
const SIZE_IS_LARGE: u32 = 1;

#[derive(Clone, Copy, Debug)]
pub(crate) struct BoxHeader {
    pub kind: FourCc,
    pub form: SizeForm,
}

/// How a box states its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SizeForm {
    /// In 32 bits.
    Compact,
    /// In the 64 bits of `largesize`.
    Large,
    /// Not at all: the box runs to the end of its parent.
    ToEnd,
}

impl BoxHeader {
    pub const COMPACT_LEN: u64 = 8;
    pub const LARGE_LEN: u64 = 16;

    pub fn new(kind: &[u8; 4]) -> Self {
        Self {
            kind: FourCc(*kind),
            form: SizeForm::Compact,
        }
    }

    /// The length of the header that starts with these bytes.
    pub fn len_from_start(start: &[u8]) -> u64 {
        if start.starts_with(&SIZE_IS_LARGE.to_be_bytes()) {
            Self::LARGE_LEN
        } else {
            Self::COMPACT_LEN
        }
    }

    /// The type of the box that starts with these bytes, whatever its size.
    pub fn kind_from_start(start: &[u8]) -> Option<FourCc> {
        let mut cursor = Cursor::new(start);
        let _size = cursor.u32().ok()?;

        cursor.fourcc().ok()
    }

    /// The header at the start of `bytes`, and the size of the box unless it runs to the end.
    pub fn parse(bytes: &[u8]) -> Option<(Self, Option<u64>)> {
        let mut cursor = Cursor::new(bytes);
        let size = cursor.u32().ok()?;
        let kind = cursor.fourcc().ok()?;

        let (form, size) = match size {
            SIZE_TO_END => (SizeForm::ToEnd, None),
            SIZE_IS_LARGE => (SizeForm::Large, Some(cursor.u64().ok()?)),
            size => (SizeForm::Compact, Some(size.into())),
        };
        Some((Self { kind, form }, size))
    }

    /// The same header for a box that something follows.
    pub fn sized(mut self) -> Self {
        if self.form == SizeForm::ToEnd {
            self.form = SizeForm::Compact;
        }
        self
    }

    /// The length of this header in the input that it was parsed from.
    pub fn parsed_len(self) -> u64 {
        self.len(0)
    }

    /// The length of this header in front of a payload of `payload_len` bytes.
    pub fn len(self, payload_len: u64) -> u64 {
        let is_large = match self.form {
            SizeForm::Compact => Self::COMPACT_LEN + payload_len > u64::from(u32::MAX),
            SizeForm::Large => true,
            SizeForm::ToEnd => false,
        };

        if is_large {
            Self::LARGE_LEN
        } else {
            Self::COMPACT_LEN
        }
    }

    pub fn encode(self, payload_len: u64) -> Vec<u8> {
        let len = self.len(payload_len);
        let kind = &self.kind.0;
        let fields = Fields(Vec::with_capacity(Self::LARGE_LEN as usize));

        let fields = if self.form == SizeForm::ToEnd {
            fields.u32(SIZE_TO_END).bytes(kind)
        } else if len == Self::COMPACT_LEN {
            fields.u32((len + payload_len) as u32).bytes(kind)
        } else {
            fields.u32(SIZE_IS_LARGE).bytes(kind).u64(len + payload_len)
        };
        fields.into_bytes()
    }
}
