//! The packets of any input, with what their frames show about them.

use std::collections::{HashMap, VecDeque};

use super::first_frames;
use super::parsed::{ParsedTrack, Passage};
use super::timeline::Timeline;
use crate::codec::vc1::Vc1Config;
use crate::diagnostics::{Code, Error, Log, Result};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::container::{Container, Format};
use crate::jobs::input::Input;
use crate::keys::SizeClass;
use crate::media::{Packet, Selection, Size, Ticks, Track, TrackIndex, TrackKind, Tracks};

pub(crate) struct PacketReader {
    pub container: Container,
    pub selection: Selection,
    /// Whether the input can be read only once.
    pub is_live: bool,
    /// For each track; `None` where its codec is not parsed.
    parsed: Vec<Option<ParsedTrack>>,
    /// For each track; `Some` where it is VC-1.
    vc1_configs: Vec<Option<Vc1Config>>,
    timeline: Timeline,
    /// Those that were read ahead, and are not parsed yet.
    demuxed: VecDeque<Packet>,
    ready: VecDeque<Packet>,
    /// Unless it has, [`next`](Self::next) may have a packet later though it has none now.
    pub ended: bool,
}

impl PacketReader {
    pub fn open(input: &mut Input<'_>, selection: Selection, log: &Log<'_>) -> Result<Self> {
        Self::open_with(input, selection, false, log)
    }

    /// For a job that can write a new init segment, so that a stream too may change its format.
    pub fn open_changeable(
        input: &mut Input<'_>,
        selection: Selection,
        log: &Log<'_>,
    ) -> Result<Self> {
        Self::open_with(input, selection, true, log)
    }

    fn open_with(
        input: &mut Input<'_>,
        mut selection: Selection,
        is_changeable: bool,
        log: &Log<'_>,
    ) -> Result<Self> {
        let is_live = input.source.is_stream() || Format::detect(&mut input.source)? == Format::Sdp;
        let container = Container::open(input, &mut selection, log)?;

        Ok(Self::new(container, selection, is_live, is_changeable))
    }

    /// For packets that are pushed into its container.
    pub fn for_pushed(tracks: Vec<Track>, selection: Selection) -> Self {
        Self::new(Container::for_pushed(tracks), selection, true, false)
    }

    fn new(container: Container, selection: Selection, is_live: bool, is_changeable: bool) -> Self {
        let passage = Passage {
            is_from_mp4: container.source_movie().is_some(),
            is_from_matroska: container.source_entries().is_some(),
            is_pushed: container.is_pushed(),
            output: selection.output,
        };
        let parsed = container
            .tracks
            .iter()
            .map(|track| ParsedTrack::new(track, passage, is_changeable || !is_live))
            .collect();
        let vc1_config = |track: &Track| Vc1Config::of(track.descriptions.first()?);
        Self {
            vc1_configs: container.tracks.iter().map(vc1_config).collect(),
            timeline: Timeline::new(&container.tracks),
            container,
            selection,
            is_live,
            parsed,
            demuxed: VecDeque::new(),
            ready: VecDeque::new(),
            ended: false,
        }
    }

    /// For a job with one input: fails if no track is left, or one to drop does not exist.
    pub fn check_selection(&self) -> Result<()> {
        if self.container.tracks.is_empty() && !self.selection.is_lenient {
            let message = "nothing would be encrypted: there is no track, or all are dropped";
            return Err(Error::new(Code::NothingToEncrypt, message));
        }

        Tracks::check_present(&self.selection.unwanted, "drop", &self.track_ids())
    }

    /// Reads on until each track is described. [`next`](Self::next) still gives every packet.
    pub fn read_first_frames(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<()> {
        let mut tracks = self.container.tracks.clone();
        let is_required = self.container.source_movie().is_none() && !self.selection.is_lenient;

        self.demuxed = first_frames::describe(&mut tracks, is_required, source, |source| {
            self.demux(source, log)
        })?;
        self.container.tracks = tracks;
        Ok(())
    }

    /// The IDs of all the input's tracks, dropped or not.
    pub fn track_ids(&self) -> Vec<TrackId> {
        let delivered = self.container.tracks.iter().map(|track| track.id);
        let dropped = self.selection.dropped.iter().map(|track| track.id);

        delivered.chain(dropped).collect()
    }

    /// The same for their kinds.
    pub fn track_kinds(&self) -> Vec<TrackKind> {
        let delivered = self.container.tracks.iter().map(|track| track.kind);
        let dropped = self.selection.dropped.iter().map(|track| track.kind);

        delivered.chain(dropped).collect()
    }

    /// The tracks, with descriptions that are true of the packets so far.
    pub fn tracks(&self) -> Result<Vec<Track>> {
        let mut tracks = self.container.tracks.clone();

        for (track, parsed) in tracks.iter_mut().zip(&self.parsed) {
            if let Some(parsed) = parsed {
                track.descriptions = parsed
                    .true_descriptions(track, self.selection.is_lenient)
                    .map_err(|error| error.in_track(track.id))?;
            }
        }
        Ok(tracks)
    }

    /// The size of each video track's largest frame so far.
    pub fn largest_pictures(&self) -> HashMap<TrackId, Size> {
        let tracks = self.container.tracks.iter().zip(&self.parsed);

        tracks
            .filter_map(|(track, parsed)| Some((track.id, parsed.as_ref()?.largest()?)))
            .collect()
    }

    /// The tracks whose frames have so far said nothing of a packet that their container does not.
    pub fn tracks_as_stated(&self) -> Vec<TrackIndex> {
        let is_as_stated = |&index: &TrackIndex| {
            self.parsed[index]
                .as_ref()
                .is_some_and(|own| own.is_as_stated)
        };

        (0..self.parsed.len()).filter(is_as_stated).collect()
    }

    /// Gives the packets of these tracks without parsing them, and so learns nothing from them.
    pub fn trust(&mut self, tracks: &[TrackIndex]) {
        for &index in tracks {
            if let Some(parsed) = self.parsed.get_mut(index) {
                *parsed = None;
            }
        }
    }

    /// Makes a frame outside `class` an error in this track.
    pub fn confine(&mut self, track: TrackIndex, class: SizeClass) {
        if let Some(parsed) = &mut self.parsed[track] {
            parsed.class = class;
        }
    }

    /// How far the latest packet of a track is from the time that the input gives it.
    pub fn moved_by(&self, track: TrackIndex) -> Ticks {
        self.timeline.moved_by(track)
    }

    /// For each track, the decoding time up to which the container says that it lasts.
    pub fn stated_ends(&mut self) -> Vec<Option<Ticks>> {
        let mut ends = Vec::new();

        for track in 0..self.container.tracks.len() {
            let end = self.container.demuxer().stated_end(track);
            ends.push(end.map(|end| end.saturating_add(self.timeline.offset(track))));
        }
        ends
    }

    /// The next packet. Those of each track come in decoding order.
    pub fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        let mut next = self.next_as_stated(source, log)?;

        if let Some(packet) = &mut next {
            self.timeline.place(packet, log);
        }
        Ok(next)
    }

    /// The same, at the time that the input gives it.
    #[inline]
    pub fn next_as_stated(
        &mut self,
        source: &mut Source<'_>,
        log: &Log<'_>,
    ) -> Result<Option<Packet>> {
        while self.ready.is_empty() && !self.ended {
            let Some(mut packet) = self.demux(source, log)? else {
                if !self.container.demuxer().may_get_more() {
                    self.finish();
                }
                break;
            };

            // Smooth Streaming muxers flag every sample as a sync sample.
            if packet.is_key
                && let Some(config) = &self.vc1_configs[packet.track]
            {
                let bytes = packet.payload.bytes(source, 0..packet.payload.len())?;
                packet.is_key = config.is_random_access(bytes).unwrap_or(true);
            }

            let track = &self.container.tracks[packet.track];
            match &mut self.parsed[packet.track] {
                Some(parsed) => parsed.push(track, packet, source, log, &mut self.ready)?,
                None => return Ok(Some(packet)),
            }
        }

        Ok(self.ready.pop_front())
    }

    fn demux(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        if let Some(packet) = self.demuxed.pop_front() {
            return Ok(Some(packet));
        }

        let demuxer = self.container.demuxer();
        match demuxer.next(source, log) {
            Err(error) if error.is(Code::Truncated) && self.selection.salvages => {
                log.warn_of_salvage();

                demuxer.end_early(log)?;
                demuxer.next(source, log)
            }
            packet => packet,
        }
    }

    /// Makes the input end here. Only the packets that are already read are still given.
    pub fn end_early(&mut self, log: &Log<'_>) -> Result<()> {
        self.container.demuxer().end_early(log)
    }

    /// Whether the latest packet was the last of one of the input's fragments.
    pub fn is_between_fragments(&mut self) -> bool {
        self.ready.is_empty()
            && self.demuxed.is_empty()
            && self.container.demuxer().is_between_fragments()
    }

    fn finish(&mut self) {
        self.ended = true;

        for parsed in self.parsed.iter_mut().flatten() {
            parsed.finish(&mut self.ready);
        }
    }

    /// The first byte of the input that a packet still to come may point at.
    pub fn position(&mut self) -> u64 {
        let waiting = self
            .ready
            .iter()
            .chain(&self.demuxed)
            .filter_map(|packet| packet.payload.offset());

        waiting.fold(self.container.demuxer().position(), u64::min)
    }
}
