//! Matroska as a source of packets. It reads forwards only, so that live streams of unknown size
//! work from a pipe.

use std::collections::HashMap;
use std::ops::Range;

use super::cluster_time::ClusterTime;
use super::ebml::{Element, Header};
use super::entry::SourceEntries;
use super::order::PacketQueue;
use super::packets::BlockPackets;
use super::reader::second_file;
use super::scale::{Nanos, TimestampScale};
use super::stored::StoredBlock;
use super::timing::TrackClock;
use super::tracks::{TrackEntry, Wishes};
use super::{ids, losses, probe};
use crate::diagnostics::{Error, Log, Result, limits};
use crate::io::Source;
use crate::media::{Demuxer, Packet, Selection, Track};

pub(crate) struct WebmDemuxer {
    pub source_entries: SourceEntries,
    position: u64,
    /// Where the Segment and the current Cluster end, if they say; the input must reach that far.
    promised_end: u64,
    scale: TimestampScale,
    cluster_time: ClusterTime,
    ended: bool,
    /// By track number; `None` for a track that is left out.
    clocks: HashMap<u64, Option<TrackClock>>,
    queue: PacketQueue,
    /// Room for the frames of one block.
    frames: Vec<Range<u64>>,
}

impl WebmDemuxer {
    pub fn open(
        source: &mut Source<'_>,
        selection: &mut Selection,
        log: &Log<'_>,
    ) -> Result<(Self, Vec<Track>)> {
        let mut demuxer = Self {
            source_entries: SourceEntries::default(),
            position: 0,
            promised_end: 0,
            scale: TimestampScale::DEFAULT,
            frames: Vec::new(),
            cluster_time: ClusterTime::default(),
            ended: false,
            clocks: HashMap::new(),
            queue: PacketQueue::default(),
        };

        let entries = demuxer.read_head(source, log)?;
        let mut tracks = demuxer.add_tracks(Element(&entries), source, selection, log)?;
        demuxer.allow_for_negative_times(&mut tracks, source, log);
        demuxer.source_entries = SourceEntries(entries.into());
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
            ids::TRACKS if tracks.is_none() => *tracks = Some(header.load(source)?),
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
            let time = self
                .scale
                .nanos(first_timestamps.get(&number).copied().unwrap_or(0));

            if time < 0
                && let Some(Some(clock)) = self.clocks.get_mut(&number)
            {
                clock.start_at(time, log);
                track.shift = clock.described.track.shift;
            }
        }
    }

    fn read_info(&mut self, header: &Header, source: &mut Source<'_>, log: &Log<'_>) -> Result<()> {
        let info = header.load(source)?;
        losses::warn_of_info(Element(&info), log);

        self.scale = TimestampScale::of(Element(&info)).map_err(|error| error.at(header.start))?;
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
        let timescale = self.scale.timescale();
        let mut tracks = Vec::new();

        for element in entries.all(ids::TRACK_ENTRY) {
            let entry = TrackEntry::parse(element)?;
            let wishes = Wishes {
                output: selection.output,
                takes_subtitles: selection.takes_subtitles,
                is_lenient: selection.is_lenient,
            };
            let admitted = selection.admit(entry.id, entry.kind, entry.codec_id.clone(), || {
                let first_frame = || probe::first_frame(source, self.position, entry.id.0.into());
                entry.deliver(timescale, wishes, first_frame, log)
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
                return Err(entry.duplicate());
            }
        }
        Ok(tracks)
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
            ids::EBML if header.start > 0 => return Err(second_file(&header)),
            ids::SIMPLE_BLOCK | ids::BLOCK_GROUP => {
                limits::SAMPLE_BYTES
                    .check(header.known_len()?)
                    .map_err(|error| error.at(header.start))?;
            }
            ids::TAGS => {
                // Tags that cannot be read are no reason to refuse the media.
                match header.load(source) {
                    Ok(tags) => losses::warn_of_tags(Element(&tags), log),
                    Err(_) => losses::warn_of_top_element(ids::TAG, log),
                }
            }
            id => losses::warn_of_top_element(id, log),
        }

        self.position = source.require(header.payload, header.known_len()?)?;
        Ok(Some(header))
    }

    fn read_block(
        &mut self,
        element: Header,
        source: &mut Source<'_>,
        log: &Log<'_>,
    ) -> Result<()> {
        let Some(stored) = StoredBlock::read(element, source)? else {
            return Ok(());
        };
        let clock = self.clocks.get_mut(&stored.block.track);
        let Some(clock) =
            clock.ok_or_else(|| stored.damaged("is for a track that is not listed"))?
        else {
            return Ok(());
        };

        let timestamp = self.cluster_time.for_block(&element)?;
        stored.find_frames(source, &mut self.frames)?;
        let block = BlockPackets {
            time: self
                .scale
                .nanos(Nanos::from(timestamp) + Nanos::from(stored.block.time)),
            scale: self.scale,
            stored: &stored,
            frames: &self.frames,
        };
        clock.warn_if_too_early(block.time, log);
        block.warn_of_losses(clock, log);
        block.push(clock, source, &mut self.queue)
    }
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
                ids::CLUSTER => self.cluster_time = ClusterTime::default(),
                ids::TIMESTAMP => self.cluster_time.read(&header, source)?,
                ids::SIMPLE_BLOCK | ids::BLOCK_GROUP => self.read_block(header, source, log)?,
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
