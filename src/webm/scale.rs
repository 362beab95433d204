//! The unit of a Matroska file's timestamps.

use super::ebml::Element;
use super::ids;
use crate::diagnostics::{Error, Result};
use crate::media::Timescale;

const NANOS_A_SECOND: u32 = 1_000_000_000;

/// A time or a length in nanoseconds.
pub(crate) type Nanos = i128;

/// Nanoseconds in a timestamp unit. Never 0.
#[derive(Clone, Copy)]
pub(crate) struct TimestampScale(pub u32);

impl TimestampScale {
    pub const DEFAULT: Self = Self(1_000_000);

    pub(super) fn of(info: Element<'_>) -> Result<Self> {
        match info.uint(ids::TIMESTAMP_SCALE).map(u32::try_from) {
            None => Ok(Self::DEFAULT),
            Some(Ok(scale @ 1..)) => Ok(Self(scale)),
            Some(_) => Err(Error::damaged("the TimestampScale is unusable")),
        }
    }

    pub fn nanos(self, timestamp: impl Into<Nanos>) -> Nanos {
        timestamp.into() * Nanos::from(self.0)
    }

    /// Rounded to the nearest, and held within what sums of times cannot overflow.
    pub fn units(self, nanos: Nanos) -> i64 {
        const MAX: Nanos = 1 << 60;
        let unit = Nanos::from(self.0);

        (nanos + unit / 2).div_euclid(unit).clamp(-MAX, MAX) as i64
    }

    /// Timestamps stay exact wherever a sensible timescale can hold them.
    pub fn timescale(self) -> Timescale {
        let is_exact = self.0 >= 100 && NANOS_A_SECOND.is_multiple_of(self.0);

        Timescale(if is_exact {
            NANOS_A_SECOND / self.0
        } else {
            1_000_000
        })
    }
}
