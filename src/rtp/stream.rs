//! What is known about one RTP stream.

use serde::Serialize;

use super::descriptor::Descriptor;
use super::packet::RtpPacket;
use crate::codec::{Frame, FrameKind};

pub(super) const CLOCK_RATE: u32 = 90_000;
/// How many sizes are listed for one layer.
const MAX_SIZES: usize = 64;

/// One RTP stream: what arrived, and what could be used.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RtpStream {
    /// Its synchronization source.
    pub ssrc: u32,
    /// Its payload type.
    pub payload_type: u8,
    /// Whether its payloads read as VP9. The other fields about pictures mean nothing otherwise.
    pub is_vp9: bool,
    /// Packets received.
    pub packets: u64,
    /// Packets that came twice, or too late to use.
    pub discarded_packets: u64,
    /// Packets that never came.
    pub lost_packets: u64,
    /// Pictures that are whole and can be decoded.
    pub pictures: u64,
    /// Pictures that arrived in whole or in part, but could not be decoded for a loss or before
    /// the first key frame.
    pub dropped_pictures: u64,
    /// Key frames among the pictures.
    pub key_frames: u64,
    /// Seconds from the first picture to the last.
    pub duration: f64,
    /// The VP9 profile of the first key frame.
    pub profile: Option<u8>,
    /// Whether the sender uses flexible mode.
    pub flexible_mode: bool,
    /// The number of temporal layers.
    pub temporal_layers: u8,
    /// The spatial layers, lowest first.
    pub spatial_layers: Vec<RtpLayer>,
    #[serde(skip)]
    frame_starts: FrameStarts,
    /// The time of the last picture, in ticks of [`CLOCK_RATE`].
    #[serde(skip)]
    last_time: Option<u64>,
}

/// The evidence for VP9 in a stream that has shown no key frame.
#[derive(Clone, Debug, Default, PartialEq)]
struct FrameStarts {
    /// Packets that claim to start a frame.
    claimed: u64,
    /// Those of them that have VP9's frame marker.
    confirmed: u64,
}

impl FrameStarts {
    /// Other codecs and SRTP pass for a frame start one time in four at most.
    fn suggest_vp9(&self) -> bool {
        const MIN_CLAIMED: u64 = 4;
        const MIN_CONFIRMED_TENTHS: u64 = 9;

        self.claimed >= MIN_CLAIMED && self.confirmed * 10 >= self.claimed * MIN_CONFIRMED_TENTHS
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
    pub(super) fn new(first: &RtpPacket) -> Self {
        Self {
            ssrc: first.ssrc,
            payload_type: first.payload_type,
            ..Self::default()
        }
    }

    /// Counts a packet as it arrives, and looks in it for signs of VP9.
    pub(super) fn receive(&mut self, packet: &RtpPacket) {
        self.packets += 1;

        let payload = &packet.payload;
        if !Descriptor::claims_frame_start(payload) {
            return;
        }
        self.frame_starts.claimed += 1;

        let Some(descriptor) = Descriptor::parse(payload) else {
            return;
        };
        if descriptor.precedes_frame_marker(payload) {
            self.frame_starts.confirmed += 1;
        }
        if descriptor.starts_key_frame(payload) {
            self.is_vp9 = true;
            self.payload_type = packet.payload_type;
        }
    }

    /// Whether it is VP9, even if no key frame has shown that for certain.
    pub(super) fn seems_vp9(&self) -> bool {
        self.is_vp9 || self.frame_starts.suggest_vp9()
    }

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
        let temporal = descriptor.layer.map_or(0, |layer| layer.temporal);
        let spatial = descriptor.layer.map_or(0, |layer| layer.spatial);

        self.flexible_mode |= descriptor.is_flexible;
        self.temporal_layers = self.temporal_layers.max(temporal + 1);
        // A layer is listed even if none of its frames turns out usable.
        self.spatial_layer(spatial.into());

        for (index, &size) in descriptor.sizes.iter().enumerate() {
            self.spatial_layer(index).add_size(size);
        }
    }

    /// Counts a usable picture; each of its `frames` comes with its spatial layer. Every timestamp
    /// counts as dropped until this is called for it.
    pub(super) fn add_picture(&mut self, time: u64, frames: &[(u8, Frame)]) {
        if self.last_time != Some(time) {
            self.last_time = Some(time);
            self.pictures += 1;
            self.dropped_pictures = self.dropped_pictures.saturating_sub(1);
        }
        self.duration = self.duration.max(time as f64 / f64::from(CLOCK_RATE));

        for &(spatial, frame) in frames {
            self.key_frames += u64::from(frame.kind == FrameKind::Key);
            self.profile.get_or_insert(frame.profile);

            let layer = self.spatial_layer(spatial.into());
            layer.frames += 1;
            if !frame.size_is_assumed {
                layer.add_size((frame.width, frame.height));
            }
        }
    }
}
