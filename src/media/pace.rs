//! How many samples and bits a track has in a second.

use std::time::Duration;

pub(crate) type FramesASecond = u64;
pub(crate) type BitsASecond = u64;

/// The samples of a track, or of a part of it, summed up.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pace {
    samples: u64,
    bytes: u64,
    duration: Duration,
}

impl Pace {
    pub fn add(&mut self, samples: usize, bytes: u64, duration: Duration) {
        self.samples = self.samples.saturating_add(samples as u64);
        self.bytes = self.bytes.saturating_add(bytes);
        self.duration = self.duration.saturating_add(duration);
    }

    /// The average, rounded up. `None` if no time has passed.
    pub fn frame_rate(self) -> Option<FramesASecond> {
        /// Times in whole milliseconds can make a short run of frames seem this much faster.
        const TOLERANCE: f64 = 1.011;

        let rate = self.a_second(self.samples as f64)?;
        let is_whole = rate <= rate.round() * TOLERANCE;

        Some(if is_whole { rate.round() } else { rate.ceil() } as FramesASecond)
    }

    /// The average. `None` if no time has passed.
    pub fn bit_rate(self) -> Option<BitsASecond> {
        let rate = self.a_second(8.0 * self.bytes as f64)?;

        Some(rate.round() as BitsASecond)
    }

    fn a_second(self, amount: f64) -> Option<f64> {
        (!self.duration.is_zero()).then(|| amount / self.duration.as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use super::{Duration, Pace};

    #[test]
    fn a_frame_rate_is_rounded_up_unless_only_its_times_were() {
        let rate = |samples, millis| {
            let mut pace = Pace::default();
            pace.add(samples, 0, Duration::from_millis(millis));
            pace.frame_rate()
        };

        assert_eq!(rate(30, 1001), Some(30));
        assert_eq!(rate(1, 33), Some(30));
        assert_eq!(rate(61, 2000), Some(31));
        assert_eq!(rate(1, 4000), Some(1));
        assert_eq!(rate(1, 0), None);
    }
}
