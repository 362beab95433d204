//! VP9 packets in order to pictures that decode.

use std::mem;

use super::frame::Frame;
use super::needs::{Need, Needs};
use super::references::References;
use super::samples::{Samples, Stamp};
use crate::codec::vp9::{Parser, superframe};
use crate::codec::{self, FrameKind};
use crate::rtp::stream::RtpStream;
use crate::rtp::wire::{Descriptor, LayerId, RtpPacket, Timestamp, VIDEO_CLOCK};

pub(super) struct Assembler {
    max_layer: LayerId,
    references: References,
    needs: Needs,
    parser: Parser,
    /// Packets missing since the last one that had a descriptor.
    gap: u64,
    /// One that has not ended.
    frame: Option<Frame>,
    picture: Option<Picture>,
    pub has_layer_indices: bool,
}

/// The frames with one timestamp.
#[derive(Default)]
struct Picture {
    timestamp: Timestamp,
    /// Those that decode, each with its headers. Some senders send a superframe as one frame.
    frames: Vec<(Frame, Vec<codec::Frame>)>,
    follows_loss: bool,
    /// Whether a wanted frame of it is lost or does not decode.
    is_reduced: bool,
    /// Whether a frame of it that is shown is above the wanted layers.
    is_cut: bool,
    /// Whether more wanted frames may follow its latest.
    is_open: bool,
    is_counted: bool,
}

impl Picture {
    fn headers(&self) -> impl Iterator<Item = &codec::Frame> {
        self.frames.iter().flat_map(|(_, headers)| headers)
    }

    fn take_bytes(&mut self) -> Vec<u8> {
        let mut frames = mem::take(&mut self.frames);
        if let [(only, _)] = &mut frames[..] {
            return mem::take(&mut only.bytes);
        }

        let mut parts = Vec::new();
        for (frame, headers) in &frames {
            parts.extend(
                headers
                    .iter()
                    .map(|own| &frame.bytes[own.offset..own.end()]),
            );
        }
        superframe::join(&parts)
    }
}

impl Assembler {
    pub fn new(max_layer: Option<LayerId>) -> Self {
        Self {
            max_layer: max_layer.unwrap_or(LayerId::MAX),
            references: References::default(),
            needs: Needs::default(),
            parser: Parser::default(),
            gap: 0,
            frame: None,
            picture: None,
            has_layer_indices: false,
        }
    }

    /// This many packets are missing, which may have held video.
    pub fn skip(&mut self, count: u64) {
        self.gap += count;
    }

    pub fn push(&mut self, packet: &RtpPacket, samples: &mut Samples, stream: &mut RtpStream) {
        let Some(descriptor) = Descriptor::parse(&packet.payload) else {
            stream.dropped_packets.damaged += 1;
            self.skip(1);
            return;
        };
        stream.note(&descriptor);
        self.has_layer_indices |= descriptor.layer.is_some();

        let gap = mem::take(&mut self.gap);
        let is_last = descriptor.ends_frame;
        match &mut self.frame {
            Some(frame) if gap == 0 && frame.is_continued_by(packet, &descriptor) => {
                frame.add(packet, descriptor.len, is_last);
            }
            _ => {
                self.end_frame(samples, stream);
                self.enter_picture(packet, gap, samples, stream);
                self.frame = Some(Frame::new(packet, descriptor, gap));
            }
        }

        if is_last {
            self.end_frame(samples, stream);
        }
    }

    fn enter_picture(
        &mut self,
        packet: &RtpPacket,
        gap: u64,
        samples: &mut Samples,
        stream: &mut RtpStream,
    ) {
        if let Some(picture) = &mut self.picture {
            picture.is_reduced |= gap > 0 && picture.is_open;
            if picture.timestamp == packet.timestamp {
                return;
            }
        }

        self.emit(samples, stream);
        samples.advance(Stamp::of(packet, VIDEO_CLOCK), stream);
        self.picture = Some(Picture {
            timestamp: packet.timestamp,
            ..Picture::default()
        });

        // It counts as dropped until it is written.
        stream.dropped_pictures += 1;
    }

    fn end_frame(&mut self, samples: &mut Samples, stream: &mut RtpStream) {
        let Some(frame) = self.frame.take() else {
            return;
        };
        let layer = frame.descriptor.layer_or_base();
        let is_wanted = layer.spatial <= self.max_layer;

        let was_in_sync = self.references.is_in_sync() && self.need() != Some(Need::KeyFrame);
        let is_admitted = self.references.admit(&frame, is_wanted);
        let headers = is_admitted.then(|| self.headers(&frame)).flatten();
        if is_wanted && (frame.is_whole() || layer.temporal == 0) {
            self.needs.note(layer, headers.is_some());
        }

        let held = self.picture.iter().flat_map(Picture::headers).count();
        if held + headers.as_ref().map_or(0, Vec::len) > superframe::MAX_FRAMES {
            self.emit(samples, stream);
        }

        let picture = self.picture.get_or_insert_default();
        picture.is_open = !frame.ends_picture && layer.spatial < self.max_layer;
        picture.is_reduced |= is_wanted && frame.gap > 0 && layer.spatial > 0;

        let dropped = &mut stream.dropped_packets;
        let Some(headers) = headers else {
            let reason = match frame.start() {
                _ if !is_wanted => &mut dropped.higher_layer,
                _ if !frame.is_whole() => &mut dropped.incomplete,
                Some(_) if !is_admitted => &mut dropped.missing_reference,
                _ => &mut dropped.damaged,
            };
            *reason += frame.packets;

            picture.is_reduced |= is_wanted;
            picture.is_cut |= !is_wanted && frame.start().is_some_and(|start| start.is_shown);
            return;
        };

        if headers[0].kind == FrameKind::Key {
            self.needs.note_key_frame();
            picture.follows_loss |= !was_in_sync;
        }
        picture.frames.push((frame, headers));
    }

    /// `None` if it is damaged. The parser must see just the frames that the decoder will.
    fn headers(&mut self, frame: &Frame) -> Option<Vec<codec::Frame>> {
        match self.parser.parse(&frame.bytes) {
            Ok(layout) if !layout.frames.is_empty() => Some(layout.frames.to_vec()),
            _ => {
                self.references.lose_sync();
                None
            }
        }
    }

    /// Sends the frames of the current picture on, as one sample.
    fn emit(&mut self, samples: &mut Samples, stream: &mut RtpStream) {
        let Some(picture) = self.picture.as_mut().filter(|own| !own.frames.is_empty()) else {
            return;
        };

        // Some senders hide their lower layers. Those alone are no picture.
        let is_hidden = !picture.headers().any(|header| header.shown);
        if is_hidden && (picture.is_reduced || picture.is_cut) {
            let frames = picture.frames.drain(..);
            stream.dropped_packets.incomplete += frames.map(|(own, _)| own.packets).sum::<u64>();
            self.references.lose_sync();
            return;
        }

        if !mem::replace(&mut picture.is_counted, true) {
            stream.pictures += 1;
            stream.reduced_pictures += u64::from(picture.is_reduced);
            stream.dropped_pictures = stream.dropped_pictures.saturating_sub(1);
        }
        for (frame, headers) in &picture.frames {
            stream.used_packets += frame.packets - frame.repaired_packets;
            stream.repaired_packets += frame.repaired_packets;
            for header in headers {
                stream.add_frame(frame.descriptor.layer_or_base().spatial, header);
            }
        }

        let follows_loss = mem::take(&mut picture.follows_loss);
        samples.push(picture.take_bytes(), follows_loss, stream);
    }

    /// Gives up on what has not ended, as if a packet were missing.
    pub fn interrupt(&mut self, samples: &mut Samples, stream: &mut RtpStream) {
        self.end_frame(samples, stream);
        if let Some(picture) = &mut self.picture {
            picture.is_reduced |= picture.is_open && self.has_layer_indices;
        }

        self.emit(samples, stream);
        self.skip(1);
    }

    pub fn need(&self) -> Option<Need> {
        match self.picture {
            Some(_) if !self.references.is_in_sync() && self.frame.is_none() => {
                Some(Need::KeyFrame)
            }
            _ => self.needs.need(),
        }
    }

    pub fn held_bytes(&self) -> usize {
        let whole = self.picture.iter().flat_map(|picture| &picture.frames);
        let frames = whole.map(|(frame, _)| frame).chain(&self.frame);

        frames.map(|frame| frame.bytes.capacity()).sum()
    }
}
