//! Follows the frames of a track whose codec is parsed. They say which packets are key frames, and
//! what the track's descriptions should be.

use std::collections::VecDeque;
use std::sync::Arc;

use super::regroup::Regrouper;
use crate::codec::{PayloadBytes, StreamFacts, TrackParser, is_parsed};
use crate::diagnostics::{Log, Result};
use crate::io::Source;
use crate::keys::SizeClass;
use crate::media::{Description, Packet, Size, Track};

pub(super) struct ParsedTrack {
    parser: TrackParser,
    /// For each description.
    facts: Vec<StreamFacts>,
    pub class: SizeClass,
    /// `None` for samples from an MP4, which keep their grouping, and their sample entry's size.
    regrouper: Option<Regrouper>,
    packets: u64,
}

impl ParsedTrack {
    pub fn new(track: &Track, is_from_mp4: bool) -> Option<Self> {
        is_parsed(&track.descriptions).then(|| Self {
            parser: TrackParser::new(&track.descriptions),
            facts: vec![StreamFacts::default(); track.descriptions.len()],
            class: SizeClass::ANY,
            regrouper: (!is_from_mp4).then(Regrouper::default),
            packets: 0,
        })
    }

    /// Takes the track's next packet, and adds those that are finished to `ready`.
    pub fn push(
        &mut self,
        track: &Track,
        packet: Packet,
        source: &mut Source<'_>,
        log: &Log<'_>,
        ready: &mut VecDeque<Packet>,
    ) -> Result<()> {
        self.packets += 1;
        let offset = packet.payload.offset();

        self.follow(track, packet, source, log, ready)
            .map_err(|error| error.in_track(track.id).in_sample(self.packets).at(offset))
    }

    fn follow(
        &mut self,
        track: &Track,
        mut packet: Packet,
        source: &mut Source<'_>,
        log: &Log<'_>,
        ready: &mut VecDeque<Packet>,
    ) -> Result<()> {
        let mut bytes = PayloadBytes {
            payload: &packet.payload,
            source,
        };
        let Some(layout) = self.parser.parse(packet.description, &mut bytes)? else {
            return Ok(());
        };

        self.class.check_frames(layout)?;
        packet.is_key = layout.is_key();

        let facts = &mut self.facts[packet.description];
        let Some(regrouper) = &mut self.regrouper else {
            facts.add(layout, packet.decode_time);
            ready.push_back(packet);
            return Ok(());
        };

        if regrouper.admit(track, &packet, layout)? {
            facts.add(layout, packet.decode_time);
            regrouper.push(track, packet, layout, source, log, ready)?;
        }
        Ok(())
    }

    pub fn finish(&mut self, ready: &mut VecDeque<Packet>) {
        if let Some(regrouper) = &mut self.regrouper {
            regrouper.finish(ready);
        }
    }

    /// The size of the largest frame so far.
    pub fn largest(&self) -> Option<Size> {
        self.facts
            .iter()
            .filter_map(StreamFacts::largest)
            .max_by_key(|size| size.pixels())
    }

    pub fn true_descriptions(&self, track: &Track) -> Result<Arc<[Description]>> {
        let mut descriptions = track.descriptions.to_vec();

        for (description, facts) in descriptions.iter_mut().zip(&self.facts) {
            facts.correct(description, track.timescale)?;
            if self.regrouper.is_some() && facts.largest().is_some() {
                description.size = facts.bounds;
            }
        }
        Ok(descriptions.into())
    }
}
