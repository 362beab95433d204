//! The listed segments of one live track.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::manifest::names::SegmentNumber;
use crate::media::{Ticks, Timescale};

/// Counted from 0. It is the discontinuity sequence number of HLS too.
pub(crate) type PeriodId = u64;

#[derive(Serialize, Deserialize)]
pub(crate) struct LiveTrack {
    /// The name of its folder, and its ID in the manifests.
    pub id: String,
    pub segments: VecDeque<LiveSegment>,
    /// How many have left the window.
    pub dropped: u64,
    /// The length of its longest part so far.
    pub longest_part: Duration,
    /// The `EXT-X-KEY` tags of its last segment.
    keys: Vec<String>,
}

/// Segments that follow each other without a break, with one init segment.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Run {
    pub first: SegmentNumber,
    /// The first segment that had this init segment.
    pub init: SegmentNumber,
    pub timescale: Timescale,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LiveSegment {
    pub number: SegmentNumber,
    pub run: Run,
    /// The period that HLS counts it in.
    pub period: PeriodId,
    /// In presentation time.
    pub span: Range<Ticks>,
    pub bytes: u64,
    pub is_growing: bool,
    /// Whether it only stands for missing media, and has no file.
    pub is_gap: bool,
    /// Its `EXT-X-KEY` tags, if it is the first, or they differ from those before.
    pub new_keys: Option<Vec<String>>,
    /// Its chunks, while HLS lists them.
    pub parts: Vec<Part>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Part {
    pub duration: Duration,
    pub is_independent: bool,
}

/// What has been written of a segment at one time: all of it, unless latency is to be low.
pub(crate) struct Chunk {
    pub number: SegmentNumber,
    pub run: Run,
    /// When its samples are presented.
    pub span: Range<Ticks>,
    pub bytes: u64,
    pub ends_segment: bool,
    /// Its `EXT-X-KEY` tags.
    pub keys: Vec<String>,
    /// `Some` if it is a file of its own too.
    pub part: Option<Part>,
}

impl Chunk {
    pub fn start_time(&self) -> Duration {
        self.run.timescale.duration(self.span.start)
    }

    pub fn end_time(&self) -> Duration {
        self.run.timescale.duration(self.span.end)
    }
}

impl LiveSegment {
    pub fn start_time(&self) -> Duration {
        self.run.timescale.duration(self.span.start)
    }

    pub fn end_time(&self) -> Duration {
        self.run.timescale.duration(self.span.end)
    }

    pub fn duration(&self) -> Duration {
        self.run.timescale.duration(self.span.end - self.span.start)
    }
}

impl LiveTrack {
    pub(super) fn new(id: &str) -> Self {
        Self {
            id: id.into(),
            segments: VecDeque::new(),
            dropped: 0,
            longest_part: Duration::ZERO,
            keys: Vec::new(),
        }
    }

    pub fn end_time(&self) -> Option<Duration> {
        self.segments.back().map(LiveSegment::end_time)
    }

    pub fn is_growing(&self) -> bool {
        self.segments.back().is_some_and(|last| last.is_growing)
    }

    pub fn add(&mut self, chunk: Chunk, period: PeriodId) {
        if !self.is_growing() {
            self.start_segment(&chunk, period);
        }
        if let Some(part) = chunk.part {
            self.longest_part = self.longest_part.max(part.duration);
        }

        let index = self.segments.len() - 1;
        let segment = &mut self.segments[index];
        segment.span.end = segment.span.end.max(chunk.span.end);
        segment.bytes += chunk.bytes;
        segment.is_growing = !chunk.ends_segment;
        segment.parts.extend(chunk.part);
    }

    fn start_segment(&mut self, chunk: &Chunk, period: PeriodId) {
        // dash.js stops at a hole in a timeline.
        let start = match self.segments.back() {
            Some(last) if last.run == chunk.run && !last.is_gap => last.span.end,
            _ => chunk.span.start,
        };

        let has_new_keys = chunk.keys != self.keys;
        if has_new_keys {
            self.keys.clone_from(&chunk.keys);
        }

        self.segments.push_back(LiveSegment {
            number: chunk.number,
            run: chunk.run,
            period,
            span: start..start.saturating_add(1),
            bytes: 0,
            is_growing: true,
            is_gap: false,
            new_keys: has_new_keys.then(|| chunk.keys.clone()),
            parts: Vec::new(),
        });
    }

    /// Marks what is missing before `end`, as far back as `from`, in steps of at most `target`.
    pub fn fill_gap(&mut self, from: Duration, end: Duration, target: Duration) {
        let Some(last) = self.segments.back() else {
            return;
        };
        let LiveSegment {
            number,
            run,
            period,
            ..
        } = *last;

        let mut start = last.span.end.max(run.timescale.ticks(from));
        let end = run.timescale.ticks(end);
        let step = run.timescale.ticks(target).max(1);

        while start.saturating_add(step / 2) < end {
            let span = start..end.min(start + step);
            start = span.end;

            self.segments.push_back(LiveSegment {
                number,
                run,
                period,
                span,
                bytes: 0,
                is_growing: false,
                is_gap: true,
                new_keys: None,
                parts: Vec::new(),
            });
        }
    }

    /// Drops the first segments while the rest last for `depth`, or are more than `max_count`.
    pub(super) fn slide(&mut self, depth: Duration, max_count: usize) {
        let whole = self.segments.iter().filter(|own| !own.is_growing);
        let mut total = whole.fold(Duration::ZERO, |sum, own| {
            sum.saturating_add(own.duration())
        });

        while self.segments.len() > 1 {
            total = total.saturating_sub(self.segments[0].duration());
            if total < depth && self.segments.len() <= max_count {
                break;
            }

            let keys = self.segments.pop_front().and_then(|first| first.new_keys);
            let next = &mut self.segments[0];
            next.new_keys = next.new_keys.take().or(keys);
            self.dropped += 1;
        }
    }

    /// Forgets the parts that end more than `depth` before the last.
    pub fn drop_parts(&mut self, depth: Duration) {
        let mut later = Duration::ZERO;

        for segment in self.segments.iter_mut().rev() {
            if later > depth && std::mem::take(&mut segment.parts).is_empty() {
                break;
            }
            later = later.saturating_add(segment.duration());
        }
    }
}
