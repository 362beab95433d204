//! When a live stream gets a new period, where that starts, and which tracks it has.
//!
//! A period is needed when a track starts a run or is gone. It starts where the video that goes on
//! has a segment start. Until it opens, the segments after that point are held back, since what is
//! listed in one period cannot move to the next.

use std::time::Duration;

use super::lane::{Lane, PATIENCE};
use crate::manifest::live::{LiveStream, LiveTrack};

/// Less than this of a track is no reason to have it in a period.
const SLIVER: Duration = Duration::from_millis(100);

/// The lanes, and what is listed of them.
#[derive(Clone, Copy)]
pub(super) struct Situation<'a> {
    pub lanes: &'a [Lane],
    pub stream: Option<&'a LiveStream>,
    /// The longest that a segment may be.
    pub max_length: Duration,
}

impl Situation<'_> {
    fn listed_end(&self, lane: &Lane) -> Option<Duration> {
        self.stream?.track(&lane.id)?.end_time()
    }

    /// How long a track is silent before it counts as stalled.
    pub fn stall_time(&self) -> Duration {
        PATIENCE.max(2 * self.max_length)
    }

    /// Whether a stalled track should leave, so that players turn to another of its kind.
    fn has_lost_track(&self) -> bool {
        let members = || self.lanes.iter().filter(|lane| lane.member.is_some());
        let is_replaced = |lost: &Lane| {
            members().any(|other| {
                other.place.kind == lost.place.kind
                    && other.is_alive()
                    && self.listed_end(other) > self.listed_end(lost)
            })
        };

        members().any(|lane| {
            lane.waiting.is_empty() && lane.is_silent_for(self.stall_time()) && is_replaced(lane)
        })
    }

    pub fn needs_period(&self) -> bool {
        self.first_joining().is_some() || self.has_lost_track()
    }

    fn first_joining(&self) -> Option<Duration> {
        let pieces = self.lanes.iter().filter_map(Lane::joining);

        pieces.map(|piece| piece.chunk.start_time()).min()
    }

    /// How far the video that goes on is listed.
    fn leading_end(&self) -> Option<Duration> {
        let lead = self.lanes.iter().find(|lane| {
            lane.is_video() && lane.continues() && (lane.is_alive() || !lane.waiting.is_empty())
        })?;

        self.listed_end(lead)
    }

    /// How far any video is listed, or else any track.
    fn frontier(&self) -> Duration {
        let videos = self.lanes.iter().filter(|lane| lane.is_video());
        let of_video = videos.filter_map(|lane| self.listed_end(lane)).max();
        let tracks = self.stream.iter().flat_map(|stream| &stream.tracks);

        of_video
            .or(tracks.filter_map(LiveTrack::end_time).max())
            .unwrap_or_default()
    }

    /// The time from which segments wait for the next period, if one is in sight.
    pub fn hold_line(&self) -> Option<Duration> {
        let changing = self
            .lanes
            .iter()
            .filter(|lane| lane.member.is_some() && lane.is_alive());
        let change = changing
            .filter_map(|lane| lane.coming)
            .chain(self.first_joining())
            .chain(self.has_lost_track().then_some(Duration::ZERO))
            .min()?;

        Some(change.max(self.leading_end().unwrap_or_else(|| self.frontier())))
    }

    /// Where the next period starts. The MPD has whole milliseconds.
    pub fn start(&self) -> Duration {
        let without_lead = || {
            self.first_joining()
                .unwrap_or_default()
                .max(self.frontier())
        };
        let start = self.leading_end().unwrap_or_else(without_lead);

        let latest = self.stream.and_then(|stream| stream.periods.back());
        let earliest = latest.map_or(Duration::ZERO, |own| own.start + Duration::from_millis(1));
        let start = start.max(earliest);

        Duration::new(start.as_secs(), start.subsec_millis() * 1_000_000)
    }

    /// Whether a period from `start` would have any of the lane's next run.
    pub fn reaches(&self, lane: &Lane, start: Duration) -> bool {
        let waiting_end = lane.next_run().map(|piece| piece.chunk.end_time()).max();
        let listed_end = self.listed_end(lane).filter(|_| lane.member.is_some());

        waiting_end.or(listed_end) > Some(start + SLIVER)
    }

    /// Whether the period that has been needed for `waited` is to wait for a track.
    pub fn must_wait(&self, waited: Duration) -> bool {
        let start = self.start();

        self.lanes.iter().any(|lane| {
            let patience = if lane.has_ended {
                Duration::ZERO
            } else if lane.last_heard.is_none() {
                // Only the first period waits for tracks that have not begun.
                let is_first = self.lanes.iter().all(|own| own.member.is_none());
                if is_first { PATIENCE } else { Duration::ZERO }
            } else if !lane.is_alive() || self.is_ready(lane, start) {
                Duration::ZERO
            } else if lane.joining().is_some() {
                PATIENCE
            } else {
                PATIENCE + self.max_length
            };

            waited < patience
        })
    }

    fn is_ready(&self, lane: &Lane, start: Duration) -> bool {
        match lane.joining() {
            // No more of its run will come.
            Some(_) if lane.coming.is_some() || lane.next_run().count() < lane.waiting.len() => {
                true
            }
            Some(_) => self.reaches(lane, start) || lane.is_full(self.max_length),
            None if lane.coming.is_some() => false,
            None => lane.member.is_none() || self.reaches(lane, start),
        }
    }
}
