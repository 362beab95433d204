//! The packets of one fragment.

use std::collections::HashMap;
use std::time::Duration;

use crate::id::TrackId;
use crate::media::{Pace, Packet, Track, TrackIndex};

pub(crate) struct Fragment {
    /// Those of each track that has any, all with one description. There is at least one run.
    pub runs: Vec<Vec<Packet>>,
}

impl Fragment {
    /// The packets of one track, which may be none.
    pub fn track(&self, index: TrackIndex) -> &[Packet] {
        let run = self.runs.iter().find(|packets| packets[0].track == index);

        run.map_or(&[], Vec::as_slice)
    }

    /// The packets that give it its time: those of the main track, if it has any.
    pub fn leading_run(&self, main_track: TrackIndex) -> &[Packet] {
        match self.track(main_track) {
            [] => &self.runs[0],
            packets => packets,
        }
    }

    pub fn add_to_paces(&self, tracks: &[Track], paces: &mut HashMap<TrackId, Pace>) {
        for packets in &self.runs {
            let pace = paces.entry(tracks[packets[0].track].id).or_default();
            pace.add_packets(packets);
        }
    }

    fn last_packets(&self) -> impl Iterator<Item = &Packet> {
        self.runs.iter().filter_map(|packets| packets.last())
    }

    /// When the presentation of its last sample ends.
    pub fn end_time(&self, tracks: &[Track]) -> Duration {
        let ends = self.runs.iter().map(|packets| {
            let track = &tracks[packets[0].track];
            let end = Packet::presented(packets, track).end;

            track.timescale.duration(end.min(track.end.unwrap_or(end)))
        });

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
