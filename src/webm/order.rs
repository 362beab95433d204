//! Decoding times for H.264 and HEVC. Matroska stores frames in decoding order, but states only
//! when each is presented. Sorted, and moved on by a few frames, those times serve for decoding.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};

use crate::media::{Packet, Ticks, TrackIndex};

/// No picture is presented before more than this many that were decoded earlier.
const MAX_REORDERED: usize = 16;
/// With this many packets of any track behind it, a picture has none to wait for.
const MAX_WAITING: usize = 1024;

/// The frames that are decoded before the first is presented. With them none is presented before it
/// is decoded, which FFmpeg would mend by moving the track.
#[derive(Clone, Copy, Default)]
pub(super) struct Delay {
    pub frames: u32,
    /// From one of them to the next.
    pub step: Ticks,
}

impl Delay {
    pub fn ticks(self) -> Ticks {
        Ticks::from(self.frames) * self.step
    }
}

/// The packets of all tracks, in the order of the file.
#[derive(Default)]
pub(super) struct PacketQueue {
    packets: VecDeque<Packet>,
    reordered: HashMap<TrackIndex, Times>,
}

/// The times of a track's waiting packets.
#[derive(Default)]
struct Times {
    delay: Delay,
    waiting: usize,
    /// The decoding times of the next packets.
    settled: VecDeque<Ticks>,
    /// Stated times that a later one may yet come before.
    open: BinaryHeap<Reverse<Ticks>>,
    latest: Ticks,
    /// Whether a time has been settled since they last started again.
    has_started: bool,
}

impl PacketQueue {
    pub fn reorder(&mut self, track: TrackIndex, delay: Delay) {
        self.reordered.entry(track).or_default().delay = delay;
    }

    /// Both times of `packet` follow from that of its block.
    #[inline]
    pub fn push(&mut self, packet: Packet) {
        if let Some(times) = self.reordered.get_mut(&packet.track) {
            times.add(&packet);
        }

        self.packets.push_back(packet);
    }

    /// The first packet, once its decoding time is known.
    #[inline]
    pub fn pop(&mut self, has_ended: bool) -> Option<Packet> {
        let Some(times) = self.reordered.get_mut(&self.packets.front()?.track) else {
            return self.packets.pop_front();
        };

        if times.settled.is_empty() && (has_ended || self.packets.len() > MAX_WAITING) {
            times.settle();
        }
        let decode_time = times.settled.pop_front()?;
        times.waiting -= 1;

        let mut packet = self.packets.pop_front()?;
        packet.decode_time = decode_time;
        packet.presentation_time = packet
            .presentation_time
            .wrapping_add_unsigned(times.delay.ticks());
        Some(packet)
    }

    /// The first byte of the input that a packet points at.
    pub fn position(&self) -> Option<u64> {
        self.packets
            .iter()
            .find_map(|packet| packet.payload.offset())
    }
}

impl Times {
    fn add(&mut self, packet: &Packet) {
        let time = packet.decode_time;

        // A key frame is presented after all before it, unless the times start again.
        if packet.is_key && time < self.latest {
            self.start_again();
        }

        self.waiting += 1;
        self.latest = self.latest.max(time);
        self.open.push(Reverse(time));
        if self.open.len() > MAX_REORDERED {
            self.settle();
        }
    }

    fn start_again(&mut self) {
        while !self.open.is_empty() {
            self.settle();
        }

        self.settled.truncate(self.waiting);
        self.latest = 0;
        self.has_started = false;
    }

    /// Gives the earliest open time to the next packet that has none.
    fn settle(&mut self) {
        let Some(Reverse(time)) = self.open.pop() else {
            return;
        };

        if !self.has_started {
            let steps = (0..self.delay.frames).map(|frame| Ticks::from(frame) * self.delay.step);
            self.settled
                .extend(steps.map(|step| time.saturating_add(step)));
            self.has_started = true;
        }
        self.settled
            .push_back(time.saturating_add(self.delay.ticks()));
    }
}
