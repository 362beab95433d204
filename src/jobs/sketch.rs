//! Describes the video of a Matroska file by its first frames, for a report. Matroska need not
//! state a profile or a level.

use crate::codec::{SampleBytes, StreamFacts, TrackParser, track_codecs};
use crate::media::{Ticks, Track};

pub(crate) struct Sketch {
    parser: TrackParser,
    facts: StreamFacts,
    frames: u64,
}

impl Sketch {
    /// Enough to tell the frame rate.
    const FRAMES: u64 = 64;

    pub fn new(track: &Track) -> Self {
        Self {
            parser: TrackParser::new(&track.descriptions),
            facts: StreamFacts::default(),
            frames: 0,
        }
    }

    pub fn has_enough(&self) -> bool {
        self.frames >= Self::FRAMES
    }

    /// Damage is for others to report.
    pub fn add(&mut self, frame: &mut dyn SampleBytes, time: Ticks) {
        self.frames += 1;

        if let Ok(Some(layout)) = self.parser.parse(0, frame) {
            self.facts.add(layout, time);
        }
    }

    pub fn codecs(&self, track: &Track) -> String {
        track_codecs(&self.facts.described(track))
    }
}
