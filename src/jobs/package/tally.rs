//! What the packets of a track show about it as a whole.

use std::hash::{DefaultHasher, Hasher};

use crate::diagnostics::Result;
use crate::io::Source;
use crate::media::{Packet, SampleTicks, Ticks, Timescale};

/// Fewer steps from packet to packet give no rate, if their times are rounded.
const MIN_STEPS: usize = 8;

#[derive(Default)]
pub(super) struct Tally {
    packets: u64,
    first_time: Option<Ticks>,
    last_time: Ticks,
    last_duration: SampleTicks,
    /// The most packets a tick in any segment that is long enough to tell.
    peak_density: f64,
    hasher: DefaultHasher,
}

impl Tally {
    pub fn add(&mut self, packets: &[Packet], source: &mut Source<'_>) -> Result<()> {
        let (Some(first), Some(last)) = (packets.first(), packets.last()) else {
            return Ok(());
        };
        self.sample(packets, source)?;

        let steps = packets.len() - 1;
        if steps >= MIN_STEPS && last.decode_time > first.decode_time {
            let density = steps as f64 / (last.decode_time - first.decode_time) as f64;
            self.peak_density = self.peak_density.max(density);
        }

        self.packets += packets.len() as u64;
        self.first_time.get_or_insert(first.decode_time);
        self.last_time = last.decode_time;
        self.last_duration = last.duration.unwrap_or(0);
        Ok(())
    }

    /// Hashes the start of a few packets, chosen whatever the cuts are.
    fn sample(&mut self, packets: &[Packet], source: &mut Source<'_>) -> Result<()> {
        const INTERVAL: u64 = 256;
        /// So that a short track is not known by its first packet alone, which may be silence.
        const DENSE_PACKETS: u64 = 256;
        const MAX_LEN: usize = 64;

        for (number, packet) in (self.packets..).zip(packets) {
            if number < DENSE_PACKETS || number % INTERVAL == 0 {
                let len = packet.payload.len().min(MAX_LEN);
                self.hasher.write(packet.payload.bytes(source, 0..len)?);
            }
        }
        Ok(())
    }

    /// The same for tracks with the same packets.
    pub fn fingerprint(&self) -> u64 {
        self.hasher.finish() ^ self.packets
    }

    /// Packets a second in the busiest segment, if that is well above the average.
    pub fn peak_packet_rate(&self, timescale: Timescale) -> f64 {
        let average = self.packet_rate(timescale);
        let peak = self.peak_density * f64::from(timescale.0);

        if peak > 1.05 * average { peak } else { average }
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
