//! MP4 as a source of samples, for cutting it into new fragments.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::Duration;

use super::batch::{Batch, describe_unlisted};
use super::boxes::groups::{FRAGMENT_LOCAL, Grouping, SampleToGroup};
use super::boxes::iloc;
use super::boxes::tree::Node;
use super::mux::build;
use super::reader::Reader;
use super::tables::stbl;
use super::tables::table::{Sample, TableCursor, Timing};
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::io::Source;
use crate::jobs::remux::packets::{Data, Demuxer, Opened, Packet, Selection};

/// Real tracks have one or two kinds of group.
const MAX_GROUPINGS: usize = 16;

struct Mp4 {
    reader: Reader,
    /// For each track of the input, its index in the output.
    kept: Vec<Option<usize>>,
    batch: Option<Batch>,

    unlisted_bytes: u64,
    lanes: Vec<Lane>,
    /// The lanes by the time of their next sample, so that tracks come out interleaved.
    queue: BinaryHeap<Reverse<(Duration, usize)>>,
}

/// The tables of one track in the batch, and the place reached in them.
#[derive(Default)]
struct Lane {
    /// In reverse order; the last is being read.
    tables: Vec<(usize, Vec<SampleToGroup>)>,
    cursor: TableCursor,
    next: Option<(Sample, Timing)>,
    groups: Option<Arc<[(Grouping, u32)]>>,
}

pub(crate) fn open(
    source: &mut Source<'_>,
    selection: &mut Selection,
    log: &Log<'_>,
) -> Result<Opened> {
    let mut reader = Reader::default().salvaging(selection.salvages);
    let mut batch = reader
        .next(source)?
        .ok_or_else(|| Error::invalid("there is no moov box"))?;
    let mut kept = Vec::new();
    let mut count = 0..;
    for track in &batch.movie.tracks {
        kept.push(
            selection
                .admit(track.id, track.kind, track.codecs(), || Ok(()))?
                .and_then(|()| count.next()),
        );
    }
    let lanes = kept.iter().map(|_| Lane::default()).collect();
    let mut demuxer = Mp4 {
        reader,
        kept,
        batch: None,
        unlisted_bytes: 0,
        lanes,
        queue: BinaryHeap::new(),
    };
    demuxer.load(&batch, log)?;
    let mut moov = batch
        .headers
        .drain(..)
        .next()
        .map(|header| header.node)
        .ok_or_else(|| Error::invalid("there is no moov box"))?;
    moov.state_sizes();
    empty_tables(&mut moov, log)?;
    build::retain_tracks(&mut moov, |id| {
        batch
            .movie
            .index_of(id)
            .is_some_and(|index| demuxer.kept[index].is_some())
    })?;
    demuxer.batch = Some(batch);
    Ok((Box::new(demuxer), moov))
}

fn empty_tables(moov: &mut Node, log: &Log<'_>) -> Result<()> {
    moov.children.retain(|child| !child.is(b"mvex"));
    if let Some(mvhd) = moov.find_mut("mvhd") {
        build::set_duration(mvhd, 0);
    }
    for trak in moov.all_mut(b"trak") {
        build::set_duration(trak.require_mut("tkhd")?, 0);
        build::set_duration(trak.require_mut("mdia/mdhd")?, 0);
        let stbl = trak.require_mut("mdia/minf/stbl")?;
        stbl.children
            .retain(|child| child.kind().is_any(&[b"stsd", b"sgpd"]));
        stbl.children.sort_by_key(|child| !child.is(b"stsd"));
        stbl.children.splice(1..1, stbl::empty_tables());
    }
    // The bytes that an item points at are no sample, so they do not reach the fragments.
    for path in iloc::expose(moov).into_iter().rev() {
        if let Some((&last, parents)) = path.split_last() {
            parents
                .iter()
                .fold(&mut *moov, |node, &index| &mut node.children[index])
                .children
                .remove(last);
            warn_not_carried("iloc", log);
        }
    }
    Ok(())
}

fn warn_not_carried(kind: impl std::fmt::Display, log: &Log<'_>) {
    log.warn(
        Warn::NotCarried,
        format!("the input's '{kind}' data is not carried into the new fragments"),
    );
}

impl Mp4 {
    fn load(&mut self, batch: &Batch, log: &Log<'_>) -> Result<()> {
        batch.require_clear()?;
        self.unlisted_bytes += batch.unlisted_bytes();
        let rebuilt = [
            b"ftyp", b"styp", b"moov", b"moof", b"mdat", b"free", b"skip", b"wide", b"sidx",
            b"ssix", b"mfra",
        ];
        batch
            .boxes
            .iter()
            .filter(|top| !top.is_any(&rebuilt))
            .filter_map(|top| top.header)
            .for_each(|header| warn_not_carried(header.kind, log));
        for (index, table) in batch
            .tables
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, table)| self.kept[table.track].is_some())
        {
            let container = table.container(&batch.headers[table.header].node)?;
            let lost = container.children.iter().filter(|child| {
                child
                    .kind()
                    .is_any(&[b"saio", b"subs", b"stsh", b"stdp", b"padb"])
            });
            lost.for_each(|child| warn_not_carried(child.kind(), log));
            let mut groups = container
                .all(b"sbgp")
                .map(SampleToGroup::parse)
                .collect::<Result<Vec<_>>>()?;
            let count = groups.len();
            groups.retain(|group| {
                !table.is_fragment()
                    || group
                        .indexes
                        .runs()
                        .all(|(_, &index)| index <= FRAGMENT_LOCAL)
            });
            groups.truncate(MAX_GROUPINGS);
            if groups.len() < count {
                warn_not_carried("sbgp", log);
            }
            self.lanes[table.track].tables.push((index, groups));
        }
        for table in &batch.tables {
            if self.lanes[table.track].next.is_none() {
                self.queue.extend(
                    self.lanes[table.track]
                        .advance(batch)
                        .map(|time| Reverse((time, table.track))),
                );
            }
        }
        Ok(())
    }
}

impl Lane {
    /// Finds the next sample, and returns its time.
    fn advance(&mut self, batch: &Batch) -> Option<Duration> {
        loop {
            let table = &batch.tables[self.tables.last()?.0];
            self.next = table.next(&mut self.cursor);
            if let Some((_, timing)) = &self.next {
                return Some(batch.movie.tracks[table.track].time(timing.decode_time));
            }
            self.tables.pop();
            self.cursor = TableCursor::default();
        }
    }

    /// The groups of the sample at `index`, shared with the sample before if they are the same.
    fn groups(&mut self, index: usize) -> Option<Arc<[(Grouping, u32)]>> {
        let tables = self.tables.last()?.1.iter();
        let groups = tables.filter_map(|table| {
            table
                .indexes
                .get(index)
                .filter(|&&group| group > 0)
                .map(|&group| (table.grouping, group))
        });
        if !groups
            .clone()
            .eq(self.groups.iter().flat_map(|groups| groups.iter().copied()))
        {
            self.groups = Some(groups.collect());
        }
        self.groups.clone()
    }
}

impl Demuxer for Mp4 {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        while let Some(batch) = &self.batch {
            let Some(Reverse((_, index))) = self.queue.pop() else {
                let batch = self.reader.next(source)?;
                batch.iter().try_for_each(|batch| self.load(batch, log))?;
                if batch.is_none() {
                    self.reader.finish(log)?;
                    if let Some(what) = describe_unlisted(self.unlisted_bytes) {
                        log.warn(Warn::UnlistedMedia, format!("{what}; they are left out"));
                    }
                }
                self.batch = batch;
                continue;
            };
            let lane = &mut self.lanes[index];
            let (Some(track), Some((sample, timing))) = (self.kept[index], lane.next.take()) else {
                continue;
            };
            let packet = Packet {
                duration: Some(timing.duration),
                composition_offset: timing.composition_offset,
                flags: timing.flags,
                is_key: timing.flags.is_sync(),
                entry: sample.entry as u32,
                groups: lane.groups(sample.index),
                ..Packet::new(
                    track,
                    if sample.len > 0 {
                        Data::Stored {
                            offset: sample.offset,
                            len: sample.len,
                        }
                    } else {
                        Data::Owned(Vec::new())
                    },
                    timing.decode_time,
                )
            };
            self.queue
                .extend(lane.advance(batch).map(|time| Reverse((time, index))));
            return Ok(Some(packet));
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
}
