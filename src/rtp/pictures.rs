//! Packets in order to whole, decodable pictures.

use std::collections::VecDeque;
use std::mem;
use std::ops::Range;

use super::descriptor::{Descriptor, PictureId};
use super::packet::RtpPacket;
use super::stream::RtpStream;
use crate::codec::vp9::{Parser, superframe};
use crate::diagnostics::limits;
use crate::media::Ticks;

/// A picture that has reached this size gets no more packets.
const MAX_PICTURE_BYTES: u64 = limits::SAMPLE_BYTES.max / 2;
/// The steps of `TL0PICIDX` that leave out a base-layer picture. Larger ones are steps back.
const SKIPPING_TL0_STEPS: Range<u8> = 2..128;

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
    /// That of the current picture.
    timestamp: Option<Timestamp>,
    /// The unwrapped timestamp of the first picture written.
    origin: Option<i64>,
    /// The whole frames of the current picture so far.
    frames: Vec<LayerFrame>,
    /// How many of them a marker bit has closed.
    closed_frames: usize,
    /// A frame that has started, but not ended.
    partial: Option<Vec<u8>>,
    /// Whether pictures can be decoded: there was a key frame, and no loss since.
    in_sync: bool,
    references: References,
    /// Packets missing since the last one that had a payload.
    gap: u64,
}

#[derive(Clone, Copy)]
struct Timestamp {
    sent: u32,
    /// Ticks since the first packet.
    unwrapped: i64,
}

struct LayerFrame {
    spatial_layer: u8,
    bytes: Vec<u8>,
}

impl LayerFrame {
    /// Some senders send a whole superframe as one frame. Alone it passes as it is; beside others
    /// it is opened.
    fn vp9_frame_count(&self) -> usize {
        let index = superframe::Index::find(&self.bytes, self.bytes.len());

        index.map_or(1, |index| index.frame_lens().len())
    }
}

impl Assembler {
    pub fn new(stream: RtpStream) -> Self {
        Self {
            stream,
            ready: VecDeque::new(),
            parser: Parser::default(),
            timestamp: None,
            origin: None,
            frames: Vec::new(),
            closed_frames: 0,
            partial: None,
            in_sync: false,
            references: References::default(),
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
            self.lose();
            return;
        };
        self.stream.note(&descriptor);

        let gap = mem::take(&mut self.gap);
        if gap > 0 && !self.is_seamless(&descriptor) {
            self.lose();
        }

        if self
            .timestamp
            .is_none_or(|current| current.sent != packet.timestamp)
        {
            self.start_picture(packet.timestamp);
        }
        if descriptor.starts_frame {
            self.start_frame(&descriptor, packet);
        }
        self.extend_frame(&descriptor, packet);
    }

    /// Whether missing packets held no video: the picture before is whole, and this starts the very
    /// next.
    fn is_seamless(&self, descriptor: &Descriptor) -> bool {
        let is_next = self.references.pictures_until(descriptor) == 1;
        let is_lowest_layer = match descriptor.layer {
            Some(layer) => layer.spatial == 0,
            None => self.frames.len() == 1,
        };
        let previous_is_whole = self.partial.is_none()
            && self.closed_frames > 0
            && self.closed_frames == self.frames.len();

        previous_is_whole && is_next && is_lowest_layer && descriptor.starts_frame
    }

    fn start_picture(&mut self, sent: u32) {
        if self.partial.is_some() {
            self.lose();
        }
        self.emit();

        let unwrapped = self.timestamp.map_or(0, |previous| {
            let step = sent.wrapping_sub(previous.sent).cast_signed();
            previous.unwrapped + i64::from(step)
        });
        self.timestamp = Some(Timestamp { sent, unwrapped });

        // It counts as dropped until it is written.
        self.stream.dropped_pictures += 1;
    }

    fn start_frame(&mut self, descriptor: &Descriptor, packet: &RtpPacket) {
        let has_references = self.references.advance(descriptor);
        if descriptor.starts_key_frame(&packet.payload) {
            self.references.forget_missing();
        } else if !has_references {
            self.lose();
        }

        if self.partial.is_some() {
            self.lose();
        }
        self.partial = Some(Vec::new());
    }

    fn extend_frame(&mut self, descriptor: &Descriptor, packet: &RtpPacket) {
        let Some(mut bytes) = self.partial.take() else {
            self.lose();
            return;
        };

        let held: usize = self.frames.iter().map(|frame| frame.bytes.len()).sum();
        if (held + bytes.len()) as u64 >= MAX_PICTURE_BYTES {
            self.lose();
            return;
        }

        bytes.extend_from_slice(&packet.payload[descriptor.len..]);
        if descriptor.ends_frame {
            let spatial_layer = descriptor.layer.map_or(0, |layer| layer.spatial);
            self.add_frame(
                LayerFrame {
                    spatial_layer,
                    bytes,
                },
                packet.marker,
            );
        } else {
            self.partial = Some(bytes);
        }
    }

    fn add_frame(&mut self, frame: LayerFrame, ends_picture: bool) {
        let held: usize = self.frames.iter().map(LayerFrame::vp9_frame_count).sum();
        if held + frame.vp9_frame_count() > superframe::MAX_FRAMES {
            self.emit();
        }

        self.frames.push(frame);
        if ends_picture {
            self.closed_frames = self.frames.len();
        }
    }

    /// Keeps the pictures that are whole, and waits for the next key frame.
    pub fn lose(&mut self) {
        self.partial = None;
        self.frames.truncate(self.closed_frames);
        self.emit();
        self.in_sync = false;
    }

    /// Sends the whole frames on as one sample, if they can be decoded.
    fn emit(&mut self) {
        let frames = mem::take(&mut self.frames);
        self.closed_frames = 0;
        let Some(timestamp) = self.timestamp else {
            return;
        };
        if frames.is_empty() {
            return;
        }

        let follows_loss = !self.in_sync;
        let mut parts = Vec::new();
        let mut headers = Vec::new();
        for LayerFrame {
            spatial_layer,
            bytes,
        } in &frames
        {
            let Ok(layout) = self.parser.parse(bytes) else {
                self.in_sync = false;
                return;
            };
            self.in_sync = layout.is_key(false) || (self.in_sync && !layout.frames.is_empty());
            if !self.in_sync {
                return;
            }

            for &frame in layout.frames.iter() {
                parts.push(&bytes[frame.offset..frame.end()]);
                headers.push((*spatial_layer, frame));
            }
        }

        let bytes = match &frames[..] {
            [only] => only.bytes.clone(),
            _ => superframe::join(&parts),
        };
        let origin = *self.origin.get_or_insert(timestamp.unwrapped);
        let time = (timestamp.unwrapped - origin).max(0) as Ticks;

        self.stream.add_picture(time, &headers);
        self.ready.push_back(Picture {
            bytes,
            time,
            follows_loss,
        });
    }
}

/// Follows picture IDs and base-layer indexes, to notice a picture that a middlebox left out though
/// it is needed.
#[derive(Default)]
struct References {
    picture_id: Option<PictureId>,
    /// Bit n: the picture n before the current one is missing.
    missing: u128,
    tl0_index: Option<u8>,
}

impl References {
    /// Moves on to the frame that `descriptor` starts; returns whether its references arrived.
    fn advance(&mut self, descriptor: &Descriptor) -> bool {
        self.move_on(self.pictures_until(descriptor));
        self.picture_id = descriptor.picture_id;

        let tl0_index = descriptor.layer.and_then(|layer| layer.tl0_index);
        let skips_base_layer = match (tl0_index, self.tl0_index) {
            (Some(index), Some(before)) => SKIPPING_TL0_STEPS.contains(&index.wrapping_sub(before)),
            _ => false,
        };
        self.tl0_index = tl0_index;

        let has_arrived = |&back| (self.missing >> back) & 1 == 0;
        !skips_base_layer && descriptor.references.iter().all(has_arrived)
    }

    /// How far the picture of `descriptor` is from the current one; 0 if either has no ID.
    fn pictures_until(&self, descriptor: &Descriptor) -> u32 {
        match (descriptor.picture_id, self.picture_id) {
            (Some(id), Some(current)) => id.since(current).into(),
            _ => 0,
        }
    }

    /// Goes `step` pictures on, and marks those in between as missing.
    fn move_on(&mut self, step: u32) {
        const CURRENT: u128 = 1;

        let since_previous = !u128::MAX.checked_shl(step).unwrap_or(0);
        let earlier = self.missing.checked_shl(step).unwrap_or(0);

        self.missing = earlier | (since_previous & !CURRENT);
    }

    fn forget_missing(&mut self) {
        self.missing = 0;
    }
}
