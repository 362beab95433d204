//! Matroska as a source of packets. It reads forwards only, so that live streams of unknown size
//! work from a pipe.

use std::collections::HashMap;

use super::block::Block;
use super::ebml::{Element, Header};
use super::order::PacketQueue;
use super::timing::{FrameTime, Nanos, TrackClock};
use super::tracks::{FrameForm, TrackEntry};
use super::{cue, ids, losses, probe};
use crate::codec::audio::Framing;
use crate::codec::with_lengths;
use crate::diagnostics::{Error, Log, Result, limits};
use crate::io::Source;
use crate::media::{Demuxer, Packet, Payload, Selection, Timescale, Track};

const NANOS_A_SECOND: u32 = 1_000_000_000;
const DEFAULT_TIMESTAMP_SCALE: u32 = 1_000_000;

pub(crate) struct WebmDemuxer {
    position: u64,
    /// Where the Segment and the current Cluster end, if they say; the input must reach that far.
    promised_end: u64,
    /// Nanoseconds in a timestamp unit.
    timestamp_scale: u32,
    cluster_timestamp: u64,
    ended: bool,
    /// By track number; `None` for a track that is left out.
    clocks: HashMap<u64, Option<TrackClock>>,
    queue: PacketQueue,
}

/// What a BlockGroup says beside its block.
#[derive(Clone, Copy, Default)]
struct GroupExtras {
    duration: Option<Nanos>,
    discard_padding: Nanos,
    /// Whether it is in a group that has no `ReferenceBlock`.
    is_key: bool,
    additions: Option<Header>,
    /// Another element, which is not carried.
    lost: Option<ids::Id>,
}

impl WebmDemuxer {
    pub fn open(
        source: &mut Source<'_>,
        selection: &mut Selection,
        log: &Log<'_>,
    ) -> Result<(Self, Vec<Track>)> {
        let mut demuxer = Self {
            position: 0,
            promised_end: 0,
            timestamp_scale: DEFAULT_TIMESTAMP_SCALE,
            cluster_timestamp: 0,
            ended: false,
            clocks: HashMap::new(),
            queue: PacketQueue::default(),
        };

        let entries = demuxer.read_head(source, log)?;
        let mut tracks = demuxer.add_tracks(Element(&entries), source, selection, log)?;
        demuxer.allow_for_negative_times(&mut tracks, source, log);
        Ok((demuxer, tracks))
    }

    /// Reads up to the first cluster, and returns the payload of `Tracks`.
    fn read_head(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Vec<u8>> {
        let mut tracks = None;

        while let Some(header) = self.next_element(source, log)?
            && header.id != ids::CLUSTER
        {
            self.read_head_element(&header, &mut tracks, source, log)?;
        }

        if tracks.is_none() {
            for header in probe::late_head(source, self.position)? {
                self.read_head_element(&header, &mut tracks, source, log)?;
            }
        }
        tracks.ok_or_else(|| Error::damaged("the Matroska file lists no tracks"))
    }

    fn read_head_element(
        &mut self,
        header: &Header,
        tracks: &mut Option<Vec<u8>>,
        source: &mut Source<'_>,
        log: &Log<'_>,
    ) -> Result<()> {
        match header.id {
            ids::INFO => self.read_info(header, source, log)?,
            ids::TRACKS if tracks.is_none() => *tracks = Some(load(header, source)?),
            _ => {}
        }
        Ok(())
    }

    fn allow_for_negative_times(
        &mut self,
        tracks: &mut [Track],
        source: &mut Source<'_>,
        log: &Log<'_>,
    ) {
        let first_timestamps = probe::first_timestamps(source, self.position, self.clocks.len());

        for track in tracks {
            let number = track.id.0.into();
            let time = self.nanos(first_timestamps.get(&number).copied().unwrap_or(0));

            if time < 0
                && let Some(Some(clock)) = self.clocks.get_mut(&number)
            {
                clock.start_at(time, log);
                track.shift = clock.described.track.shift;
            }
        }
    }

    fn read_info(&mut self, header: &Header, source: &mut Source<'_>, log: &Log<'_>) -> Result<()> {
        let info = load(header, source)?;
        losses::warn_of_info(Element(&info), log);

        let Some(scale) = Element(&info).uint(ids::TIMESTAMP_SCALE) else {
            return Ok(());
        };

        self.timestamp_scale = match u32::try_from(scale) {
            Ok(scale @ 1..) => scale,
            _ => return Err(Error::damaged("the TimestampScale is unusable").at(header.start)),
        };
        Ok(())
    }

    fn add_tracks(
        &mut self,
        entries: Element<'_>,
        source: &mut Source<'_>,
        selection: &mut Selection,
        log: &Log<'_>,
    ) -> Result<Vec<Track>> {
        let count = entries.all(ids::TRACK_ENTRY).count();
        limits::TRACKS.check(count as u64)?;
        let timescale = self.timescale();
        let mut tracks = Vec::new();

        for element in entries.all(ids::TRACK_ENTRY) {
            let entry = TrackEntry::parse(element)?;
            let takes_subtitles = selection.takes_subtitles;
            let admitted = selection.admit(entry.id, entry.kind, entry.codec_id.clone(), || {
                let first_frame = || probe::first_frame(source, self.position, entry.id.0.into());
                entry.describe(timescale, takes_subtitles, first_frame, log)
            });
            let admitted = match admitted {
                Err(error) if count == 1 => return Err(error.of_only_track()),
                admitted => admitted?,
            };

            let mut clock = admitted.map(|described| TrackClock::new(tracks.len(), described));
            if let Some(clock) = &mut clock {
                if let Some(delay) = clock.decode_early() {
                    self.queue.reorder(tracks.len(), delay);
                }
                tracks.push(clock.described.track.clone());
            }

            if self.clocks.insert(entry.id.0.into(), clock).is_some() {
                return Err(Error::damaged(format!(
                    "two tracks have the number {}",
                    entry.id
                )));
            }
        }
        Ok(tracks)
    }

    /// Timestamps stay exact wherever a sensible timescale can hold them.
    fn timescale(&self) -> Timescale {
        let scale = self.timestamp_scale;
        let is_exact = scale >= 100 && NANOS_A_SECOND.is_multiple_of(scale);

        Timescale(if is_exact {
            NANOS_A_SECOND / scale
        } else {
            1_000_000
        })
    }

    /// The next element, which the source then holds. It steps into a Segment or Cluster, and over
    /// all else.
    fn next_element(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Header>> {
        let Some(header) = Header::read(source, self.position)? else {
            source.require(0, self.promised_end)?;
            return Ok(None);
        };

        match header.id {
            ids::SEGMENT | ids::CLUSTER => {
                self.promised_end = self
                    .promised_end
                    .max(header.payload + header.len.unwrap_or(0));
                self.position = header.payload;
                return Ok(Some(header));
            }
            ids::EBML if header.start > 0 => {
                let error =
                    Error::unsupported("a second Matroska file starts here").at(header.start);
                return Err(error.advise("Give each of the joined files its own run"));
            }
            ids::SIMPLE_BLOCK | ids::BLOCK_GROUP => {
                limits::SAMPLE_BYTES
                    .check(header.known_len()?)
                    .map_err(|error| error.at(header.start))?;
            }
            ids::TAGS => {
                // Tags that cannot be read are no reason to refuse the media.
                match load(&header, source) {
                    Ok(tags) => losses::warn_of_tags(Element(&tags), log),
                    Err(_) => losses::warn_of_top_element(ids::TAG, log),
                }
            }
            id => losses::warn_of_top_element(id, log),
        }

        self.position = source.require(header.payload, header.known_len()?)?;
        Ok(Some(header))
    }

    fn nanos(&self, timestamp: impl Into<Nanos>) -> Nanos {
        timestamp.into() * Nanos::from(self.timestamp_scale)
    }

    /// Reads the BlockGroup that has just been stepped over.
    fn read_group(&mut self, source: &mut Source<'_>, group: &Header, log: &Log<'_>) -> Result<()> {
        let mut block = None;
        let mut extras = GroupExtras {
            is_key: true,
            ..GroupExtras::default()
        };

        let mut at = group.payload;
        while at < self.position
            && let Some(child) = Header::read(source, at)?
        {
            at = child.payload + child.known_len()?;
            if at > self.position {
                return Err(
                    Error::damaged("a Matroska element overruns its BlockGroup").at(child.start)
                );
            }

            match child.id {
                ids::BLOCK => block = Some(child),
                ids::REFERENCE_BLOCK => extras.is_key = false,
                ids::BLOCK_ADDITIONS => extras.additions = Some(child),
                ids::BLOCK_DURATION => extras.duration = Some(self.nanos(child.read_uint(source)?)),
                // It is signed. A negative value trims the start, which MP4 cannot say.
                ids::DISCARD_PADDING if source.peek_up_to(child.payload, 1)? < &[0x80][..] => {
                    extras.discard_padding = child.read_uint(source)?.into();
                }
                id if !losses::is_carried_in_group(id) => extras.lost = Some(id),
                _ => {}
            }
        }

        match block {
            Some(block) => self.read_block(source, &block, extras, log),
            None => Ok(()),
        }
    }

    fn read_block(
        &mut self,
        source: &mut Source<'_>,
        header: &Header,
        extras: GroupExtras,
        log: &Log<'_>,
    ) -> Result<()> {
        let damaged =
            |what: &str| Error::damaged(format!("a Matroska block {what}")).at(header.start);
        let len = header.known_len()? as usize;
        let start = source.peek(header.payload, len.min(Block::MAX_HEADER_LEN))?;
        let mut block = Block::parse(start).ok_or_else(|| damaged("has no whole header"))?;

        let block_time = self.nanos(Nanos::from(self.cluster_timestamp) + Nanos::from(block.time));
        let precision = self.nanos(1);
        let clock = self.clocks.get_mut(&block.track);
        let Some(clock) = clock.ok_or_else(|| damaged("is for a track that is not listed"))? else {
            return Ok(());
        };

        let form = clock.described.form;
        let lost_additions = extras.additions.filter(|_| form != FrameForm::CueText);
        for id in [extras.lost, lost_additions.map(|header| header.id)]
            .into_iter()
            .flatten()
        {
            losses::warn(Some(clock.described.track.id), id, log);
        }

        let frame_lens: &[usize] = if block.is_laced() {
            let laces = block.read_laces(source.peek(header.payload, len)?);
            &laces.ok_or_else(|| damaged("has frame sizes that do not fit it"))?
        } else {
            &[len - block.header_len]
        };

        let mut offset = header.payload + block.header_len as u64;
        for (index, &len) in frame_lens.iter().enumerate() {
            let payload = match form {
                FrameForm::Sample => Payload::Stored { offset, len },
                FrameForm::CueText => whole_cue(extras.additions, offset, len, source)?,
                FrameForm::StartCodes => {
                    let sample = with_lengths(source.peek(offset, len)?);
                    Payload::Owned(
                        sample.ok_or_else(|| damaged("starts with no H.264 start code"))?,
                    )
                }
            };
            let is_last = index + 1 == frame_lens.len();
            let discarded = if is_last { extras.discard_padding } else { 0 };
            let time = FrameTime {
                block: block_time,
                precision,
                index,
                duration: extras.duration,
                discarded,
            };

            self.queue.push(match clock.described.framing {
                Some(framing) => {
                    let instants =
                        framing.instants(source.peek(offset, len.min(Framing::START_LEN))?);
                    let instants = instants.ok_or_else(|| {
                        damaged("holds no frame of its codec").in_track(clock.described.track.id)
                    })?;
                    clock.audio_packet(payload, &time, instants)
                }
                None => clock.packet(payload, &time, block.is_key || extras.is_key),
            });
            offset += len as u64;
        }
        Ok(())
    }
}

/// The cue whose text is the `len` bytes at `offset`.
fn whole_cue(
    additions: Option<Header>,
    offset: u64,
    len: usize,
    source: &mut Source<'_>,
) -> Result<Payload> {
    let additions = additions.map(|header| load(&header, source)).transpose()?;
    let text = source.peek(offset, len)?;

    Ok(Payload::Owned(cue::joined(
        Element(&additions.unwrap_or_default()),
        text,
    )))
}

/// The payload of an element that is not media.
fn load(header: &Header, source: &mut Source<'_>) -> Result<Vec<u8>> {
    let len = header.known_len()?;
    limits::HEADER_BYTES
        .check(len)
        .map_err(|error| error.at(header.start))?;

    let payload = source.read_vec(header.payload, len as usize)?;
    Element(&payload).checked()?;
    Ok(payload)
}

impl Demuxer for WebmDemuxer {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        loop {
            let packet = self.queue.pop(self.ended);
            if packet.is_some() || self.ended {
                return Ok(packet);
            }

            let Some(header) = self.next_element(source, log)? else {
                self.ended = true;
                continue;
            };
            match header.id {
                ids::TIMESTAMP => self.cluster_timestamp = header.read_uint(source)?,
                ids::SIMPLE_BLOCK => {
                    self.read_block(source, &header, GroupExtras::default(), log)?
                }
                ids::BLOCK_GROUP => self.read_group(source, &header, log)?,
                _ => {}
            }
        }
    }

    fn end_early(&mut self, _: &Log<'_>) -> Result<()> {
        self.ended = true;
        Ok(())
    }

    fn position(&self) -> u64 {
        self.queue.position().unwrap_or(self.position)
    }
}
