//! What containers and manifests ask about an audio codec, whichever it is.

use super::aac::AudioSpecificConfig;
use super::ac4::Ac4Config;
use super::dolby::DolbyConfig;
use super::flac::{self, StreamInfo};
use super::mp3::{self, MPEG1_AUDIO, MPEG2_AUDIO};
use super::opus::{self, OpusHead};
use super::sound::Sound;
use super::{ac3, iamf, mpegh};
use crate::diagnostics::{Error, Result};
use crate::media::{Codec, Description, SampleTicks};

/// How to tell how many instants of sound a packet holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Framing {
    Opus,
    Flac,
    Dolby,
    Mp3,
    Fixed(SampleTicks),
}

impl Framing {
    /// How much of a packet's start [`instants`](Self::instants) needs.
    pub const START_LEN: usize = 16;

    /// `None` if the packet does not start as the codec's do.
    pub fn instants(self, start: &[u8]) -> Option<SampleTicks> {
        match self {
            Self::Opus => opus::packet_instants(start),
            Self::Flac => flac::packet_instants(start),
            Self::Dolby => ac3::packet_instants(start),
            Self::Mp3 => Some(mp3::FrameHeader::parse(start)?.instants),
            Self::Fixed(instants) => Some(instants),
        }
    }
}

/// Takes the channels and the rate from the codec's configuration, wherever that has them. Muxers
/// put 2 in a sample entry for any number of channels, and it cannot hold a rate of 96 kHz.
pub(crate) fn apply_config(description: &mut Description) {
    if let Some(sound) = configured_sound(description) {
        apply(sound, description);
    }
}

fn configured_sound(description: &Description) -> Option<Sound> {
    let config = &description.config[..];

    match description.codec {
        Codec::Aac => Some(AudioSpecificConfig::parse(config)?.sound(description.sample_rate)),
        Codec::Opus => Some(Sound::new(
            OpusHead::parse(config)?.channels.into(),
            OpusHead::RATE,
        )),
        Codec::Flac => Some(StreamInfo::parse(config)?.sound()),
        Codec::Ac3 | Codec::Eac3 => Some(DolbyConfig::of(description)?.sound()),
        Codec::Ac4 => Some(Ac4Config::parse(config)?.sound()),
        Codec::MpegH => mpegh::sound(config),

        _ => None,
    }
}

fn apply(sound: Sound, description: &mut Description) {
    description.channels = sound.channels.unwrap_or(description.channels);
    description.sample_rate = sound.rate.unwrap_or(description.sample_rate);
}

/// The loudspeakers of a codec whose sound a count of channels does not describe.
pub(crate) enum Loudspeakers {
    /// A `ChannelConfiguration` of ISO/IEC 23091-3.
    Layout(u8),
    /// AC-4's `presentation_channel_mask`.
    Ac4Mask(u32),
}

impl Loudspeakers {
    pub fn of(description: &Description) -> Option<Self> {
        match description.codec {
            Codec::MpegH => mpegh::reference_layout(&description.config).map(Self::Layout),
            Codec::Ac4 => Ac4Config::parse(&description.config)?
                .channel_mask
                .map(Self::Ac4Mask),
            _ => None,
        }
    }
}

/// Whether only a frame can tell what the description should say.
pub(crate) fn needs_first_frame(description: &Description) -> bool {
    match description.codec {
        Codec::Ac3 | Codec::Eac3 => description.config.is_empty(),
        Codec::Mpeg4Object(MPEG1_AUDIO | MPEG2_AUDIO) => true,
        _ => false,
    }
}

pub(crate) fn apply_first_frame(description: &mut Description, frame: &[u8]) -> Result<()> {
    let no_header = || Error::damaged("its first packet does not start with a frame header");

    match description.codec {
        Codec::Ac3 => description.config = ac3::dac3(frame).ok_or_else(no_header)?,
        Codec::Eac3 => description.config = ac3::dec3(frame).ok_or_else(no_header)?,
        _ => {
            let header = mp3::FrameHeader::parse(frame).ok_or_else(no_header)?;
            description.codec = Codec::Mpeg4Object(header.object_type);
            apply(header.sound, description);
        }
    }

    apply_config(description);
    Ok(())
}

/// What follows the coding name in a codecs string, for the codecs that have more.
pub(crate) fn codecs_details(description: &Description) -> Option<String> {
    let config = &description.config[..];

    match description.codec {
        Codec::Aac => Some(format!(
            "40.{}",
            AudioSpecificConfig::object_type_in(config)?
        )),
        Codec::Mpeg4Object(object_type) => Some(format!("{object_type:02X}")),
        Codec::Ac4 => Some(Ac4Config::parse(config)?.codecs_details()),
        Codec::MpegH => mpegh::codecs_details(config),
        Codec::Iamf => iamf::codecs_details(config),
        _ => None,
    }
}

/// How many packets a decoder needs before one that it starts from, negated (ISO/IEC 14496-12,
/// 10.1).
pub(crate) fn roll_distance(codec: Codec) -> Option<i16> {
    match codec {
        // 80 ms, as four of the usual 20.
        Codec::Opus => Some(-4),
        Codec::Aac => Some(-1),
        _ => None,
    }
}
