//! Cuts one run of a live track into segments and chunks. It waits for no other track: those with
//! the same key frames are cut alike because they have the same grid.

use std::mem;
use std::ops::Range;
use std::time::Duration;

use crate::diagnostics::{Log, Warn};
use crate::jobs::remux::Grid;
use crate::manifest::live::date_now;
use crate::media::{AccessPoint, Packet, PresentationTime, SampleTicks, Ticks, Track, TrackKind};

/// A segment is held in memory, whatever its times say.
const MAX_BYTES: usize = 64 << 20;
const MAX_PACKETS: usize = 1 << 16;

/// Containers round times, WebM to a millisecond.
const ROUNDING: Duration = Duration::from_millis(1);

/// Packets to be written together. There is at least one.
pub(super) struct Cut {
    pub packets: Vec<Packet>,
    /// When they are presented.
    pub span: Range<Ticks>,
    pub ends_segment: bool,
    /// The date at which the last of them came.
    pub arrival: Duration,
}

pub(super) struct Cutter {
    track: Track,
    length: Duration,
    chunk: Option<Duration>,
    grid: Grid,
    pending: Vec<Packet>,
    arrival: Duration,
    /// `None` between two segments.
    segment: Option<OpenSegment>,
    previous_duration: SampleTicks,
    /// When the latest key packet is presented.
    last_key: Duration,
    /// Whether a packet has been presented before the key packet that it follows.
    has_leading: bool,
    /// How long a packet is usually presented.
    usual_duration: Option<SampleTicks>,
    fragments: InputFragments,
}

struct OpenSegment {
    start: Duration,
    first_decode_time: Ticks,
    bytes: usize,
    packets: usize,
}

/// What the fragments of the input have shown.
#[derive(Default)]
struct InputFragments {
    /// The decoding time at which the current one starts.
    start: Option<Ticks>,
    count: u64,
    any_lacked_key: bool,
}

/// How early a key frame may be for the cut that it is meant for.
pub(super) fn slack(length: Duration) -> Duration {
    (length / 10).min(Duration::from_millis(100))
}

impl Cutter {
    pub fn new(track: &Track, origin: Duration, length: Duration, chunk: Option<Duration>) -> Self {
        Self {
            // A stream goes on, whatever end an edit gives it.
            track: Track {
                end: None,
                ..track.clone()
            },
            length,
            chunk,
            grid: Grid::new(origin, length),
            pending: Vec::new(),
            arrival: Duration::ZERO,
            segment: None,
            previous_duration: 0,
            last_key: Duration::ZERO,
            has_leading: false,
            usual_duration: None,
            fragments: InputFragments::default(),
        }
    }

    /// Whether the last packet can be made to last until the decoding time `next`.
    pub fn can_bridge(&self, next: Ticks, max_length: Duration) -> bool {
        self.segment.as_ref().is_some_and(|segment| {
            let ticks = next.saturating_sub(segment.first_decode_time);
            self.track.timescale.duration(ticks) + ROUNDING < max_length
        })
    }

    /// Returns what `packet` shows to be whole. A segment is cut before it lasts `max_length`.
    pub fn push(&mut self, packet: Packet, max_length: Duration, log: &Log<'_>) -> Option<Cut> {
        self.time_last_packet(packet.decode_time);
        let time = self.track.timescale.clock_time(packet.presentation_time);

        let cut = if self.pending.is_empty() {
            None
        } else if (packet.is_key && self.is_due(time)) || self.is_full(&packet, max_length) {
            if !packet.is_key {
                self.warn_of_forced_cut(log);
            }
            Some(self.end_segment_before(&packet))
        } else {
            self.fills_chunk(&packet).then(|| self.cut(false))
        };

        self.add(packet, time);
        cut
    }

    fn add(&mut self, packet: Packet, time: Duration) {
        if self.fragments.start.is_none() {
            self.fragments.start = Some(packet.decode_time);
            self.fragments.count += 1;
            self.fragments.any_lacked_key |= !packet.is_key;
        }
        if self.segment.is_none() {
            self.grid.pass(time + self.slack(time));
        }
        if packet.is_key {
            self.last_key = time;
        }
        self.has_leading |= time < self.last_key;

        let segment = self.segment.get_or_insert(OpenSegment {
            start: time,
            first_decode_time: packet.decode_time,
            bytes: 0,
            packets: 0,
        });
        segment.bytes += packet.payload.len();
        segment.packets += 1;

        self.arrival = date_now();
        self.pending.push(packet);
    }

    /// At the end of one of the input's fragments. If those start with key frames, a segment that
    /// is due need not wait for the next, which comes a whole fragment later.
    pub fn end_fragment(&mut self, log: &Log<'_>) -> Option<Cut> {
        let start = self.fragments.start.take()?;
        let last = self.pending.last()?;
        let timescale = self.track.timescale;

        let fragment_length = timescale.duration(last.decode_time.saturating_sub(start));
        if self.chunk.is_some_and(|chunk| fragment_length > 2 * chunk) {
            let message = "its fragments are much longer than a chunk, so the latency is not low";
            log.advise(
                Warn::LongSegment,
                message,
                "Have the encoder write shorter ones",
            );
        }

        let segment = self.segment.as_ref()?;
        let length = timescale.duration(last.end() - segment.first_decode_time);
        let is_sure = self.fragments.count > 1 && !self.fragments.any_lacked_key;
        let is_timed = last
            .duration
            .is_some_and(|ticks| ticks > 0 && timescale.duration(ticks.into()) <= self.length);

        (is_sure && is_timed && self.is_due(segment.start + length)).then(|| self.cut(true))
    }

    /// Ends the run. `next` is the decoding time of the packet that follows without a jump.
    pub fn finish(&mut self, next: Option<Ticks>) -> Option<Cut> {
        match next {
            Some(next) => self.time_last_packet(next),
            None => self.guess_last_duration(),
        }

        (!self.pending.is_empty()).then(|| self.cut(true))
    }

    /// Sound and pictures last until the next, so that a gap leaves no hole in a player's buffer.
    fn time_last_packet(&mut self, next: Ticks) {
        if let Some(last) = self.pending.last_mut() {
            let step = next.saturating_sub(last.decode_time);
            self.previous_duration = step.try_into().unwrap_or(SampleTicks::MAX);
            last.duration = Some(self.previous_duration);
        }
    }

    /// Before a jump, a muxer may state the whole of it as the last duration.
    fn guess_last_duration(&mut self) {
        let Some(last) = self.pending.last_mut() else {
            return;
        };

        let longest = self.track.timescale.ticks(self.length);
        let guesses = [
            last.duration.unwrap_or(0),
            last.last_duration,
            self.previous_duration,
            self.track.timescale.0 / 30,
        ];
        let is_likely = |ticks: &SampleTicks| (1..=longest).contains(&Ticks::from(*ticks));
        last.duration = Some(guesses.into_iter().find(is_likely).unwrap_or(1));
    }

    /// For a key packet at `time`. Where they come often, the next is nearer to the cut.
    fn slack(&self, time: Duration) -> Duration {
        match self.track.kind {
            TrackKind::Video => slack(self.length).min(time.saturating_sub(self.last_key) / 2),
            _ => ROUNDING,
        }
    }

    /// Whether a key packet at `time` starts a segment.
    fn is_due(&self, time: Duration) -> bool {
        let time = time + self.slack(time);
        let lasted = self
            .segment
            .as_ref()
            .map_or(Duration::ZERO, |segment| time.saturating_sub(segment.start));

        match self.track.kind {
            TrackKind::Video => self.grid.is_due(time) || lasted >= self.length,
            _ => self.grid.is_due(time) && lasted >= self.length / 4,
        }
    }

    /// From the decoding time `start` to the likely end of `packet`.
    fn length_with(&self, packet: &Packet, start: Ticks) -> Duration {
        let end = packet.decode_time + Ticks::from(self.previous_duration);

        self.track.timescale.duration(end.saturating_sub(start))
    }

    fn is_full(&self, next: &Packet, max_length: Duration) -> bool {
        self.segment.as_ref().is_some_and(|segment| {
            self.length_with(next, segment.first_decode_time) + ROUNDING >= max_length
                || segment.bytes >= MAX_BYTES
                || segment.packets >= MAX_PACKETS
        })
    }

    fn fills_chunk(&self, next: &Packet) -> bool {
        let length = self.length_with(next, self.pending[0].decode_time);

        self.chunk
            .is_some_and(|chunk| length > chunk + 2 * ROUNDING)
    }

    fn end_segment_before(&mut self, next: &Packet) -> Cut {
        let mut cut = self.cut(true);

        // Where frames are reordered, a gap just before a key frame shows only in that frame's time.
        let is_first_shown =
            next.is_key && next.worst_access_point <= AccessPoint::Leading && !self.has_leading;
        if is_first_shown {
            cut.span.end = cut.span.end.max(next.presentation_time.max(0) as Ticks);
        }
        cut
    }

    /// Where frames are reordered, a gap in the decoding times comes some frames after the gap in the
    /// presentation, and does not make its own frame last.
    fn pending_span(&mut self) -> Range<Ticks> {
        let mut end: PresentationTime = 0;

        for packet in &self.pending {
            let duration = packet.duration.unwrap_or(0);
            let usual = self.usual_duration.unwrap_or(duration);
            let longest = usual.saturating_mul(2);
            let shown = if duration > longest { usual } else { duration };
            self.usual_duration = Some(duration.min(longest)).filter(|&ticks| ticks > 0);

            let decoded_until = self.track.presentation_time(packet.end(), 0);
            let shown_until = packet.presentation_time.saturating_add(shown.into());
            end = end.max(shown_until).max(decoded_until);
        }

        let stated = Packet::presented(&self.pending, &self.track);
        stated.start..(end as Ticks).clamp(stated.start, stated.end)
    }

    fn cut(&mut self, ends_segment: bool) -> Cut {
        if ends_segment {
            self.segment = None;
        }

        Cut {
            span: self.pending_span(),
            packets: mem::take(&mut self.pending),
            ends_segment,
            arrival: self.arrival,
        }
    }

    fn warn_of_forced_cut(&self, log: &Log<'_>) {
        let message = format!(
            "track {}: a segment had to end without a key frame, since players have been told how \
             long segments are. They cannot start or switch there",
            self.track.id
        );

        log.advise(
            Warn::CutWithoutKeyFrame,
            message,
            "Encode with a fixed key-frame interval",
        );
    }
}
