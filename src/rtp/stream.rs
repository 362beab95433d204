//! What is known about one RTP stream.

use serde::Serialize;

use super::descriptor::Descriptor;
use super::packet::RtpPacket;
use crate::codec::{Frame, FrameKind};

pub(super) const CLOCK_RATE: u32 = 90_000;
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
    /// Pictures that arrived in whole or in part, but could not be decoded for a loss or before the first key frame.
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
    /// Packets that claim to start a frame, and those of them whose payload agrees.
    #[serde(skip)]
    starts: (u64, u64),
    #[serde(skip)]
    last_time: Option<u64>,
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

impl RtpStream {
    pub(super) fn new(first: &RtpPacket) -> Self {
        Self {
            ssrc: first.ssrc,
            payload_type: first.payload_type,
            ..Self::default()
        }
    }

    /// Counts a packet as it arrives. Other codecs and SRTP pass for a frame start one time in four at most.
    pub(super) fn receive(&mut self, packet: &RtpPacket) {
        self.packets += 1;
        if packet
            .payload
            .first()
            .is_some_and(|flags| flags & 0x08 != 0)
        {
            let descriptor = Descriptor::parse(&packet.payload);
            let has_marker = descriptor
                .as_ref()
                .and_then(|descriptor| packet.payload.get(descriptor.len))
                .is_some_and(|byte| byte >> 6 == 2);
            self.starts = (self.starts.0 + 1, self.starts.1 + u64::from(has_marker));
            if descriptor.is_some_and(|descriptor| descriptor.starts_key_frame(&packet.payload)) {
                (self.is_vp9, self.payload_type) = (true, packet.payload_type);
            }
        }
    }

    /// Whether it is VP9, even if no key frame has shown that for certain.
    pub(super) fn seems_vp9(&self) -> bool {
        self.is_vp9 || self.starts.0 >= 4 && self.starts.1 * 10 >= self.starts.0 * 9
    }

    fn layer(&mut self, index: usize, size: Option<(u32, u32)>) -> &mut RtpLayer {
        if self.spatial_layers.len() <= index {
            self.spatial_layers
                .resize_with(index + 1, RtpLayer::default);
        }
        let layer = &mut self.spatial_layers[index];
        layer.sizes.extend(
            size.filter(|size| layer.sizes.len() < MAX_SIZES && !layer.sizes.contains(size)),
        );
        layer
    }

    pub(super) fn note(&mut self, descriptor: &Descriptor) {
        self.flexible_mode |= descriptor.is_flexible;
        self.temporal_layers = self
            .temporal_layers
            .max(descriptor.layer.map_or(0, |layer| layer.temporal) + 1);
        self.layer(
            descriptor.layer.map_or(0, |layer| layer.spatial.into()),
            None,
        );
        for (index, &size) in descriptor.sizes.iter().enumerate() {
            self.layer(index, Some(size));
        }
    }

    /// Every timestamp counts as dropped until this is called for it.
    pub(super) fn add_picture(&mut self, time: u64, frames: &[(u8, Frame)]) {
        if self.last_time.replace(time) != Some(time) {
            self.pictures += 1;
            self.dropped_pictures = self.dropped_pictures.saturating_sub(1);
        }
        self.duration = self.duration.max(time as f64 / f64::from(CLOCK_RATE));
        for (layer, frame) in frames {
            self.key_frames += u64::from(frame.kind == FrameKind::Key);
            self.profile.get_or_insert(frame.profile);
            self.layer(
                (*layer).into(),
                (!frame.size_is_assumed).then_some((frame.width, frame.height)),
            )
            .frames += 1;
        }
    }
}
