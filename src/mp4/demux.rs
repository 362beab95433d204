//! MP4 as a source of packets.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use std::sync::Arc;
use std::time::Duration;

use super::batch::{Batch, describe_unlisted};

use super::boxes::iloc;
use super::boxes::tree::Node;
use super::losses::{self, warn_not_carried};
use super::membership::{DefaultGroup, Membership};
use super::movie::Movie;
use super::reader::Reader;
use super::tables::table::{Sample, TableCursor, TimeSource, Timing};
use super::timing;
use crate::codec::track_codecs;
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::io::Source;
use crate::media::{Demuxer, Group, Packet, Selection, Ticks, Track, TrackIndex};

/// The input's `moov`, from which an MP4 muxer takes all that a [`Track`] does not say.
pub(crate) struct SourceMovie {
    pub moov: Node,
    pub movie: Arc<Movie>,
}

pub(crate) struct Mp4Demuxer {
    pub source_movie: Arc<SourceMovie>,
    /// Those that are delivered.
    tracks: Vec<Track>,
    reader: Reader,
    batch: Option<Batch>,
    /// One for each track of the input.
    cursors: Vec<TrackCursor>,
    /// The tracks by the time of their next sample, so that they come out interleaved.
    queue: BinaryHeap<Reverse<(Duration, TrackIndex)>>,
    unlisted_bytes: u64,
}

/// The tables of one track in the batch, and the place reached in them.
#[derive(Default)]
struct TrackCursor {
    /// The track's index among those delivered; `None` if it is left out.
    delivered_as: Option<TrackIndex>,
    /// What is added to its decoding times.
    offset: Ticks,
    /// The time that its latest `traf` states, if that has no samples.
    stated_end: Option<Ticks>,
    tables: VecDeque<PendingTable>,
    cursor: TableCursor,
    next: Option<(Sample, Timing)>,
    default_groups: Vec<DefaultGroup>,
    groups: Option<Arc<[Group]>>,
}

struct PendingTable {
    /// Its index in the batch.
    index: usize,
    groupings: Vec<Membership>,
}

impl Mp4Demuxer {
    pub fn open(
        source: &mut Source<'_>,
        selection: &mut Selection,
        log: &Log<'_>,
    ) -> Result<(Self, Vec<Track>)> {
        let no_moov = || Error::invalid("there is no moov box");
        let mut reader = Reader::default().salvaging(selection.salvages);
        let batch = reader.next(source)?.ok_or_else(no_moov)?;

        let negative_starts = timing::negative_starts(&batch, &reader, source);

        let mut tracks = Vec::new();
        let mut cursors = Vec::new();
        for (index, track) in batch.movie.tracks.iter().enumerate() {
            let admitted = selection.admit(track.id, track.kind, track_codecs(track), || {
                batch.movie.warn_of_wrong_handler(index, log);
                Ok(timing::place(
                    &batch.movie,
                    index,
                    negative_starts[index],
                    log,
                ))
            })?;

            let mut cursor = TrackCursor::default();
            if let Some(placed) = admitted {
                cursor.delivered_as = Some(tracks.len());
                cursor.offset = placed.offset;
                tracks.push(placed.track);
            }
            cursors.push(cursor);
        }

        let moov = without_samples(batch.moov().ok_or_else(no_moov)?, log);
        let mut demuxer = Self {
            source_movie: Arc::new(SourceMovie {
                moov,
                movie: batch.movie.clone(),
            }),
            tracks: tracks.clone(),
            reader,
            batch: None,
            cursors,
            queue: BinaryHeap::new(),
            unlisted_bytes: 0,
        };
        demuxer.load(batch, log)?;
        Ok((demuxer, tracks))
    }

    fn load(&mut self, mut batch: Batch, log: &Log<'_>) -> Result<()> {
        batch.require_clear()?;
        self.unlisted_bytes += batch.unlisted_bytes();

        losses::warn_of_batch(&batch, log);

        for (index, table) in batch.tables.iter_mut().enumerate() {
            let cursor = &mut self.cursors[table.track];
            table.decode_time = table.decode_time.wrapping_add(cursor.offset);

            // An empty last fragment says how long the sample before it lasts (14496-12, 8.8.12).
            let states_end = table.len() == 0 && table.time_source != TimeSource::Sum;
            cursor.stated_end = states_end.then_some(table.decode_time);
            if cursor.delivered_as.is_some() {
                let container = table.container(&batch.headers[table.header].node)?;
                losses::warn_of_table(container, log);
                if !table.is_fragment() {
                    cursor.default_groups = DefaultGroup::all_in(container);
                }

                let groupings = Membership::all_in(
                    container,
                    table.is_fragment(),
                    &cursor.default_groups,
                    log,
                )?;
                cursor.tables.push_back(PendingTable { index, groupings });
            }
        }

        for table in &batch.tables {
            let cursor = &mut self.cursors[table.track];
            if cursor.next.is_none()
                && let Some(time) = cursor.advance(&batch, &self.tracks)
            {
                self.queue.push(Reverse((time, table.track)));
            }
        }

        // The tables say all that is needed, and a moov can be large.
        batch.headers.clear();
        self.batch = Some(batch);
        Ok(())
    }

    fn load_next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<()> {
        if let Some(batch) = self.reader.next(source)? {
            return self.load(batch, log);
        }

        self.reader.finish(log)?;
        if let Some(what) = describe_unlisted(self.unlisted_bytes) {
            log.warn(Warn::UnlistedMedia, format!("{what}; they are left out"));
        }
        self.batch = None;
        Ok(())
    }
}

impl Demuxer for Mp4Demuxer {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        while let Some(batch) = &self.batch {
            let Some(Reverse((_, index))) = self.queue.pop() else {
                self.load_next(source, log)?;
                continue;
            };

            let cursor = &mut self.cursors[index];
            let packet = cursor.take(&self.tracks);
            if let Some(time) = cursor.advance(batch, &self.tracks) {
                self.queue.push(Reverse((time, index)));
            }
            return Ok(packet);
        }
        Ok(None)
    }

    fn end_early(&mut self, _: &Log<'_>) -> Result<()> {
        self.batch = None;
        Ok(())
    }

    fn position(&self) -> u64 {
        self.batch
            .as_ref()
            .map_or(self.reader.position(), |batch| batch.start)
    }

    fn is_between_fragments(&self) -> bool {
        self.queue.is_empty()
    }

    fn stated_end(&self, track: TrackIndex) -> Option<Ticks> {
        let mut cursors = self.cursors.iter();

        cursors
            .find(|cursor| cursor.delivered_as == Some(track))?
            .stated_end
    }
}

impl TrackCursor {
    /// Finds the next sample, and returns its time.
    fn advance(&mut self, batch: &Batch, tracks: &[Track]) -> Option<Duration> {
        let track = &tracks[self.delivered_as?];
        loop {
            let table = &batch.tables[self.tables.front()?.index];
            self.next = table.next(&mut self.cursor);
            if let Some((_, timing)) = &self.next {
                return Some(track.clock_time_of_decoding(timing.decode_time));
            }

            self.tables.pop_front();
            self.cursor = TableCursor::default();
        }
    }

    /// The sample that [`advance`](Self::advance) found.
    fn take(&mut self, tracks: &[Track]) -> Option<Packet> {
        let track = &tracks[self.delivered_as?];
        let (sample, timing) = self.next.take()?;

        Some(Packet {
            description: sample.entry,
            presentation_time: track
                .presentation_time(timing.decode_time, timing.composition_offset),
            duration: Some(timing.duration),
            is_key: timing.flags.is_sync(),
            stated_flags: Some(timing.flags),
            groups: self.groups(sample.index),
            ..Packet::new(
                self.delivered_as?,
                track,
                sample.payload(),
                timing.decode_time,
            )
        })
    }

    /// The groups of the sample at `index`, shared with the sample before if they are the same.
    fn groups(&mut self, index: usize) -> Option<Arc<[Group]>> {
        let groups = self
            .tables
            .front()?
            .groupings
            .iter()
            .filter_map(|table| table.group_of(index));

        let before = self.groups.as_deref().unwrap_or_default();
        if !groups.clone().eq(before.iter().cloned()) {
            self.groups = Some(groups.collect());
        }
        self.groups.clone()
    }
}

/// A copy of `moov` without what speaks of its samples, or points at other bytes of the input.
fn without_samples(moov: &Node, log: &Log<'_>) -> Node {
    let mut moov = moov
        .filtered(&|parent, child| !parent.is(b"stbl") || child.kind().is_any(&[b"stsd", b"sgpd"]));
    moov.children.retain(|child| !child.is(b"mvex"));
    moov.state_sizes();

    // The bytes that an item points at are no sample, so they do not reach the fragments.
    for path in iloc::expose(&mut moov).into_iter().rev() {
        if let Some((&last, parents)) = path.split_last() {
            let parent = parents
                .iter()
                .fold(&mut moov, |node, &index| &mut node.children[index]);
            parent.children.remove(last);
            warn_not_carried("iloc", log);
        }
    }
    moov
}
