//! The times at which a fragment is due.

use std::time::Duration;

/// Cuts fall on the first key frame in each multiple of the length, so renditions with the same key
/// frames are cut alike and no drift builds up.
pub(crate) struct Grid {
    pub origin: Duration,
    length: Duration,
    /// The first line that no cut has passed.
    next_line: Duration,
}

impl Grid {
    pub fn new(origin: Duration, length: Duration) -> Self {
        Self {
            origin,
            length,
            next_line: origin.saturating_add(length),
        }
    }

    /// Whether `time` is at or after a line that has not been passed.
    pub fn is_due(&self, time: Duration) -> bool {
        time >= self.next_line
    }

    /// The last line at or before `time`, unless that has been passed before.
    #[inline]
    pub fn pass(&mut self, time: Duration) -> Option<Duration> {
        // Both the time and the origin were rounded down to nanoseconds.
        let time = time.saturating_add(Duration::from_nanos(1));
        if time < self.next_line {
            return None;
        }

        let beyond = (time - self.origin).as_nanos() % self.length.as_nanos();
        let line = time - Duration::from_nanos(beyond.try_into().unwrap_or(0));
        self.next_line = line.saturating_add(self.length);
        Some(line)
    }
}
