//! Reading and writing the big-endian fields of a box.

use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::id::FourCc;

/// The version and flags that start a full box (14496-12, 4.2).
pub(crate) const VERSION_AND_FLAGS_LEN: usize = 4;
/// The count of entries that precedes a table.
pub(crate) const COUNT_LEN: usize = 4;

const FLAGS_BITS: u32 = 24;
const FLAGS_MASK: u32 = (1 << FLAGS_BITS) - 1;

/// The length of a field that has 32 bits in version 0 of its box, and 64 in any other.
pub(crate) fn versioned_len(version: u8) -> usize {
    if version == 0 { 4 } else { 8 }
}

/// Reads fields, and cannot leave its box.
#[derive(Clone)]
pub(crate) struct Cursor<'a> {
    rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.rest
            .split_off(..len)
            .ok_or_else(|| Error::damaged("the box is too short for its fields"))
    }

    pub fn skip(&mut self, len: usize) -> Result<&mut Self> {
        self.bytes(len)?;
        Ok(self)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(N)?);
        Ok(array)
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_be_bytes)
    }

    /// An integer of 0 to 8 bytes.
    pub fn uint(&mut self, len: usize) -> Result<u64> {
        let bytes = self.bytes(len)?.iter();

        Ok(bytes.fold(0, |value, &byte| (value << 8) | u64::from(byte)))
    }

    /// 32 bits in version 0, 64 in any other.
    pub fn versioned(&mut self, version: u8) -> Result<u64> {
        self.uint(versioned_len(version))
    }

    /// 32 bits, if `present`.
    #[inline]
    pub fn u32_if(&mut self, present: bool) -> Result<Option<u32>> {
        present.then(|| self.u32()).transpose()
    }

    pub fn fourcc(&mut self) -> Result<FourCc> {
        self.array().map(FourCc)
    }

    /// The version and flags of a full box.
    pub fn full(&mut self) -> Result<(u8, u32)> {
        let word = self.u32()?;
        let version = (word >> FLAGS_BITS) as u8;

        Ok((version, word & FLAGS_MASK))
    }

    /// A 32-bit count of entries of `entry_len` bytes, which the box must really hold.
    pub fn count(&mut self, entry_len: usize) -> Result<usize> {
        let count = self.u32()?;
        self.check_count(count, 8 * entry_len as u64)
    }

    /// Fails unless the rest of the box has room for `count` entries.
    pub fn check_count(&self, count: u32, entry_bits: u64) -> Result<usize> {
        let bits_left = 8 * self.rest.len() as u64;

        if u64::from(count) * entry_bits > bits_left {
            return Err(Error::damaged(format!(
                "it counts {} entries, but has room for {}",
                grouped(count),
                grouped(bits_left / entry_bits)
            )));
        }
        Ok(count as usize)
    }
}

/// Builds the fields of a box. Sizes are worked out when the tree is written.
#[derive(Default)]
pub(crate) struct Fields(pub Vec<u8>);

impl Fields {
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts a full box.
    pub fn full(version: u8, flags: u32) -> Self {
        Self::new().u32((u32::from(version) << FLAGS_BITS) | flags)
    }

    #[inline]
    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub fn zeros(mut self, len: usize) -> Self {
        self.0.resize(self.0.len() + len, 0);
        self
    }

    pub fn u8(self, value: u8) -> Self {
        self.bytes(&[value])
    }

    pub fn u16(self, value: u16) -> Self {
        self.bytes(&value.to_be_bytes())
    }

    #[inline]
    pub fn u32(self, value: u32) -> Self {
        self.bytes(&value.to_be_bytes())
    }

    pub fn u64(self, value: u64) -> Self {
        self.bytes(&value.to_be_bytes())
    }

    /// 32 bits in version 0, 64 in any other.
    pub fn versioned(self, version: u8, value: u64) -> Self {
        match version {
            0 => self.u32(value as u32),
            _ => self.u64(value),
        }
    }

    /// 32 bits, if there is a value.
    #[inline]
    pub fn u32_if(self, value: Option<u32>) -> Self {
        match value {
            Some(value) => self.u32(value),
            None => self,
        }
    }

    /// Adds the fields that `put` gives each item.
    pub fn each<T>(
        self,
        items: impl IntoIterator<Item = T>,
        put: impl FnMut(Self, T) -> Self,
    ) -> Self {
        items.into_iter().fold(self, put)
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// The lowest version whose fields hold `value`.
    pub fn version_for(value: u64) -> u8 {
        u8::from(value > u64::from(u32::MAX))
    }
}
