//! One layer frame, as far as its packets have come.

use crate::codec::vp9::FrameStart;
use crate::rtp::wire::{Descriptor, RtpPacket, Timestamp};

pub(super) struct Frame {
    /// That of its first packet.
    pub descriptor: Descriptor,
    pub timestamp: Timestamp,
    /// How many packets are missing just before it.
    pub gap: u64,
    /// Whether its last packet has the marker bit.
    pub ends_picture: bool,
    has_end: bool,

    /// Empty without its first packet.
    pub bytes: Vec<u8>,
    pub packets: u64,
    /// Those of them that came by RTX or RED.
    pub repaired_packets: u64,
}

impl Frame {
    pub fn new(first: &RtpPacket, descriptor: Descriptor, gap: u64) -> Self {
        let (len, is_last) = (descriptor.len, descriptor.ends_frame);
        let mut frame = Self {
            descriptor,
            timestamp: first.timestamp,
            gap,
            ends_picture: false,
            has_end: false,
            bytes: Vec::new(),
            packets: 0,
            repaired_packets: 0,
        };

        frame.add(first, len, is_last);
        frame
    }

    /// Whether a packet that follows without a gap belongs to it.
    pub fn is_continued_by(&self, packet: &RtpPacket, descriptor: &Descriptor) -> bool {
        packet.timestamp == self.timestamp && !descriptor.starts_frame
    }

    pub fn add(&mut self, packet: &RtpPacket, descriptor_len: usize, is_last: bool) {
        if self.descriptor.starts_frame {
            self.bytes.extend(&packet.payload[descriptor_len..]);
        }

        self.packets += 1;
        self.repaired_packets += u64::from(packet.is_repaired);
        self.ends_picture = packet.marker;
        self.has_end = is_last;
    }

    pub fn is_whole(&self) -> bool {
        self.descriptor.starts_frame && self.has_end
    }

    /// `None` unless it is whole, and starts as VP9 does.
    pub fn start(&self) -> Option<FrameStart> {
        FrameStart::parse(&self.bytes).filter(|_| self.is_whole())
    }
}
