//! The clear streams that are built into the library.

use super::mux::Media;
use crate::diagnostics::{Error, Result};

macro_rules! stream {
    ($file:literal) => {
        include_bytes!(concat!("../../vectors/streams/", $file))
    };
}

pub(super) const ALPHA: &[u8] = stream!("alpha.webm");
pub(super) const AV1: &[u8] = stream!("av1.ivf");
pub(super) const H264_CABAC: &[u8] = stream!("h264-cabac.mkv");
pub(super) const H264_CAVLC: &[u8] = stream!("h264-cavlc.mkv");
pub(super) const HEVC: &[u8] = stream!("hevc.mkv");
pub(super) const BASE: &[u8] = stream!("base.ivf");
pub(super) const FLAT: &[u8] = stream!("flat.ivf");
pub(super) const HDR: &[u8] = stream!("hdr.webm");
pub(super) const PROFILE_1: &[u8] = stream!("profile1-444.ivf");
pub(super) const PROFILE_1_RGB: &[u8] = stream!("profile1-rgb.ivf");
pub(super) const PROFILE_2: &[u8] = stream!("profile2-10bit.ivf");
pub(super) const PROFILE_3: &[u8] = stream!("profile3-12bit-422.ivf");
pub(super) const SEGMENTATION: &[u8] = stream!("segmentation.ivf");
/// A key frame and three inter frames, all error-resilient and under 256 bytes.
pub(super) const SMALL: &[u8] = stream!("small.ivf");
pub(super) const SPATIAL_LAYERS: &[u8] = stream!("spatial-layers.ivf");
pub(super) const TILE_COLUMNS: &[u8] = stream!("tile-columns.ivf");
pub(super) const VORBIS: &[u8] = stream!("vorbis.webm");
pub(super) const VP8: &[u8] = stream!("vp8.ivf");
pub(super) const WIDE: &[u8] = stream!("wide.ivf");
pub(super) const WITH_AUDIO: &[u8] = stream!("with-audio.webm");

pub(super) fn samples(stream: &[u8]) -> Result<Vec<Vec<u8>>> {
    Ok(Media::from_bytes(stream)?.samples())
}

/// For a stream that lacks what a vector needs of it.
pub(super) fn damaged() -> Error {
    Error::invalid("a built-in stream is damaged")
}
