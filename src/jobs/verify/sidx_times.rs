//! Holds the track and the times that each `sidx` states against the fragments that it lists.

use std::collections::HashMap;

use super::findings::{Findings, Place};
use super::rule::Rule;
use crate::diagnostics::text::grouped;
use crate::id::TrackId;
use crate::media::Track;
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
    fn of(decode_time: u64, composition_time: f64, track: &Track) -> Self {
        let edited = composition_time + track.shift as f64;
        let ticks = [decode_time as f64, composition_time, edited.max(0.0)];
        let seconds = ticks.map(|ticks| ticks / f64::from(track.timescale.0));

        Self {
            earliest: seconds.into_iter().fold(f64::MAX, f64::min),
            latest: seconds.into_iter().fold(0.0, f64::max),
        }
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
}

impl SidxTimes {
    pub fn add_index(&mut self, sidx: Sidx) {
        self.indexes.push(sidx);
    }

    pub fn add_fragments(&mut self, batch: &Batch) {
        if self.indexes.is_empty() {
            return;
        }

        for table in batch
            .tables
            .iter()
            .filter(|table| table.is_fragment() && table.len() > 0)
        {
            let track = &batch.movie.tracks[table.track];
            let moof = batch.boxes[batch.headers[table.header].slot].start;
            self.spans
                .entry(track.id)
                .or_default()
                .push(span(table, track, moof));
        }
    }

    pub fn report(&self, movie: &Movie, place: Place, findings: &mut Findings) {
        for sidx in &self.indexes {
            if let Some(flaw) = self.flaw(sidx, movie) {
                findings.add(Rule::SidxTimes, place, || flaw);
            }
        }
    }

    fn flaw(&self, sidx: &Sidx, movie: &Movie) -> Option<String> {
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
        for (&position, &ticks) in sidx.boundaries.iter().zip(&sidx.times) {
            let later = spans.partition_point(|span| span.moof < position);
            let before = later.checked_sub(1).map(|index| &spans[index]);

            // A gap in time may be counted towards either side.
            let (mut actual, slack) = match (before, spans.get(later)) {
                (Some(before), Some(next)) => (before.end.joined(next.start), next.slack),
                (Some(last), None) => (last.end, last.slack),
                (None, next) => (next?.start, next?.slack),
            };
            if later == spans.len() && movie.traks[index].edits.has_end {
                actual.earliest = before?.start.earliest;
            }

            let stated = ticks as f64 / f64::from(sidx.timescale);
            if stated < actual.earliest - slack || stated > actual.latest + slack {
                return Some(format!(
                    "sidx gives byte {} the time {stated:.3} s, but track {} is at {:.3} s there",
                    grouped(position),
                    track.id,
                    actual.latest
                ));
            }
        }
        None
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

    Span {
        moof,
        start: Readings::of(table.decode_time, first_shown, track),
        end: Readings::of(
            table.decode_time.saturating_add(table.duration()),
            last_shown_until,
            track,
        ),
        slack: track.timescale.seconds(longest.into()),
    }
}
