//! The packets of one fragment.

use std::time::Duration;

use crate::media::{Packet, Track, TrackIndex};

pub(crate) struct Fragment {
    /// Those of each track that has any, all with one description.
    pub runs: Vec<Vec<Packet>>,
}

impl Fragment {
    /// The packets of one track, which may be none.
    pub fn track(&self, index: TrackIndex) -> &[Packet] {
        let run = self.runs.iter().find(|packets| packets[0].track == index);

        run.map_or(&[], Vec::as_slice)
    }

    fn last_packets(&self) -> impl Iterator<Item = &Packet> {
        self.runs.iter().filter_map(|packets| packets.last())
    }

    /// When its last sample ends.
    pub fn end_time(&self, tracks: &[Track]) -> Duration {
        let ends = self
            .last_packets()
            .map(|last| tracks[last.track].timescale.duration(last.end()));

        ends.max().unwrap_or_default()
    }

    /// About how far into the input it reaches.
    pub fn input_end(&self) -> u64 {
        self.last_packets()
            .filter_map(|last| last.payload.offset())
            .max()
            .unwrap_or(0)
    }
}
