//! Follows the frames of a track whose codec is parsed. They say which packets are key frames, and
//! what the track's descriptions should be.

use std::collections::VecDeque;
use std::sync::Arc;

use super::regroup::Regrouper;
use crate::codec::{PayloadBytes, StreamFacts, StreamFormat, TrackParser, is_parsed};
use crate::diagnostics::{Log, Result, limits};
use crate::io::Source;
use crate::keys::SizeClass;
use crate::media::{Description, Packet, Size, Track};

pub(super) struct ParsedTrack {
    parser: TrackParser,
    /// The track's own descriptions, and one more for each further format that their frames have.
    variants: Vec<Variant>,
    /// The index of the variant of the latest packet.
    current: usize,
    /// Whether variants can be added. Of a stream, the descriptions are fixed at its start.
    may_grow: bool,
    pub class: SizeClass,
    /// `None` for samples from an MP4, which keep their grouping, and their sample entry's size.
    regrouper: Option<Regrouper>,
    packets: u64,
}

struct Variant {
    /// The index of the track's description that it starts from.
    origin: usize,
    facts: StreamFacts,
}

impl Variant {
    fn new(origin: usize) -> Self {
        Self {
            origin,
            facts: StreamFacts::default(),
        }
    }
}

impl ParsedTrack {
    pub fn new(track: &Track, is_from_mp4: bool, may_grow: bool) -> Option<Self> {
        is_parsed(&track.descriptions).then(|| Self {
            parser: TrackParser::new(&track.descriptions),
            variants: (0..track.descriptions.len()).map(Variant::new).collect(),
            current: 0,
            may_grow,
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

        if self.variants[self.current].origin != packet.description {
            self.current = packet.description;
        }
        if let Some(format) = StreamFormat::starting_at(layout).filter(|_| self.may_grow) {
            self.current = variant_for(&mut self.variants, self.current, format)?;
        }
        packet.description = self.current;

        let facts = &mut self.variants[self.current].facts;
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
        self.variants
            .iter()
            .filter_map(|variant| variant.facts.largest())
            .max_by_key(|size| size.pixels())
    }

    /// Unless `is_lenient`, it fails for a stream that MP4 cannot describe.
    pub fn true_descriptions(&self, track: &Track, is_lenient: bool) -> Result<Arc<[Description]>> {
        let mut descriptions = Vec::new();

        for Variant { origin, facts } in &self.variants {
            let mut description = track.descriptions[*origin].clone();
            match facts.correct(&mut description, track.timescale) {
                Err(error) if !is_lenient => return Err(error),
                _ => {}
            }
            if self.regrouper.is_some() && facts.largest().is_some() {
                description.size = facts.bounds;
            }
            descriptions.push(description);
        }
        Ok(descriptions.into())
    }
}

/// The index of the variant for frames of `format` that follow those of the variant `current`.
fn variant_for(variants: &mut Vec<Variant>, current: usize, format: StreamFormat) -> Result<usize> {
    if variants[current].facts.allows(format) {
        return Ok(current);
    }
    variants[current].facts.interrupt();

    let origin = variants[current].origin;
    let fits = |variant: &Variant| variant.origin == origin && variant.facts.allows(format);
    if let Some(index) = variants.iter().position(fits) {
        return Ok(index);
    }

    variants.push(Variant::new(origin));
    limits::SAMPLE_ENTRIES.check(variants.len() as u64)?;
    Ok(variants.len() - 1)
}
