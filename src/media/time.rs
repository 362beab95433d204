//! Times and lengths, counted in a track's own ticks.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

const NANOS_A_SECOND: u64 = 1_000_000_000;

/// A decoding time, or a length of time.
pub(crate) type Ticks = u64;

/// How long one sample lasts.
pub(crate) type SampleTicks = u32;

/// When a sample is shown or heard, on the timeline that all tracks share. Before 0, it is decoded
/// but not presented.
pub(crate) type PresentationTime = i64;

/// Ticks a second. Never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

    /// Rounded to the nearest.
    pub fn ticks(self, duration: Duration) -> Ticks {
        self.ticks_from_nanos(duration.as_nanos() as i128)
    }

    /// Where a presentation time is on a player's clock, which starts at 0.
    pub fn clock_time(self, time: PresentationTime) -> Duration {
        self.duration(time.max(0) as Ticks)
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

/// Makes each span last until the next starts, and for a tick at least. An index or a manifest may
/// have neither holes nor overlaps, whatever the media has.
pub(crate) fn make_contiguous(spans: &mut [Range<Ticks>]) {
    let mut latest_start = Ticks::MAX;
    for span in spans.iter_mut().rev() {
        span.start = span.start.min(latest_start);
        latest_start = span.start.saturating_sub(1);
    }

    for index in 1..spans.len() {
        let start = spans[index].start.max(spans[index - 1].start + 1);
        spans[index].start = start;
        spans[index - 1].end = start;
    }

    if let Some(last) = spans.last_mut() {
        last.end = last.end.max(last.start.saturating_add(1));
    }
}
