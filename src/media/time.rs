//! Times and lengths, counted in a track's own ticks.

use std::fmt;
use std::time::Duration;

const NANOS_A_SECOND: u64 = 1_000_000_000;

/// A decoding time, or a length of time.
pub(crate) type Ticks = u64;

/// How long one sample lasts.
pub(crate) type SampleTicks = u32;

/// When a sample is shown or heard, on the timeline that all tracks share. Before 0, it is decoded
/// but not presented.
pub(crate) type PresentationTime = i64;

/// Ticks a second. Never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timescale(pub u32);

impl Timescale {
    /// Rounded down to whole nanoseconds.
    pub fn duration(self, ticks: Ticks) -> Duration {
        let timescale = u64::from(self.0);
        let nanos = ticks % timescale * NANOS_A_SECOND / timescale;

        Duration::new(ticks / timescale, nanos as u32)
    }

    pub fn seconds(self, ticks: Ticks) -> f64 {
        ticks as f64 / f64::from(self.0)
    }

    /// Rounded to the nearest, and held within what sums of times cannot overflow.
    pub fn ticks_from_nanos(self, nanos: i128) -> Ticks {
        let second = i128::from(NANOS_A_SECOND);
        let ticks = nanos
            .saturating_mul(self.0.into())
            .saturating_add(second / 2)
            / second;

        ticks.clamp(0, 1 << 62) as Ticks
    }

    /// The fewest ticks that last as long as `duration`.
    pub fn ticks_covering(self, duration: Duration) -> Ticks {
        let ticks = (duration.as_nanos() * u128::from(self.0)).div_ceil(NANOS_A_SECOND.into());

        ticks.try_into().unwrap_or(Ticks::MAX)
    }
}

impl fmt::Display for Timescale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
