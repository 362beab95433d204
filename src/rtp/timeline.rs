//! Puts the samples of all tracks on one timeline.
//!
//! A track that starts, or starts again, is placed beside another by their sender reports (RFC 3550,
//! 6.4.1), or else by when its packets arrive. After that, sound is never moved, since that is
//! heard; where later reports show the two apart, the pictures follow the sound.

use std::collections::VecDeque;
use std::time::Duration;

use super::receive::{MAX_HELD_BYTES, Nanos, Sample, SenderReports, Stamp};
use super::wire::Arrival;
use crate::codec::audio::{Framing, OpusSilence};
use crate::diagnostics::{Log, Warn};
use crate::media::{Packet, Payload, SampleTicks, Ticks, Track, TrackIndex, TrackKind};

/// Pictures that are less far from the sound are left where they are.
const TOLERANCE: Duration = Duration::from_millis(10);
/// A larger correction deserves a warning, since the time before it was out of step.
const NOTICEABLE: Duration = Duration::from_millis(50);

/// A time on the timeline that may be before its start, or a distance, in a track's ticks.
type SignedTicks = i128;

/// How the tracks wait for each other.
#[derive(Clone, Copy)]
pub(super) struct Pacing {
    /// How long a sample waits for those of other tracks, and for sender reports.
    pub hold: Duration,
    /// A longer gap in the sound is left open, and the packet before it lasts until it ends.
    pub max_silence: Duration,
    pub warns_of_gaps: bool,
}

pub(super) struct Timeline {
    pacing: Pacing,
    lanes: Vec<Lane>,
    pub held_bytes: usize,
    ready: VecDeque<Packet>,
    /// Whether sender reports have ever related two tracks.
    pub has_reports: bool,
}

struct Lane {
    track: Track,
    waiting: VecDeque<Sample>,
    /// From the times of its stream to those of the timeline.
    offset: SignedTicks,
    first_time: Ticks,
    last: Option<Placed>,
    silence: Ticks,
}

#[derive(Clone, Copy)]
struct Placed {
    stamp: Stamp,
    time: Ticks,
    /// For a picture, how far it is from the one before.
    duration: Ticks,
}

impl Placed {
    fn end(self) -> Ticks {
        self.time + self.duration
    }

    fn nanos(self) -> Nanos {
        self.stamp.clock.duration(self.time).as_nanos() as Nanos
    }
}

impl Timeline {
    pub fn new(tracks: &[Track], pacing: Pacing) -> Self {
        let lane = |track: &Track| Lane {
            track: track.clone(),
            waiting: VecDeque::new(),
            offset: 0,
            first_time: 0,
            last: None,
            silence: 0,
        };

        Self {
            pacing,
            lanes: tracks.iter().map(lane).collect(),
            held_bytes: 0,
            ready: VecDeque::new(),
            has_reports: false,
        }
    }

    pub fn push(&mut self, track: TrackIndex, sample: Sample) {
        self.held_bytes += sample.held_bytes();
        self.lanes[track].waiting.push_back(sample);
    }

    /// `now` is `None` once the input has ended.
    pub fn pop(
        &mut self,
        now: Option<Arrival>,
        reports: &SenderReports,
        log: &Log<'_>,
    ) -> Option<Packet> {
        if self.ready.is_empty() {
            let (index, first) = self.earliest(reports)?;
            if now.is_some_and(|now| self.waits(index, first, now, reports)) {
                return None;
            }

            let sample = self.lanes[index].waiting.pop_front()?;
            self.held_bytes -= sample.held_bytes();
            self.place(index, sample, reports, log);
        }

        self.ready.pop_front()
    }

    /// Seconds from the first sample of a track to its last, and seconds of silence added.
    pub fn lengths(&self, track: TrackIndex) -> (f64, f64) {
        let lane = &self.lanes[track];
        let span = lane.last.map_or(0, |last| last.time - lane.first_time);
        let timescale = lane.track.timescale;

        (timescale.seconds(span), timescale.seconds(lane.silence))
    }

    fn earliest(&self, reports: &SenderReports) -> Option<(TrackIndex, &Sample)> {
        let lanes = self.lanes.iter().enumerate();
        let firsts = lanes.filter_map(|(index, lane)| Some((index, lane.waiting.front()?)));

        firsts.reduce(|one, other| {
            let order = |(index, sample): (TrackIndex, &Sample)| {
                (
                    sample.stamp.arrival,
                    self.lanes[index].last.map(Placed::nanos),
                )
            };
            let is_first = match reports.distance(one.1.stamp, other.1.stamp) {
                Some(distance) => distance >= 0,
                None => order(one) <= order(other),
            };

            if is_first { one } else { other }
        })
    }

    fn waits(
        &self,
        index: TrackIndex,
        first: &Sample,
        now: Arrival,
        reports: &SenderReports,
    ) -> bool {
        let is_overdue = now >= first.stamp.arrival + self.pacing.hold;
        if is_overdue || self.held_bytes > MAX_HELD_BYTES / 2 {
            return false;
        }

        self.others(index).any(|lane| match lane.waiting.front() {
            Some(other) => {
                first.starts_anew && reports.distance(other.stamp, first.stamp).is_none()
            }
            None => true,
        })
    }

    fn others(&self, index: TrackIndex) -> impl Iterator<Item = &Lane> {
        self.lanes[..index].iter().chain(&self.lanes[index + 1..])
    }

    fn place(&mut self, index: TrackIndex, sample: Sample, reports: &SenderReports, log: &Log<'_>) {
        if sample.starts_anew {
            self.start_anew(index, &sample, reports, log);
        } else if self.lanes[index].track.kind == TrackKind::Video {
            self.follow_sound(index, &sample, reports, log);
        }

        let lane = &mut self.lanes[index];
        let stated = (SignedTicks::from(sample.time) + lane.offset).clamp(0, 1 << 62) as Ticks;
        let (time, duration) = match lane.track.kind {
            TrackKind::Video => lane.time_picture(stated),
            _ => {
                lane.warn_of_open_gap(stated, self.pacing, log);
                let time = lane.fill_until(stated, self.pacing.max_silence, index, &mut self.ready);
                (
                    time,
                    Framing::Opus.instants(&sample.bytes).unwrap_or(0).into(),
                )
            }
        };

        if lane.last.is_none() {
            lane.first_time = time;
        }
        lane.last = Some(Placed {
            stamp: sample.stamp,
            time,
            duration,
        });

        let mut packet = Packet::new(index, &lane.track, Payload::Owned(sample.bytes), time);
        packet.follows_loss = sample.follows_loss;
        if lane.track.kind == TrackKind::Audio {
            packet.duration = Some(duration as SampleTicks);
        }
        self.ready.push_back(packet);
    }

    fn start_anew(
        &mut self,
        index: TrackIndex,
        sample: &Sample,
        reports: &SenderReports,
        log: &Log<'_>,
    ) {
        let by_reports = self
            .others(index)
            .find_map(|lane| lane.time_by_reports(sample.stamp, reports));
        self.has_reports |= by_reports.is_some();

        let placed = self.lanes.iter().filter_map(|lane| lane.last);
        let by_arrival = placed.max_by_key(|last| last.stamp.arrival).map(|last| {
            let arrival = |stamp: Stamp| stamp.arrival.as_nanos() as Nanos;
            last.nanos() + arrival(sample.stamp) - arrival(last.stamp)
        });

        let lane = &mut self.lanes[index];
        let timescale = lane.track.timescale;
        let wanted = timescale.ticks_from_nanos(by_reports.or(by_arrival).unwrap_or(0));
        let time = wanted.max(lane.last.map_or(0, |last| last.end().max(last.time + 1)));
        lane.offset = SignedTicks::from(time) - SignedTicks::from(sample.time);

        if lane.last.is_some() {
            let message = format!(
                "track {}: its sender has restarted, and goes on at {:.3} s",
                lane.track.id,
                timescale.seconds(time)
            );
            log.warn(Warn::SenderRestarted, message);
        }
    }

    fn follow_sound(
        &mut self,
        index: TrackIndex,
        sample: &Sample,
        reports: &SenderReports,
        log: &Log<'_>,
    ) {
        let by_reports = self
            .others(index)
            .find_map(|lane| lane.time_by_reports(sample.stamp, reports));
        let Some(nanos) = by_reports else {
            return;
        };
        self.has_reports = true;

        let lane = &mut self.lanes[index];
        let timescale = lane.track.timescale;
        let time = SignedTicks::from(sample.time) + lane.offset;
        let error = SignedTicks::from(timescale.ticks_from_nanos(nanos)) - time;
        let size = timescale.duration(error.unsigned_abs() as Ticks);
        if size <= TOLERANCE {
            return;
        }

        // Pictures catch up by lasting half as long.
        let step = time - lane.last.map_or(0, |last| last.time.into());
        lane.offset += error.max(-step.max(0) / 2);

        if size > NOTICEABLE && !log.has_warned(Warn::OutOfStep) {
            let message = format!(
                "track {}: sender reports show the pictures {:.3} s out of step with the sound, so \
                 they are moved from {:.3} s on",
                lane.track.id,
                size.as_secs_f64(),
                timescale.seconds(time.max(0) as Ticks)
            );
            log.warn(Warn::OutOfStep, message);
        }
    }
}

impl Lane {
    /// Where a sample of another track belongs, beside this one's.
    fn time_by_reports(&self, stamp: Stamp, reports: &SenderReports) -> Option<Nanos> {
        let last = self.last?;

        Some(last.nanos() + reports.distance(last.stamp, stamp)?)
    }

    /// Its time, and how far that is from the picture before.
    fn time_picture(&self, stated: Ticks) -> (Ticks, Ticks) {
        let Some(last) = self.last else {
            return (stated, 0);
        };

        // After a pause, a picture is no more likely to last long.
        let time = stated.max(last.time);
        let step = time - last.time;
        let usual = if last.duration > 0 {
            last.duration
        } else {
            step
        };
        (time, step.min(2 * usual))
    }

    fn warn_of_open_gap(&self, next: Ticks, pacing: Pacing, log: &Log<'_>) {
        let timescale = self.track.timescale;
        let end = self.last.map_or(next, Placed::end);
        if !pacing.warns_of_gaps
            || timescale.duration(next.saturating_sub(end)) <= pacing.max_silence
        {
            return;
        }

        let message = format!(
            "track {}: it has no sound from {:.3} s to {:.3} s, which is too long to fill with \
             silence. Players that ignore the times of packets will play what follows early",
            self.track.id,
            timescale.seconds(end),
            timescale.seconds(next)
        );
        log.warn(Warn::OutOfStep, message);
    }

    /// Returns the time for sound that is `stated` to start then. Players play packets one after
    /// the other, whatever their times, so a gap before it gets silence (RFC 7845, 4.1).
    fn fill_until(
        &mut self,
        stated: Ticks,
        max_silence: Duration,
        index: TrackIndex,
        ready: &mut VecDeque<Packet>,
    ) -> Ticks {
        let Some(last) = self.last else {
            return stated;
        };
        let overlaps = stated + Ticks::from(OpusSilence::GRAIN) <= last.end();
        let gap = self
            .track
            .timescale
            .duration(stated.saturating_sub(last.end()));
        if overlaps || gap > max_silence {
            return stated.max(last.time + 1);
        }

        let mut time = last.end();
        while let Some((bytes, instants)) = OpusSilence::packet(stated.saturating_sub(time)) {
            let mut packet = Packet::new(index, &self.track, Payload::Owned(bytes), time);
            packet.duration = Some(instants);
            ready.push_back(packet);

            time += Ticks::from(instants);
            self.silence += Ticks::from(instants);
        }
        time
    }
}
