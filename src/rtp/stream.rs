//! What is reported of one RTP stream.

use std::net::SocketAddr;

use serde::Serialize;

use super::wire::{Descriptor, LayerId};
use crate::codec::{Frame, FrameKind};

/// How many sizes are listed for one layer.
const MAX_SIZES: usize = 64;

/// One RTP stream: what arrived, and what could be used.
///
/// Each of its `packets` is in just one of `used_packets`, `repaired_packets`, `duplicate_packets`,
/// `late_packets` and `dropped_packets`. Where a sender restarted under another SSRC, a job's report
/// names the first and counts all.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RtpStream {
    /// Its synchronization source.
    pub ssrc: u32,
    /// Its payload type.
    pub payload_type: u8,
    /// Where it comes from.
    pub source: Option<SocketAddr>,
    /// Where it goes.
    pub destination: Option<SocketAddr>,
    /// What its payloads are, if that is known: `VP9`, `Opus`, `SRTP`, `FEC`, `RTX`, `padding`, or
    /// the name that an SDP file or RFC 3551 gives its payload type.
    pub format: Option<String>,
    /// Whether its payloads read as VP9. The other fields about pictures mean nothing otherwise.
    pub is_vp9: bool,

    /// Packets received, with retransmissions and with those restored from redundancy.
    pub packets: u64,
    /// Packets that are in a usable picture, or are usable sound.
    pub used_packets: u64,
    /// Packets that are as useful, and came by RTX or RED.
    pub repaired_packets: u64,
    /// Packets that had come before.
    pub duplicate_packets: u64,
    /// Packets that came after they were given up.
    pub late_packets: u64,
    /// The other packets.
    pub dropped_packets: DroppedPackets,
    /// Packets that came twice, or too late to use.
    pub discarded_packets: u64,
    /// Packets that never came.
    pub lost_packets: u64,
    /// How often its sender changed to new sequence numbers, timestamps, payload type or SSRC.
    pub restarts: u64,

    /// Pictures that can be decoded.
    pub pictures: u64,
    /// Those of them that lack a spatial layer, for a loss.
    pub reduced_pictures: u64,
    /// Pictures that arrived in whole or in part, but could not be decoded for a loss or before
    /// the first key frame.
    pub dropped_pictures: u64,
    /// Key frames among the pictures.
    pub key_frames: u64,
    /// Seconds from the first picture or sound to the last.
    pub duration: f64,
    /// Seconds of silence that a job has put into the gaps of its sound.
    pub silence: f64,
    /// The VP9 profile of the first key frame.
    pub profile: Option<u8>,
    /// Whether the sender uses flexible mode.
    pub flexible_mode: bool,
    /// The number of temporal layers.
    pub temporal_layers: u8,
    /// The spatial layers, lowest first.
    pub spatial_layers: Vec<RtpLayer>,
}

/// The packets of an [`RtpStream`] that were of no use, by reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DroppedPackets {
    /// They have no payload.
    pub padding: u64,
    /// They are forward error correction, which is not read.
    pub fec: u64,
    /// They are of another format that is not read.
    pub other_format: u64,
    /// Their payload breaks the rules of its format.
    pub damaged: u64,
    /// Their frame lacks a packet.
    pub incomplete: u64,
    /// Their frame needs one that was lost or dropped, or that came before the start.
    pub missing_reference: u64,
    /// Their spatial layer is above those that were asked for.
    pub higher_layer: u64,
    /// Their sequence numbers and timestamps fit nowhere in the stream.
    pub stray: u64,
}

impl DroppedPackets {
    /// All of them.
    #[must_use]
    pub fn total(&self) -> u64 {
        self.by_reason().iter().map(|(_, count)| count).sum()
    }

    /// Each count, after words for its reason.
    #[must_use]
    pub fn by_reason(&self) -> Vec<(&'static str, u64)> {
        vec![
            ("padding", self.padding),
            ("FEC", self.fec),
            ("of another format", self.other_format),
            ("damaged", self.damaged),
            ("in incomplete frames", self.incomplete),
            ("without their references", self.missing_reference),
            ("in higher layers", self.higher_layer),
            ("out of sequence", self.stray),
        ]
    }

    fn add(&mut self, other: Self) {
        self.padding += other.padding;
        self.fec += other.fec;
        self.other_format += other.other_format;
        self.damaged += other.damaged;
        self.incomplete += other.incomplete;
        self.missing_reference += other.missing_reference;
        self.higher_layer += other.higher_layer;
        self.stray += other.stray;
    }
}

/// One spatial layer of an [`RtpStream`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RtpLayer {
    /// Its usable frames.
    pub frames: u64,
    /// Each width and height that it has had or announced.
    pub sizes: Vec<(u32, u32)>,
}

impl RtpLayer {
    fn add_size(&mut self, size: (u32, u32)) {
        if self.sizes.len() < MAX_SIZES && !self.sizes.contains(&size) {
            self.sizes.push(size);
        }
    }
}

impl RtpStream {
    /// Adds the layer, and those below it, if need be.
    fn spatial_layer(&mut self, index: usize) -> &mut RtpLayer {
        if self.spatial_layers.len() <= index {
            self.spatial_layers
                .resize_with(index + 1, RtpLayer::default);
        }

        &mut self.spatial_layers[index]
    }

    /// Records the mode, layers and sizes that `descriptor` shows.
    pub(super) fn note(&mut self, descriptor: &Descriptor) {
        let layer = descriptor.layer_or_base();

        self.flexible_mode |= descriptor.is_flexible;
        self.temporal_layers = self.temporal_layers.max(layer.temporal + 1);
        // A layer is listed even if none of its frames turns out usable.
        self.spatial_layer(layer.spatial.into());

        let sizes = descriptor.structure.iter().flat_map(|own| &own.sizes);
        for (index, size) in sizes.enumerate() {
            self.spatial_layer(index)
                .add_size((size.width, size.height));
        }
    }

    /// Counts a usable frame.
    pub(super) fn add_frame(&mut self, spatial: LayerId, frame: &Frame) {
        self.key_frames += u64::from(frame.kind == FrameKind::Key);
        self.profile.get_or_insert(frame.profile);

        let layer = self.spatial_layer(spatial.into());
        layer.frames += 1;
        if !frame.size_is_assumed {
            layer.add_size((frame.width, frame.height));
        }
    }

    /// Adds the stream that its sender went on with.
    pub(super) fn append(&mut self, later: &Self) {
        self.packets += later.packets;
        self.used_packets += later.used_packets;
        self.repaired_packets += later.repaired_packets;
        self.duplicate_packets += later.duplicate_packets;
        self.late_packets += later.late_packets;
        self.dropped_packets.add(later.dropped_packets);
        self.discarded_packets += later.discarded_packets;
        self.lost_packets += later.lost_packets;
        self.restarts += later.restarts + 1;

        self.pictures += later.pictures;
        self.reduced_pictures += later.reduced_pictures;
        self.dropped_pictures += later.dropped_pictures;
        self.key_frames += later.key_frames;
        self.profile = self.profile.or(later.profile);
        self.flexible_mode |= later.flexible_mode;
        self.temporal_layers = self.temporal_layers.max(later.temporal_layers);

        for (index, theirs) in later.spatial_layers.iter().enumerate() {
            let layer = self.spatial_layer(index);
            layer.frames += theirs.frames;
            for &size in &theirs.sizes {
                layer.add_size(size);
            }
        }
    }
}
