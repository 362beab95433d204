//! Packets in order to whole, decodable pictures.

use std::collections::VecDeque;

use super::descriptor::{Descriptor, PictureId};
use super::packet::RtpPacket;
use super::stream::RtpStream;
use crate::codec::vp9::{Parser, superframe};
use crate::diagnostics::limits;
use crate::media::Ticks;

/// The frames with one timestamp, as one sample.
pub(super) struct Picture {
    pub bytes: Vec<u8>,
    pub time: Ticks,
    pub follows_loss: bool,
}

pub(super) struct Assembler {
    pub stream: RtpStream,
    pub ready: VecDeque<Picture>,
    parser: Parser,
    /// The timestamp in hand, and the same without wrap.
    timestamp: Option<(u32, i64)>,
    /// The time of the first picture written.
    origin: Option<i64>,
    /// Its whole frames so far with their spatial layers, and how many of them a marker bit has
    /// closed.
    frames: Vec<(u8, Vec<u8>)>,
    closed: usize,
    partial: Option<Vec<u8>>,
    /// Whether pictures can be decoded: there was a key frame, and no loss since.
    in_sync: bool,
    chain: Chain,
    /// Packets missing since the last one that had a payload.
    gap: u64,
}

/// Follows picture IDs and base-layer indexes, to notice a picture that a middlebox left out though
/// it is needed.
#[derive(Default)]
struct Chain {
    id: Option<PictureId>,
    /// Bit n: the picture n before the current one is missing.
    missing: u128,
    tl0_index: Option<u8>,
}

impl Chain {
    /// Moves on to the frame that `descriptor` starts; returns whether its references arrived.
    fn advance(&mut self, descriptor: &Descriptor) -> bool {
        let step = descriptor
            .picture_id
            .zip(self.id)
            .map_or(0, |(id, before)| u32::from(id.since(before)));
        self.id = descriptor.picture_id;
        if step > 0 {
            let skipped = 1u128.checked_shl(step).map_or(u128::MAX, |bit| bit - 1) & !1;
            self.missing = self.missing.checked_shl(step).unwrap_or(0) | skipped;
        }
        let index = descriptor.layer.and_then(|layer| layer.tl0_index);
        let base_skipped = index
            .zip(std::mem::replace(&mut self.tl0_index, index))
            .is_some_and(|(index, before)| (2..128).contains(&index.wrapping_sub(before)));
        !base_skipped
            && descriptor
                .references
                .iter()
                .all(|&back| self.missing >> back & 1 == 0)
    }
}

impl Assembler {
    pub fn new(stream: RtpStream) -> Self {
        let (ready, parser, chain) = Default::default();
        Self {
            stream,
            ready,
            parser,
            timestamp: None,
            origin: None,
            frames: Vec::new(),
            closed: 0,
            partial: None,
            in_sync: false,
            chain,
            gap: 0,
        }
    }

    pub fn push(&mut self, packet: &RtpPacket, lost_before: u64) {
        self.stream.lost_packets += lost_before;
        self.gap += lost_before;
        // Padding, and other formats such as FEC, use up sequence numbers too.
        if packet.payload.is_empty() || packet.payload_type != self.stream.payload_type {
            return;
        }
        let Some(descriptor) = Descriptor::parse(&packet.payload) else {
            return self.lose();
        };
        self.stream.note(&descriptor);
        if std::mem::take(&mut self.gap) > 0 && !self.is_seamless(&descriptor) {
            self.lose();
        }
        if self
            .timestamp
            .is_none_or(|(stamp, _)| stamp != packet.timestamp)
        {
            if self.partial.is_some() {
                self.lose();
            }
            self.emit();
            let time = self.timestamp.map_or(0, |(stamp, time)| {
                time + i64::from(packet.timestamp.wrapping_sub(stamp) as i32)
            });
            self.timestamp = Some((packet.timestamp, time));
            self.stream.dropped_pictures += 1;
        }
        if descriptor.starts_frame {
            let has_references = self.chain.advance(&descriptor);
            if descriptor.starts_key_frame(&packet.payload) {
                self.chain.missing = 0;
            } else if !has_references {
                self.lose();
            }
            if self.partial.is_some() {
                self.lose();
            }
            self.partial = Some(Vec::new());
        }
        let held: usize = self.frames.iter().map(|frame| frame.1.len()).sum();
        let Some(frame) = self
            .partial
            .as_mut()
            .filter(|frame| ((held + frame.len()) as u64) < limits::SAMPLE_BYTES.max / 2)
        else {
            return self.lose();
        };
        frame.extend_from_slice(&packet.payload[descriptor.len..]);
        if descriptor.ends_frame {
            let frame = self.partial.take().unwrap_or_default();
            self.add_frame(
                descriptor.layer.map_or(0, |layer| layer.spatial),
                frame,
                packet.marker,
            );
        }
    }

    /// Whether missing packets held no video: the picture before is whole, and this starts the very
    /// next.
    fn is_seamless(&self, descriptor: &Descriptor) -> bool {
        let is_next = descriptor
            .picture_id
            .zip(self.chain.id)
            .is_some_and(|(id, before)| id.since(before) == 1);
        let is_lowest = descriptor
            .layer
            .map_or(self.frames.len() == 1, |layer| layer.spatial == 0);
        is_next
            && is_lowest
            && descriptor.starts_frame
            && self.partial.is_none()
            && self.closed > 0
            && self.closed == self.frames.len()
    }

    fn add_frame(&mut self, layer: u8, frame: Vec<u8>, ends_picture: bool) {
        // Some senders send a whole superframe as one frame. Alone it passes as it is; beside
        // others it is opened.
        let count = |bytes: &[u8]| {
            superframe::Index::find(bytes, bytes.len()).map_or(1, |index| index.frame_lens().len())
        };
        if self
            .frames
            .iter()
            .map(|frame| count(&frame.1))
            .sum::<usize>()
            + count(&frame)
            > superframe::MAX_FRAMES
        {
            self.emit();
        }
        self.frames.push((layer, frame));
        if ends_picture {
            self.closed = self.frames.len();
        }
    }

    /// Keeps the pictures that are whole, and waits for the next key frame.
    pub fn lose(&mut self) {
        self.partial = None;
        self.frames.truncate(self.closed);
        self.emit();
        self.in_sync = false;
    }

    /// Sends the frames in hand on as one sample, if they can be decoded.
    fn emit(&mut self) {
        let frames = std::mem::take(&mut self.frames);
        self.closed = 0;
        let Some((_, time)) = self.timestamp.filter(|_| !frames.is_empty()) else {
            return;
        };
        let follows_loss = !self.in_sync;
        let mut parts = Vec::new();
        let mut found = Vec::new();
        for (layer, bytes) in &frames {
            let layout = self
                .parser
                .parse(bytes)
                .ok()
                .filter(|layout| layout.is_key() || self.in_sync && !layout.frames.is_empty());
            self.in_sync = layout.is_some();
            let Some(layout) = layout else { return };
            parts.extend(
                layout
                    .frames
                    .iter()
                    .map(|frame| &bytes[frame.offset..frame.end()]),
            );
            found.extend(layout.frames.iter().map(|&frame| (*layer, frame)));
        }
        let bytes = match &frames[..] {
            [(_, only)] => only.clone(),
            _ => superframe::join(&parts),
        };
        let time = (time - *self.origin.get_or_insert(time)).max(0) as u64;
        self.stream.add_picture(time, &found);
        self.ready.push_back(Picture {
            bytes,
            time,
            follows_loss,
        });
    }
}
