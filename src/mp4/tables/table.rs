//! The samples of one `stbl` or `traf`, in one form for both.

use super::rle::Rle;
use super::sizes::Sizes;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result, limits};
use crate::id::TrackId;
use crate::media::{Payload, SampleFlags, SampleTicks, Ticks, TrackIndex};
use crate::mp4::boxes::tree::Node;

/// A chunk or track run: samples that follow each other in the file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub offset: u64,
    pub len: u64,
    pub first: u32,
    pub count: u32,
    /// The index of their sample entry.
    pub entry: u32,
}

impl Run {
    pub fn end(&self) -> u64 {
        self.offset + self.len
    }
}

/// Where the decoding time of a table comes from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum TimeSource {
    /// From adding up what came before.
    #[default]
    Sum,
    Tfdt,
    /// From Smooth Streaming's box for it.
    Tfxd,
}

#[derive(Default)]
pub(crate) struct SampleTable {
    /// The index of its track in the movie.
    pub track: TrackIndex,
    /// The index of its `moov` or `moof` among the batch's headers, and of its `trak` or `traf` in
    /// that.
    pub header: usize,
    pub child: usize,
    /// What the offsets of a `traf` count from; `None` for a `stbl`.
    pub base: Option<u64>,
    /// How many samples of the track came before.
    pub samples_before: u64,
    pub decode_time: Ticks,
    pub time_source: TimeSource,
    /// The time that a `traf` without samples says that it takes (14496-12, 8.8.7.1).
    pub empty_duration: SampleTicks,
    pub sizes: Sizes,
    /// Whether the sizes come from a QuickTime sound description, and `stsz` says otherwise.
    pub has_implied_sizes: bool,
    /// How many more samples its boxes listed, before a truncated file was cut down to its whole
    /// ones.
    pub lost: usize,
    pub runs: Vec<Run>,
    pub durations: Rle<SampleTicks>,
    pub composition_offsets: Rle<i32>,
    pub flags: Rle<SampleFlags>,
}

/// Where one sample is.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub index: usize,
    pub offset: u64,
    pub len: usize,
    pub entry: usize,
}

impl Sample {
    #[inline]
    pub fn payload(&self) -> Payload {
        Payload::stored(self.offset, self.len)
    }
}

/// When one sample is.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Timing {
    pub decode_time: Ticks,
    pub duration: SampleTicks,
    pub composition_offset: i32,
    pub flags: SampleFlags,
}

/// A place in a table, for going through its samples without borrowing it.
#[derive(Default)]
pub(crate) struct TableCursor {
    index: usize,
    run: usize,
    /// The bytes of that run, and the ticks of the table, that come before the sample.
    into_run: u64,
    elapsed: Ticks,
    /// The places reached in the three run-length coded columns.
    duration_run: usize,
    offset_run: usize,
    flags_run: usize,
}

impl SampleTable {
    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    /// The bytes in its samples.
    pub fn payload_len(&self) -> u64 {
        self.runs.iter().map(|run| run.len).sum()
    }

    pub fn is_fragment(&self) -> bool {
        self.base.is_some()
    }

    pub fn duration(&self) -> Ticks {
        let mut left = self.len();
        let mut ticks = 0;

        for (count, &duration) in self.durations.runs() {
            let count = count.min(left);
            left -= count;
            ticks += count as Ticks * Ticks::from(duration);
        }
        ticks
    }

    /// The decoding time of its last sample.
    pub fn last_decode_time(&self) -> Ticks {
        let last_duration = self
            .len()
            .checked_sub(1)
            .and_then(|last| self.durations.get(last));

        self.decode_time
            .saturating_add(self.duration() - last_duration.map_or(0, |&ticks| ticks.into()))
    }

    /// How many of its samples are in a run so far.
    pub(crate) fn placed(&self) -> usize {
        self.runs
            .last()
            .map_or(0, |run| (run.first + run.count) as usize)
    }

    /// How many samples come before the first that reaches past `end`.
    pub(crate) fn whole_samples(&self, end: u64) -> usize {
        self.samples()
            .take_while(|sample| sample.len == 0 || sample.offset + sample.len as u64 <= end)
            .count()
    }

    /// Keeps the first `count` samples.
    pub(crate) fn truncate(&mut self, count: usize) {
        if count == self.len() && self.lost == 0 {
            return;
        }

        self.lost += self.len() - count;
        self.sizes.truncate(count);
        self.runs.retain(|run| (run.first as usize) < count);

        if let Some(last) = self.runs.last_mut() {
            last.count = count as u32 - last.first;
            last.len = self
                .sizes
                .range(last.first as usize..count)
                .map(u64::from)
                .sum();
        }
    }

    /// Makes the next `count` sizes a run at `offset`.
    pub(crate) fn add_run(&mut self, offset: u64, count: u32, entry: u32) -> Result<Run> {
        let first = self.placed() as u32;
        let end = self.placed().saturating_add(count as usize);
        if end > self.len() {
            let sized = grouped(self.len());
            return Err(Error::damaged(format!(
                "the chunks hold more samples than the {sized} that have a size"
            )));
        }

        let sizes = self.sizes.range(first as usize..end);
        limits::SAMPLE_BYTES.check(sizes.clone().max().map_or(0, u64::from))?;
        if offset > i64::MAX as u64 / 2 {
            return Err(Error::damaged("a sample offset lies outside the file"));
        }

        let len = sizes.map(u64::from).sum();
        let run = Run {
            offset,
            len,
            first,
            count,
            entry,
        };
        self.runs.push(run);
        Ok(run)
    }

    pub fn run_samples(&self, run: &Run) -> impl Iterator<Item = Sample> {
        let first = run.first as usize;
        let entry = run.entry as usize;
        let sizes = self.sizes.range(first..first + run.count as usize);

        (first..)
            .zip(sizes)
            .scan(run.offset, move |next_offset, (index, size)| {
                let offset = *next_offset;
                *next_offset += u64::from(size);
                Some(Sample {
                    index,
                    offset,
                    len: size as usize,
                    entry,
                })
            })
    }

    /// The samples in decoding order.
    pub fn samples(&self) -> impl Iterator<Item = Sample> {
        self.runs.iter().flat_map(|run| self.run_samples(run))
    }

    /// The sample at `cursor` with its timing, moving on.
    #[inline]
    pub fn next(&self, cursor: &mut TableCursor) -> Option<(Sample, Timing)> {
        let index = cursor.index;
        let len = self.sizes.get(index)?;

        let mut run = self.runs.get(cursor.run)?;
        while (run.first + run.count) as usize <= index {
            cursor.run += 1;
            cursor.into_run = 0;
            run = self.runs.get(cursor.run)?;
        }
        let sample = Sample {
            index,
            offset: run.offset + cursor.into_run,
            len: len as usize,
            entry: run.entry as usize,
        };

        let duration = self.durations.advance(&mut cursor.duration_run, index);
        let offset = self
            .composition_offsets
            .advance(&mut cursor.offset_run, index);
        let flags = self.flags.advance(&mut cursor.flags_run, index);
        let timing = Timing {
            decode_time: self.decode_time.saturating_add(cursor.elapsed),
            duration: duration.copied().unwrap_or(0),
            composition_offset: offset.copied().unwrap_or(0),
            flags: flags.copied().unwrap_or(SampleFlags::new(true)),
        };

        cursor.index += 1;
        cursor.into_run += u64::from(len);
        cursor.elapsed += u64::from(timing.duration);
        Some((sample, timing))
    }

    /// Folds the `sdtp` of `container` into the flags.
    pub(crate) fn add_dependencies(&mut self, container: &Node) {
        if let Some(entries) = container.find("sdtp").and_then(|sdtp| sdtp.fields.get(4..)) {
            let entries = entries.iter().copied().chain(std::iter::repeat(0));
            self.flags = self
                .flags
                .iter()
                .zip(entries)
                .map(|(flags, entry)| flags.with_dependencies(entry))
                .collect();
        }
    }

    /// The number of the sample at `index`, counted from 1 within its track.
    pub fn number(&self, index: usize) -> u64 {
        self.samples_before + index as u64 + 1
    }

    /// Adds a sample's place to an error.
    pub fn locate(&self, error: impl Into<Error>, track: TrackId, sample: &Sample) -> Error {
        error
            .into()
            .in_track(track)
            .in_sample(self.number(sample.index))
            .at(sample.offset)
    }

    /// Its `stbl` or `traf`, given its `moov` or `moof`.
    pub fn container<'a>(&self, header: &'a Node) -> Result<&'a Node> {
        let parent = &header.children[self.child];
        if self.is_fragment() {
            Ok(parent)
        } else {
            parent.require("mdia/minf/stbl")
        }
    }

    pub fn container_mut<'a>(&self, header: &'a mut Node) -> Result<&'a mut Node> {
        let parent = &mut header.children[self.child];
        if self.is_fragment() {
            Ok(parent)
        } else {
            parent.require_mut("mdia/minf/stbl")
        }
    }
}
