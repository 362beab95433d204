//! The size of each sample of a table.

use std::ops::Range;

use bytes::Bytes;

/// A size as `stsz` stores it.
type Row = [u8; 4];

pub(crate) enum Sizes {
    Gathered(Vec<Row>),
    /// The rows of a `stsz`, which need no copy.
    Stored(Bytes),
}

impl Default for Sizes {
    fn default() -> Self {
        Self::Gathered(Vec::new())
    }
}

impl Sizes {
    /// The first `count` of the rows of a `stsz`.
    pub fn stored(mut rows: Bytes, count: usize) -> Self {
        rows.truncate(count * size_of::<Row>());

        Self::Stored(rows)
    }

    #[inline]
    fn rows(&self) -> &[Row] {
        match self {
            Self::Gathered(rows) => rows,
            Self::Stored(bytes) => bytes.as_chunks().0,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.rows().len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<u32> {
        self.rows().get(index).copied().map(u32::from_be_bytes)
    }

    /// Those at `indexes`, which must exist.
    #[inline]
    pub fn range(&self, indexes: Range<usize>) -> impl Iterator<Item = u32> + Clone {
        self.rows()[indexes].iter().copied().map(u32::from_be_bytes)
    }

    #[inline]
    pub fn push(&mut self, size: u32) {
        if let Self::Stored(_) = self {
            *self = Self::Gathered(self.rows().to_vec());
        }

        if let Self::Gathered(rows) = self {
            rows.push(size.to_be_bytes());
        }
    }

    pub fn truncate(&mut self, count: usize) {
        match self {
            Self::Gathered(rows) => rows.truncate(count),
            Self::Stored(bytes) => bytes.truncate(count * size_of::<Row>()),
        }
    }
}

impl FromIterator<u32> for Sizes {
    fn from_iter<I: IntoIterator<Item = u32>>(sizes: I) -> Self {
        Self::Gathered(sizes.into_iter().map(u32::to_be_bytes).collect())
    }
}
