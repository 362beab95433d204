//! Decoding times for H.264 and HEVC. Matroska stores frames in decoding order, but states only when
//! each is presented. Sorted, those times serve for decoding.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};

use crate::media::{Packet, Ticks, TrackIndex};

/// No picture is presented before more than this many that were decoded earlier.
const MAX_REORDERED: usize = 16;
/// With this many packets of any track behind it, a picture has none to wait for.
const MAX_WAITING: usize = 1024;

/// The packets of all tracks, in the order of the file.
#[derive(Default)]
pub(super) struct PacketQueue {
    packets: VecDeque<Packet>,
    reordered: HashMap<TrackIndex, Times>,
}

/// The stated times of a track's waiting packets.
#[derive(Default)]
struct Times {
    /// How much earlier than those the packets are decoded. The track's shift takes it off.
    delay: Ticks,
    /// Those that no later one can come before, in order.
    settled: VecDeque<Ticks>,
    open: BinaryHeap<Reverse<Ticks>>,
    latest: Ticks,
}

impl PacketQueue {
    pub fn reorder(&mut self, track: TrackIndex, delay: Ticks) {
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

        let mut packet = self.packets.pop_front()?;
        packet.decode_time = decode_time;
        packet.presentation_time = packet.presentation_time.wrapping_add_unsigned(times.delay);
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
            while !self.open.is_empty() {
                self.settle();
            }
            self.latest = time;
        }

        self.latest = self.latest.max(time);
        self.open.push(Reverse(time));
        if self.open.len() > MAX_REORDERED {
            self.settle();
        }
    }

    fn settle(&mut self) {
        self.settled
            .extend(self.open.pop().map(|Reverse(time)| time));
    }
}
