//! A live stream: its periods, its tracks, and the window that slides over them.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::track::{Chunk, LiveSegment, LiveTrack, PeriodId, Run};
use crate::io::xml_element::Element;

#[derive(Serialize, Deserialize)]
pub(crate) struct LiveStream {
    /// The start of the first period, and the date at which that was due. It never changes.
    pub anchor: Anchor,
    /// Whole seconds that no segment outlasts when it is rounded. It never changes either.
    pub target: Duration,
    pub periods: VecDeque<LivePeriod>,
    pub tracks: Vec<LiveTrack>,
    pub has_ended: bool,
}

/// Ties stream time to the clock.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Anchor {
    pub time: Duration,
    /// Since the Unix epoch.
    pub date: Duration,
}

/// A stretch with one set of tracks, each with one encoding and no jump in time.
#[derive(Serialize, Deserialize)]
pub(crate) struct LivePeriod {
    pub id: PeriodId,
    pub start: Duration,
    /// The ID of each of its tracks, and the run that it has here.
    pub members: Vec<(String, Run)>,
    /// Its adaptation sets, without their segments.
    pub sets: Vec<Element>,
    /// How long a segment usually is.
    pub segment_length: Duration,
}

/// What one run tells players about time.
#[derive(Clone, Copy)]
pub(crate) struct Timing<'a> {
    /// `None` if nothing is dropped.
    pub window: Option<Duration>,
    pub chunk: Option<Duration>,
    pub time_url: Option<&'a str>,
}

/// Since the Unix epoch.
pub(crate) fn date_now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Anchor {
    pub fn date_of(self, time: Duration) -> Duration {
        self.date.saturating_add(time).saturating_sub(self.time)
    }

    pub fn time_at(self, date: Duration) -> Duration {
        self.time.saturating_add(date).saturating_sub(self.date)
    }

    /// As `xs:dateTime` and ISO 8601 have it.
    pub fn date_text(date: Duration) -> String {
        let millis = date.as_millis().try_into().unwrap_or(i64::MAX);
        let date = jiff::Timestamp::from_millisecond(millis).unwrap_or(jiff::Timestamp::MAX);

        format!("{date:.3}")
    }
}

impl LivePeriod {
    pub fn run_of(&self, id: &str) -> Option<Run> {
        let (_, run) = self.members.iter().find(|(own, _)| own == id)?;

        Some(*run)
    }
}

impl LiveStream {
    /// A stream without a period, whose segments may last as long as `longest`.
    pub fn new(anchor: Anchor, longest: Duration) -> Self {
        Self {
            anchor,
            target: Self::target_for(longest),
            periods: VecDeque::new(),
            tracks: Vec::new(),
            has_ended: false,
        }
    }

    /// It leaves room for a frame more.
    pub fn target_for(longest: Duration) -> Duration {
        let rounded = (longest + Duration::from_millis(600)).as_secs();

        Duration::from_secs(rounded.max(1))
    }

    pub fn track(&self, id: &str) -> Option<&LiveTrack> {
        self.tracks.iter().find(|track| track.id == id)
    }

    /// The track with this ID, which is added if need be.
    pub fn track_mut(&mut self, id: &str) -> &mut LiveTrack {
        let index = self.tracks.iter().position(|track| track.id == id);
        let index = index.unwrap_or_else(|| {
            self.tracks.push(LiveTrack::new(id));
            self.tracks.len() - 1
        });

        &mut self.tracks[index]
    }

    /// The period that HLS counts a segment in, if `chunk` starts one. It goes by time, so that a
    /// track that catches up agrees with the others.
    pub fn period_for(&self, id: &str, chunk: &Chunk) -> PeriodId {
        let middle = chunk.start_time() / 2 + chunk.end_time() / 2;
        let by_time = self.periods.iter().rfind(|period| period.start <= middle);
        let by_time = by_time
            .or(self.periods.front())
            .map_or(0, |period| period.id);

        match self.track(id).and_then(|track| track.segments.back()) {
            Some(last) => by_time.max(last.period + PeriodId::from(last.run != chunk.run)),
            None => by_time,
        }
    }

    /// When the last listed segment ends.
    pub fn end_time(&self) -> Duration {
        let ends = self.tracks.iter().filter_map(LiveTrack::end_time);

        ends.max().unwrap_or(self.anchor.time)
    }

    /// What a segment must be shorter than.
    pub fn max_length(&self) -> Duration {
        self.target + Duration::from_millis(500)
    }

    /// What is listed of `window`: HLS needs three target durations (RFC 8216, 6.2.2).
    pub fn depth(&self, window: Duration) -> Duration {
        window.max(3 * self.target)
    }

    /// Drops what has left the window. Each track goes by its own durations, so that none loses its
    /// segments to the times of another.
    pub fn slide(&mut self, window: Duration, segment_length: Duration) {
        let depth = self.depth(window);
        // Segments that last no time must go too.
        let max_count = (8.0 * depth.div_duration_f64(segment_length)) as usize;
        let max_count = max_count.max(32);

        for track in &mut self.tracks {
            track.slide(depth, max_count);
        }

        let oldest = self.end_time().saturating_sub(depth);
        while let Some(next) = self.periods.get(1)
            && (next.start < oldest || self.periods.len() > max_count || !self.lists_first_period())
        {
            self.periods.pop_front();
        }
    }

    fn lists_first_period(&self) -> bool {
        self.periods[0]
            .members
            .iter()
            .any(|(id, _)| self.segments_in(0, id).next().is_some())
    }

    /// Where the media of the period at `index` ends, if that is well before the next starts.
    pub fn early_end(&self, index: usize) -> Option<Duration> {
        const MAX_SHORTFALL: Duration = Duration::from_millis(300);

        let next_start = self.periods.get(index + 1)?.start;
        let members = self.periods[index].members.iter();
        let lasts = members.filter_map(|(id, _)| self.segments_in(index, id).last());

        let end = lasts.map(LiveSegment::end_time).max()?;
        (end + MAX_SHORTFALL < next_start).then_some(end)
    }

    /// The segments of a track that the period at `index` has. One that lies across the border of
    /// two periods is in both.
    pub fn segments_in(&self, index: usize, id: &str) -> impl Iterator<Item = &LiveSegment> {
        /// Less than this of a segment is not worth a request.
        const SLIVER: Duration = Duration::from_millis(2);

        let period = &self.periods[index];
        let run = period.run_of(id);
        let end = self.periods.get(index + 1).map(|next| next.start);

        let segments = self.track(id).into_iter().flat_map(|track| &track.segments);
        segments.filter(move |own| {
            Some(own.run) == run
                && !own.is_gap
                && own.end_time() > period.start + SLIVER
                && end.is_none_or(|end| own.start_time() + SLIVER < end)
        })
    }
}
