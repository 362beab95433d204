//! Audio configurations: the one home of what they say about channels, rates and the length of a
//! packet.

mod aac;
mod ac3;
mod ac4;
mod dolby;
mod flac;
mod iamf;
mod mp3;
mod mpegh;
mod opus;
mod properties;
mod sound;
mod vorbis;

pub(crate) use self::aac::AudioSpecificConfig;
pub(crate) use self::dolby::DolbyConfig;
pub(crate) use self::flac::StreamInfo;
pub(crate) use self::mp3::MPEG1_AUDIO;
pub(crate) use self::opus::{OpusHead, OpusSilence};
pub(crate) use self::properties::{
    Framing, Loudspeakers, apply_config, apply_first_frame, codecs_details, needs_first_frame,
    roll_distance,
};
pub(crate) use self::vorbis::VorbisStream;
