//! Holds the track and the times that each `sidx` states against the fragments that it lists.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use super::findings::Reporter;
use super::rule::Rule;
use crate::diagnostics::text::grouped;
use crate::id::TrackId;
use crate::media::{Ticks, Track};
use crate::mp4::boxes::index::Sidx;
use crate::mp4::{Batch, Movie, SampleTable, TableCursor};

/// The seconds that may stand for one moment. Muxers differ on whether to apply composition offsets
/// and edits.
#[derive(Clone, Copy)]
struct Readings {
    earliest: f64,
    latest: f64,
}

impl Readings {
    fn of(decode_time: Ticks, composition_time: f64, track: &Track) -> Self {
        let edited = composition_time + track.shift as f64;
        let ticks = [decode_time as f64, composition_time, edited.max(0.0)];
        let seconds = ticks.map(|ticks| ticks / f64::from(track.timescale.0));

        Self {
            earliest: seconds.into_iter().fold(f64::MAX, f64::min),
            latest: seconds.into_iter().fold(0.0, f64::max),
        }
    }

    fn nearest_to(self, seconds: f64) -> f64 {
        seconds.max(self.earliest).min(self.latest)
    }

    fn joined(self, other: Self) -> Self {
        Self {
            earliest: self.earliest.min(other.earliest),
            latest: self.latest.max(other.latest),
        }
    }
}

/// One track's samples in one fragment.
struct Span {
    /// Where the fragment starts in the file.
    moof: u64,
    start: Readings,
    end: Readings,
    /// Its longest sample, in seconds. A muxer must guess how long the last one lasts.
    slack: f64,
}

#[derive(Default)]
pub(super) struct SidxTimes {
    indexes: Vec<Sidx>,
    spans: HashMap<TrackId, Vec<Span>>,
    /// Where each fragment with samples starts, whatever its tracks.
    moofs: Vec<u64>,
}

impl SidxTimes {
    pub fn add_index(&mut self, sidx: Sidx) {
        self.indexes.push(sidx);
    }

    pub fn add_fragments(&mut self, batch: &Batch) {
        if self.indexes.is_empty() {
            return;
        }

        for table in &batch.tables {
            if !table.is_fragment() || table.len() == 0 {
                continue;
            }

            let track = &batch.movie.tracks[table.track];
            let moof = batch.boxes[batch.headers[table.header].slot].start;
            let spans = self.spans.entry(track.id).or_default();
            spans.push(span(table, track, moof));
            self.moofs.push(moof);
        }
    }

    /// Only where `is_boundary` holds has the track a time. Other positions break `sidx-stale`.
    pub fn report(
        &self,
        movie: &Movie,
        is_boundary: &impl Fn(u64) -> bool,
        report: &mut Reporter<'_>,
    ) {
        for sidx in &self.indexes {
            if let Some(flaw) = self.flaw(sidx, movie, is_boundary) {
                report.add(Rule::SidxTimes, || flaw);
            }
        }
    }

    /// Whether `position` is among fragments before the track starts or after it ends. Its time is
    /// not defined there.
    fn is_among_other_tracks(&self, position: u64, spans: &[Span]) -> bool {
        let between = match (spans.first(), spans.last()) {
            (Some(first), _) if position < first.moof => position..first.moof,
            (_, Some(last)) => last.moof + 1..position.saturating_add(1),
            _ => return false,
        };

        let next = self.moofs.partition_point(|&moof| moof < between.start);
        self.moofs
            .get(next)
            .is_some_and(|moof| between.contains(moof))
    }

    fn flaw(
        &self,
        sidx: &Sidx,
        movie: &Movie,
        is_boundary: &impl Fn(u64) -> bool,
    ) -> Option<String> {
        let Some(index) = movie.index_of(sidx.track) else {
            return Some(format!(
                "sidx is for track {}, which the file does not have",
                sidx.track
            ));
        };
        if sidx.timescale == 0 {
            return Some("sidx has a timescale of 0".into());
        }

        let track = &movie.tracks[index];
        let spans = self.spans.get(&track.id)?;
        let edit_ends_track = movie.traks[index].edits.length.is_some();

        for (&position, &ticks) in sidx.boundaries.iter().zip(&sidx.times) {
            if !is_boundary(position) || self.is_among_other_tracks(position, spans) {
                continue;
            }

            let stated = ticks as f64 / f64::from(sidx.timescale);
            let actual = Boundary::at(position, spans, edit_ends_track)?;

            if !actual.allowed.contains(&stated) {
                return Some(format!(
                    "sidx gives byte {} the time {stated:.3} s, but track {} is at {:.3} s there",
                    grouped(position),
                    track.id,
                    actual.time.nearest_to(stated)
                ));
            }
        }
        None
    }
}

/// The time of a track between two of its fragments, or at either end.
struct Boundary {
    time: Readings,
    /// The seconds that an index may give for it.
    allowed: RangeInclusive<f64>,
}

impl Boundary {
    /// `None` if there are no spans.
    fn at(position: u64, spans: &[Span], edit_ends_track: bool) -> Option<Self> {
        let (before, after) = spans.split_at(spans.partition_point(|span| span.moof < position));

        // A gap in time may be counted towards either side.
        let (time, slack) = match (before.last(), after.first()) {
            (Some(previous), Some(next)) => (previous.end.joined(next.start), next.slack),
            (Some(last), None) => (last.end, last.slack),
            (None, Some(first)) => (first.start, first.slack),
            (None, None) => return None,
        };

        // An edit may end the track anywhere in its last fragment.
        let earliest = match before.last() {
            Some(last) if edit_ends_track && after.is_empty() => last.start.earliest,
            _ => time.earliest,
        };

        Some(Self {
            time,
            allowed: earliest - slack..=time.latest + slack,
        })
    }
}

fn span(table: &SampleTable, track: &Track, moof: u64) -> Span {
    let mut first_shown = f64::MAX;
    let mut last_shown_until = f64::MIN;
    let mut longest = 1;

    let mut cursor = TableCursor::default();
    while let Some((_, timing)) = table.next(&mut cursor) {
        let shown = timing.decode_time as f64 + f64::from(timing.composition_offset);
        first_shown = first_shown.min(shown);
        last_shown_until = last_shown_until.max(shown + f64::from(timing.duration));
        longest = longest.max(timing.duration);
    }

    let end_time = table.decode_time.saturating_add(table.duration());
    Span {
        moof,
        start: Readings::of(table.decode_time, first_shown, track),
        end: Readings::of(end_time, last_shown_until, track),
        slack: track.timescale.seconds(longest.into()),
    }
}
