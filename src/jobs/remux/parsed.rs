//! Follows the frames of a track whose codec is parsed. They say which packets are key frames, and
//! what the track's descriptions should be.

use std::collections::VecDeque;
use std::sync::Arc;

use super::regroup::Regrouper;
use super::variants::{Variant, Variants};
use crate::codec::rfc6381::VP8_IN_WEBM;
use crate::codec::{Fault, PayloadBytes, StreamFormat, Syntax, TrackParser, is_parsed};
use crate::diagnostics::{Log, Result};
use crate::id::FourCc;
use crate::io::Source;
use crate::keys::SizeClass;
use crate::media::{AccessPoint, Codec, Description, OutputFormat, Packet, Size, Track};

/// Which containers a track's packets go between.
#[derive(Clone, Copy)]
pub(super) struct Passage {
    /// If so, its samples and its sample entries stay as they are.
    pub is_from_mp4: bool,
    pub is_from_matroska: bool,
    /// If so, a size that is stated foretells pictures to come.
    pub is_pushed: bool,
    pub output: OutputFormat,
}

impl Passage {
    fn is_to_webm(self) -> bool {
        self.output == OutputFormat::Webm
    }

    fn keeps_bytes(self) -> bool {
        self.is_from_mp4 || (self.is_from_matroska && self.is_to_webm())
    }
}

pub(super) struct ParsedTrack {
    parser: TrackParser,
    variants: Variants,
    pub class: SizeClass,
    passage: Passage,
    /// Whether its configuration is known, from the container or from a sample.
    is_described: bool,
    /// For VP8 and VP9 on their way into MP4.
    regrouper: Option<Regrouper>,
    packets: u64,
    /// Whether each packet so far is as its MP4 states it.
    pub is_as_stated: bool,
}

impl ParsedTrack {
    pub fn new(track: &Track, passage: Passage, may_grow: bool) -> Option<Self> {
        let is_vp = |own: &Description| Syntax::of(own.codec) == Syntax::Frames;
        let regroups =
            !passage.is_from_mp4 && !passage.is_to_webm() && track.descriptions.iter().all(is_vp);

        is_parsed(&track.descriptions).then(|| Self {
            parser: TrackParser::new(&track.descriptions),
            variants: Variants::new(track.descriptions.len(), may_grow),
            class: SizeClass::ANY,
            passage,
            is_described: passage.is_from_mp4 || !track.descriptions[0].config.is_empty(),
            regrouper: regroups.then(Regrouper::default),
            packets: 0,
            is_as_stated: passage.is_from_mp4,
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
        let stated = told_by_frames(&packet);
        let waiting = ready.len();

        self.follow(track, packet, source, log, ready)
            .map_err(|error| error.in_track(track.id).in_sample(self.packets).at(offset))?;

        self.is_as_stated &= ready.get(waiting).map(told_by_frames) == Some(stated);
        Ok(())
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
        let is_vp = Syntax::of(track.descriptions[packet.description].codec) == Syntax::Frames;
        let layout = match self.parser.parse(packet.description, &mut bytes) {
            Ok(Some(layout)) => layout,
            Ok(None) => return Ok(()),
            // The track may be one to leave clear. If not, the encryptor meets the same fault. But
            // without a configuration the track cannot even be described.
            Err(Fault::Damaged(_) | Fault::Unparsed(_)) if !is_vp && self.is_described => {
                packet.description = self.variants.select(packet.description, None)?;
                ready.push_back(packet);
                return Ok(());
            }
            Err(fault) => return Err(fault.into()),
        };

        self.class.check_frames(layout)?;
        packet.is_key = layout.is_key(packet.is_key);
        packet.worst_access_point = layout.access_point();

        let format = match layout.sequence_header.clone().filter(|_| packet.is_key) {
            Some(range) if !self.passage.is_from_mp4 => Some(StreamFormat::Av1(
                packet.payload.bytes(source, range)?.to_vec(),
            )),
            _ => StreamFormat::starting_at(layout),
        };
        self.is_described |= format.is_some();
        packet.description = self.variants.select(packet.description, format)?;

        // Both containers leave out the temporal delimiters of AV1 (binding, 2.4).
        if !self.passage.keeps_bytes() && !is_vp {
            packet.payload.drop_start(layout.delimiter_len);
            if packet.payload.len() == 0 {
                return Ok(());
            }
        }

        let facts = self.variants.current_facts();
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
            .all
            .iter()
            .filter_map(|variant| variant.facts.largest())
            .max_by_key(|size| size.pixels())
    }

    /// Unless `is_lenient`, it fails for a stream that MP4 cannot describe.
    pub fn true_descriptions(&self, track: &Track, is_lenient: bool) -> Result<Arc<[Description]>> {
        let mut descriptions = Vec::new();

        for Variant { origin, facts } in &self.variants.all {
            let mut description = track.descriptions[*origin].clone();
            match facts.correct(&mut description, track.timescale) {
                Err(error) if !is_lenient && !self.passage.is_to_webm() => return Err(error),
                _ => {}
            }
            if !self.passage.is_from_mp4 {
                facts.prepare_entry(&mut description);
            }
            if self.passage.is_pushed {
                description.size = description.size.holding(track.descriptions[*origin].size);
            }
            if self.passage.is_to_webm() && description.codec == Codec::Vp8 {
                description.name = FourCc(*VP8_IN_WEBM);
            }
            descriptions.push(description);
        }
        Ok(descriptions.into())
    }
}

/// All that parsing can change in a packet from an MP4.
fn told_by_frames(packet: &Packet) -> (usize, Option<AccessPoint>) {
    (
        packet.description,
        packet.is_key.then_some(packet.worst_access_point),
    )
}
