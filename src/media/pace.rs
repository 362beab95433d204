//! How many samples and bits a track has in a second.

use super::packet::Packet;
use super::time::{Ticks, Timescale};

pub(crate) type FramesASecond = u64;
pub(crate) type BitsASecond = u64;

/// The samples of a track, or of a part of it, summed up.
#[derive(Clone, Default)]
pub(crate) struct Pace {
    bytes: u64,
    /// By the number of bits in each sample's duration.
    groups: Vec<Group>,
}

#[derive(Clone, Copy, Default)]
struct Group {
    samples: u64,
    ticks: Ticks,
}

impl Pace {
    pub fn add_bytes(&mut self, bytes: u64) {
        self.bytes = self.bytes.saturating_add(bytes);
    }

    pub fn add_packets(&mut self, packets: &[Packet]) {
        for packet in packets {
            self.add_bytes(packet.payload.len() as u64);
            self.add_samples(1, packet.duration.unwrap_or(0).into());
        }
    }

    /// Each of them lasts `duration`.
    #[inline]
    pub fn add_samples(&mut self, count: u64, duration: Ticks) {
        let Some(index) = duration.checked_ilog2().map(|bits| bits as usize) else {
            return;
        };
        if self.groups.len() <= index {
            self.groups.resize(index + 1, Group::default());
        }

        let group = &mut self.groups[index];
        group.samples = group.samples.saturating_add(count);
        group.ticks = group.ticks.saturating_add(count.saturating_mul(duration));
    }

    /// That of the samples of about the usual duration, so that gaps and hidden frames do not count.
    /// It is rounded up. `None` if no time has passed.
    pub fn frame_rate(&self, timescale: Timescale) -> Option<FramesASecond> {
        /// Times in whole milliseconds can make a short run of frames seem this much faster.
        const TOLERANCE: f64 = 1.011;

        let usual = (0..self.groups.len()).max_by_key(|&index| self.groups[index].samples)?;
        let near = &self.groups[usual.saturating_sub(1)..self.groups.len().min(usual + 2)];
        let samples: f64 = near.iter().map(|group| group.samples as f64).sum();

        let rate = samples / seconds(near, timescale)?;
        let is_whole = rate <= rate.round() * TOLERANCE;
        Some(if is_whole { rate.round() } else { rate.ceil() } as FramesASecond)
    }

    /// The average. `None` if no time has passed.
    pub fn bit_rate(&self, timescale: Timescale) -> Option<BitsASecond> {
        let rate = 8.0 * self.bytes as f64 / seconds(&self.groups, timescale)?;

        Some(rate.round() as BitsASecond)
    }
}

fn seconds(groups: &[Group], timescale: Timescale) -> Option<f64> {
    let seconds: f64 = groups
        .iter()
        .map(|group| timescale.seconds(group.ticks))
        .sum();

    (seconds > 0.0).then_some(seconds)
}

#[cfg(test)]
mod tests {
    use super::{Pace, Timescale};

    fn rate(runs: &[(u64, u64)]) -> Option<u64> {
        let mut pace = Pace::default();
        for &(count, millis) in runs {
            pace.add_samples(count, millis);
        }
        pace.frame_rate(Timescale(1000))
    }

    #[test]
    fn a_frame_rate_is_rounded_up_unless_only_its_times_were() {
        assert_eq!(rate(&[(19, 33), (11, 34)]), Some(30));
        assert_eq!(rate(&[(1, 33)]), Some(30));
        assert_eq!(rate(&[(2, 8), (1, 9)]), Some(120));
        assert_eq!(rate(&[(48, 33), (13, 32)]), Some(31));
        assert_eq!(rate(&[(1, 4000)]), Some(1));
        assert_eq!(rate(&[(1, 0)]), None);
    }

    #[test]
    fn a_gap_or_hidden_frames_do_not_change_it() {
        assert_eq!(rate(&[(1, 5000), (100, 20)]), Some(50));
        assert_eq!(rate(&[(14, 1), (14, 39), (226, 40)]), Some(25));
    }
}
