//! The size of a picture.

use std::fmt;

/// In pixels. It prints as `1280x720`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Size {
    pub width: u32,
    pub height: u32,
}

impl Size {
    pub fn new(width: u32, height: u32) -> Self {
        Self { width, height }
    }

    pub fn pixels(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    /// The one with more pixels; `self` if they have as many.
    pub fn larger(self, other: Self) -> Self {
        if other.pixels() > self.pixels() {
            other
        } else {
            self
        }
    }

    /// The smallest size that holds both.
    pub fn holding(self, other: Self) -> Self {
        Self::new(self.width.max(other.width), self.height.max(other.height))
    }

    /// With neither side over `limit`.
    pub fn capped(self, limit: u32) -> Self {
        Self::new(self.width.min(limit), self.height.min(limit))
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}
