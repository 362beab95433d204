//! From the rounded times of Matroska blocks to the exact times of packets.

use std::ops::Range;

use super::laces::FrameLengths;
use super::order::Delay;
use super::scale::Nanos;
use super::tracks::DescribedTrack;
use crate::diagnostics::{Log, Warn};
use crate::media::{Packet, Payload, PresentationTime, SampleTicks, Ticks, TrackIndex, TrackKind};

/// Priming, and a recorder's clock, move timestamps by less than this.
const MAX_JITTER: Nanos = 50_000_000;

/// So that the delay of reordered frames fits a composition offset.
const MAX_FRAME: Nanos = 1_000_000_000;

/// When one frame of a block is, by the block's own account.
pub(super) struct FrameTime {
    /// The time of the block.
    pub block: Nanos,
    /// The unit that it was rounded to.
    pub precision: Nanos,
    /// The frame's place in the block, counted from 0.
    pub index: usize,
    /// `BlockDuration`.
    pub duration: Option<Nanos>,
    /// How much of the frame's end is not to be played.
    pub discarded: Nanos,
}

/// Makes the packets of one track.
pub(super) struct TrackClock {
    index: TrackIndex,
    pub described: DescribedTrack,
    /// When the last audio packet started and ended.
    last_audio: Option<Range<Ticks>>,
    /// For frames that are delivered as they are stored.
    pub lengths: FrameLengths,
    /// How far its first block is before time 0.
    before_zero: Nanos,
}

impl TrackClock {
    pub fn new(index: TrackIndex, described: DescribedTrack) -> Self {
        Self {
            index,
            lengths: FrameLengths::new(
                &described.track.descriptions[0],
                described.default_nanos,
                true,
            ),
            described,
            last_audio: None,
            before_zero: 0,
        }
    }

    /// Makes room for blocks from the negative `time` on. They are decoded and not presented (RFC
    /// 9559, 11.2).
    pub fn start_at(&mut self, time: Nanos, log: &Log<'_>) {
        let hidden = self.ticks(-time);
        self.before_zero = -time;

        let track = &mut self.described.track;
        track.shift -= hidden as PresentationTime;
        if self.before_zero > MAX_JITTER {
            let message = format!(
                "track {}: it starts {:.3} s before time 0. Those samples are kept, but are not \
                 presented",
                track.id,
                track.timescale.seconds(hidden)
            );
            log.warn(Warn::NegativeTimes, message);
        }
    }

    /// For a block before 0 that no room was made for, as one far into the file.
    pub fn warn_if_too_early(&self, time: Nanos, log: &Log<'_>) {
        if time + self.before_zero < -MAX_JITTER {
            let message = format!(
                "track {}: blocks before time 0 come too late in the file to keep their times, and \
                 are moved to its start",
                self.described.track.id
            );
            log.warn(Warn::NegativeTimes, message);
        }
    }

    /// For pictures that may be reordered: has the track's edit take their delay off again.
    pub fn decode_early(&mut self) -> Option<Delay> {
        /// A frame of film.
        const USUAL_FRAME: Nanos = 41_708_333;

        let depth = self.described.reorder_depth?;
        let frame = match self.described.default_nanos {
            0 => USUAL_FRAME,
            nanos => Nanos::from(nanos).min(MAX_FRAME),
        };

        let delay = Delay {
            frames: depth,
            step: self.ticks(frame).max(1),
        };
        self.described.track.shift -= delay.ticks() as PresentationTime;
        Some(delay)
    }

    fn ticks(&self, nanos: Nanos) -> Ticks {
        self.described.track.timescale.ticks_from_nanos(nanos)
    }

    fn stated_time(&self, time: &FrameTime) -> Ticks {
        let into_block = time.index as Nanos * Nanos::from(self.described.default_nanos);

        self.ticks(time.block + into_block + self.before_zero)
    }

    /// For a frame that keeps the time `start`, as WebM states it.
    pub fn stored_packet(
        &self,
        payload: Payload,
        start: Nanos,
        length: Option<Nanos>,
        is_key: bool,
    ) -> Packet {
        let time = FrameTime {
            block: start,
            precision: 0,
            index: 0,
            duration: length,
            discarded: 0,
        };

        self.packet(
            payload,
            &time,
            is_key || self.described.track.kind != TrackKind::Video,
        )
    }

    /// For pictures or text.
    pub fn packet(&self, payload: Payload, time: &FrameTime, is_key: bool) -> Packet {
        let duration = time.duration.unwrap_or(self.described.default_nanos.into());

        let mut packet = Packet::new(
            self.index,
            &self.described.track,
            payload,
            self.stated_time(time),
        );
        packet.last_duration = self.ticks(duration).try_into().unwrap_or(0);

        packet.is_key = is_key || self.described.track.kind == TrackKind::Text;

        // A cue may end before the next starts, or after.
        if self.described.track.kind == TrackKind::Text && packet.last_duration > 0 {
            packet.duration = Some(packet.last_duration);
        }
        packet
    }

    /// Block times are rounded, so the `instants` of packets are counted instead. Only a real gap
    /// or overlap moves the clock.
    pub fn audio_packet(
        &mut self,
        payload: Payload,
        time: &FrameTime,
        instants: SampleTicks,
    ) -> Packet {
        let stated = self.stated_time(time);
        let tolerance = Ticks::from(instants / 4).max(2 * self.ticks(time.precision));

        let start = match &self.last_audio {
            Some(last) if time.index > 0 || stated.abs_diff(last.end) <= tolerance => last.end,
            // The packet before is cut short, and those that follow catch up.
            Some(last) if stated <= last.start && last.start - stated < self.ticks(MAX_JITTER) => {
                last.start + 1
            }
            _ => stated,
        };
        let duration = Ticks::from(instants).saturating_sub(self.ticks(time.discarded));
        self.last_audio = Some(start..start + duration);

        let mut packet = Packet::new(self.index, &self.described.track, payload, start);
        packet.last_duration = duration as SampleTicks;
        packet
    }
}
