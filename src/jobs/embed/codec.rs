//! The codecs that a program can name.

use std::str::FromStr;

use crate::codec::audio::MPEG1_AUDIO;
use crate::diagnostics::text::listed;
use crate::diagnostics::{Error, Result};
use crate::media::{Codec, Description, Size, TrackKind};

/// The video codecs whose samples get subsample maps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VideoCodec {
    /// VP9.
    Vp9,
    /// VP8.
    Vp8,
    /// H.264, with a length before each NAL unit.
    H264,
    /// HEVC, with a length before each NAL unit.
    Hevc,
    /// AV1, a temporal unit to a sample.
    Av1,
}

/// The codec of a [`TrackSpec`](crate::TrackSpec), and what that has as its `config`.
///
/// It parses from `vp9`, `vp8`, `h264`, `hevc`, `av1`, `opus`, `aac`, `flac`, `ac3`, `eac3`, `mp3`
/// or `other-audio`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackCodec {
    /// It has no configuration.
    Vp9,
    /// It has no configuration.
    Vp8,
    /// The payload of `avcC`. A [`FragmentEncryptor`](crate::FragmentEncryptor) also takes samples
    /// with start codes; the configuration is then empty, or parameter sets with start codes.
    H264,
    /// The payload of `hvcC`.
    Hevc,
    /// The payload of `av1C`, or nothing if the key frames have sequence headers.
    Av1,
    /// `OpusHead`.
    Opus,
    /// The `AudioSpecificConfig`. Samples have no ADTS header.
    Aac,
    /// `STREAMINFO`, or all the metadata blocks after `fLaC`.
    Flac,
    /// It needs no configuration.
    Ac3,
    /// It needs no configuration.
    Eac3,
    /// It has no configuration.
    Mp3,
    /// Any other compressed audio, for a [`SampleEncryptor`](crate::SampleEncryptor) only.
    OtherAudio,
}

const NAMES: [(&str, TrackCodec); 12] = [
    ("vp9", TrackCodec::Vp9),
    ("vp8", TrackCodec::Vp8),
    ("h264", TrackCodec::H264),
    ("hevc", TrackCodec::Hevc),
    ("av1", TrackCodec::Av1),
    ("opus", TrackCodec::Opus),
    ("aac", TrackCodec::Aac),
    ("flac", TrackCodec::Flac),
    ("ac3", TrackCodec::Ac3),
    ("eac3", TrackCodec::Eac3),
    ("mp3", TrackCodec::Mp3),
    ("other-audio", TrackCodec::OtherAudio),
];

impl TrackCodec {
    pub(super) fn kind(self) -> TrackKind {
        match self {
            Self::Vp9 | Self::Vp8 | Self::H264 | Self::Hevc | Self::Av1 => TrackKind::Video,
            _ => TrackKind::Audio,
        }
    }

    pub(super) fn description(self) -> Description {
        match self {
            Self::Vp9 => Description::vp9(Size::default()),
            Self::Vp8 => Description::vp8(Size::default()),
            Self::H264 => Description::new(Codec::Avc, b"avc1"),
            Self::Hevc => Description::new(Codec::Hevc, b"hvc1"),
            Self::Av1 => Description::new(Codec::Av1, b"av01"),
            Self::Opus => Description::new(Codec::Opus, b"Opus"),
            Self::Aac => Description::new(Codec::Aac, b"mp4a"),
            Self::Flac => Description::new(Codec::Flac, b"fLaC"),
            Self::Ac3 => Description::new(Codec::Ac3, b"ac-3"),
            Self::Eac3 => Description::new(Codec::Eac3, b"ec-3"),
            Self::Mp3 => Description::new(Codec::Mpeg4Object(MPEG1_AUDIO), b"mp4a"),
            Self::OtherAudio => Description::new(Codec::Other, b"    "),
        }
    }
}

impl From<VideoCodec> for TrackCodec {
    fn from(codec: VideoCodec) -> Self {
        match codec {
            VideoCodec::Vp9 => Self::Vp9,
            VideoCodec::Vp8 => Self::Vp8,
            VideoCodec::H264 => Self::H264,
            VideoCodec::Hevc => Self::Hevc,
            VideoCodec::Av1 => Self::Av1,
        }
    }
}

impl FromStr for TrackCodec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = NAMES
            .into_iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));

        match named {
            Some((_, codec)) => Ok(codec),
            None => {
                let names = listed(NAMES.map(|(name, _)| name));
                Err(Error::usage(format!("the codec must be one of {names}")))
            }
        }
    }
}
