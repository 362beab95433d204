//! What the packets of a track show about it as a whole.

use crate::media::{Packet, SampleTicks, Ticks, Timescale};

#[derive(Default)]
pub(super) struct Tally {
    packets: u64,
    first_time: Option<Ticks>,
    last_time: Ticks,
    last_duration: SampleTicks,
}

impl Tally {
    pub fn add(&mut self, packets: &[Packet]) {
        let (Some(first), Some(last)) = (packets.first(), packets.last()) else {
            return;
        };

        self.packets += packets.len() as u64;
        self.first_time.get_or_insert(first.decode_time);
        self.last_time = last.decode_time;
        self.last_duration = last.duration.unwrap_or(0);
    }

    /// Packets a second. The last one's duration is often a guess, so it counts only if there is no
    /// other.
    pub fn packet_rate(&self, timescale: Timescale) -> f64 {
        match self.last_time.saturating_sub(self.first_time.unwrap_or(0)) {
            0 => 1.0 / timescale.seconds(self.last_duration.max(1).into()),
            ticks => (self.packets - 1) as f64 / timescale.seconds(ticks),
        }
    }
}
