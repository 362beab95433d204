//! The packets of one track that wait for a cut.

use std::collections::VecDeque;
use std::time::Duration;

use crate::media::{Packet, PresentationTime, SampleTicks, Ticks, Track, TrackKind};

/// An edit that hides less than this only makes up for priming or frame reordering.
const MAX_PRIMING: Duration = Duration::from_millis(100);

pub(super) struct Queue {
    /// Its shift is 0 if that is only for priming. Keys change by decoding time, so this lets audio
    /// change its key in the same fragment as video.
    pub track: Track,
    /// What that edit hides.
    priming: PresentationTime,
    packets: VecDeque<Packet>,
    /// How many have left it.
    taken: u64,
    /// The clock time at which its newest packet is decoded.
    pub reached: Option<Duration>,
    /// The decoding time at which that packet ends, as far as is known.
    end: Ticks,
    previous_duration: SampleTicks,
}

impl Queue {
    pub fn new(track: &Track) -> Self {
        let mut track = track.clone();
        let mut priming = 0;
        if track.timescale.duration(track.shift.unsigned_abs()) < MAX_PRIMING {
            priming = -std::mem::take(&mut track.shift);
        }

        Self {
            track,
            priming,
            packets: VecDeque::new(),
            taken: 0,
            reached: None,
            end: 0,
            previous_duration: 0,
        }
    }

    /// The clock time at which `packet` is presented.
    pub fn time_of(&self, packet: &Packet) -> Duration {
        let time = packet.presentation_time.saturating_add(self.priming);

        self.track.timescale.clock_time(time)
    }

    /// How many packets have been pushed.
    pub fn count(&self) -> u64 {
        self.taken + self.packets.len() as u64
    }

    pub fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    /// The clock time at which its newest packet ends.
    pub fn end_time(&self) -> Duration {
        self.track.clock_time_of_decoding(self.end)
    }

    /// Returns whether `packet` can be in one run with the packet before.
    #[inline]
    pub fn push(&mut self, packet: Packet) -> bool {
        let continues_run = self.time_packet_before(&packet);

        self.end = packet.end();
        self.packets.push_back(packet);
        continues_run
    }

    #[inline]
    fn time_packet_before(&mut self, next: &Packet) -> bool {
        let Some(before) = self.packets.back_mut() else {
            return true;
        };

        // Sound and pictures last until the next, so that a gap leaves no hole in a player's
        // buffer.
        let step = next.decode_time.checked_sub(before.decode_time);
        if let Some(Ok(step)) = step.map(SampleTicks::try_from)
            && (self.track.kind.is_media() || before.duration.is_none())
        {
            before.duration = Some(step);
            self.previous_duration = step;
        }

        let continues_run = before.ticks_until(next).is_some();
        if !continues_run {
            self.time_last_packet();
        }
        continues_run
    }

    pub fn lags_behind(&self, cut: Option<Duration>) -> bool {
        self.track.kind.is_media() && self.reached < cut
    }

    /// The last packet lasts as long as it says, or as the one before, or a thirtieth of a second.
    pub fn time_last_packet(&mut self) {
        let Some(last) = self.packets.back_mut() else {
            return;
        };

        let guesses = [
            last.last_duration,
            self.previous_duration,
            self.track.timescale.0 / 30,
        ];
        let guess = guesses.into_iter().find(|&ticks| ticks > 0);
        last.duration.get_or_insert(guess.unwrap_or(1));
        self.end = last.end();
    }

    /// Makes the last packet last until the decoding time `end`, if that is later than it ends.
    pub fn extend_to(&mut self, end: Ticks) {
        if let Some(last) = self.packets.back_mut()
            && end > last.end()
            && let Ok(duration) = SampleTicks::try_from(end - last.decode_time)
        {
            last.duration = Some(duration);
            self.end = end;
        }
    }

    /// The first packets that make one run, as far as their durations are known.
    fn first_run(&self) -> impl Iterator<Item = &Packet> {
        let pairs = self.packets.iter().zip(self.packets.iter().skip(1));
        let followers = pairs.map_while(|(before, next)| before.ticks_until(next).and(Some(next)));

        self.packets
            .front()
            .into_iter()
            .chain(followers)
            .take_while(|packet| packet.duration.is_some())
    }

    /// Takes what is left of the first `count` packets ever pushed.
    pub fn take_first(&mut self, count: u64) -> Vec<Packet> {
        self.take(count.saturating_sub(self.taken) as usize)
    }

    /// Takes the first run, as far as it is decoded before the clock time `time`. Of video, it
    /// leaves all from the last key frame that is not after that.
    pub fn take_before(&mut self, time: Duration) -> Vec<Packet> {
        let is_before =
            |packet: &&Packet| self.track.clock_time_of_decoding(packet.decode_time) < time;

        let mut count = self.first_run().take_while(is_before).count();

        if self.track.kind == TrackKind::Video && count < self.packets.len() {
            let mut candidates = self.packets.range(..=count);
            count = candidates.rposition(|packet| packet.is_key).unwrap_or(0);
        }
        self.take(count)
    }

    pub fn take_first_run(&mut self) -> Vec<Packet> {
        self.take(self.first_run().count())
    }

    fn take(&mut self, count: usize) -> Vec<Packet> {
        self.taken += count as u64;
        self.packets.drain(..count).collect()
    }

    /// The first byte of the input that a packet in it points at.
    pub fn position(&self) -> Option<u64> {
        self.packets
            .iter()
            .filter_map(|packet| packet.payload.offset())
            .min()
    }
}
