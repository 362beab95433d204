//! The audio codecs of Matroska that MP4 can hold.

use super::ebml::Element;
use super::ids;
use super::laces::vorbis_stream;
use crate::codec::audio::{
    AudioSpecificConfig, Framing, MPEG1_AUDIO, OpusHead, StreamInfo, apply_config,
};
use crate::diagnostics::{Code, Error, Result};
use crate::media::{Codec, Description, Ticks, Timescale};

/// The default of `SamplingFrequency`.
const DEFAULT_RATE: f64 = 8000.0;
const MAX_RATE: f64 = 1e6;

pub(super) struct AudioFormat {
    pub description: Description,
    /// The rate at which its packets are timed.
    pub timescale: Timescale,
    pub framing: Framing,
    /// How much of the decoded sound's start is not to be played.
    pub priming: Ticks,
}

/// `entry` is a `TrackEntry`.
pub(super) fn describe(codec_id: &str, entry: Element<'_>) -> Result<AudioFormat> {
    let private = entry.get(ids::CODEC_PRIVATE).unwrap_or_default().0;
    let rate = coded_rate(entry);

    let in_band = |codec: Codec, name: &[u8; 4], framing: Framing| {
        let rate = (rate.clamp(1.0, MAX_RATE) as u32).max(1);
        AudioFormat::new(codec, name, &[], rate, framing)
    };
    let mut format = match codec_id {
        "A_OPUS" => opus(private)?,
        "A_FLAC" => flac(private)?,
        "A_AC3" => in_band(Codec::Ac3, b"ac-3", Framing::Dolby),
        "A_EAC3" => in_band(Codec::Eac3, b"ec-3", Framing::Dolby),
        "A_MPEG/L3" | "A_MPEG/L2" => {
            in_band(Codec::Mpeg4Object(MPEG1_AUDIO), b"mp4a", Framing::Mp3)
        }
        _ if codec_id.starts_with("A_AAC") => aac(private)?,
        "A_VORBIS" => return Err(not_carried("Vorbis audio has no place in MP4; Opus has")),
        _ => {
            return Err(not_carried(&format!(
                "{codec_id} audio cannot be moved from Matroska to MP4; Opus, AAC, FLAC, AC-3, \
                 E-AC-3 and MP3 can"
            )));
        }
    };

    describe_sound(entry, &mut format.description);

    if format.framing != Framing::Opus {
        let delay = entry.uint(ids::CODEC_DELAY).unwrap_or(0);
        format.priming = format
            .timescale
            .ticks_from_nanos(delay.into())
            .min(i32::MAX as Ticks);
    }
    Ok(format)
}

fn coded_rate(entry: Element<'_>) -> f64 {
    let audio = entry.get(ids::AUDIO).unwrap_or_default();

    audio.float(ids::SAMPLING_FREQUENCY).unwrap_or(DEFAULT_RATE)
}

/// Sets the channels and the rate.
pub(super) fn describe_sound(entry: Element<'_>, description: &mut Description) {
    let audio = entry.get(ids::AUDIO).unwrap_or_default();
    let output_rate = audio.float(ids::OUTPUT_SAMPLING_FREQUENCY);

    description.channels = audio.uint(ids::CHANNELS).unwrap_or(1).min(u16::MAX.into()) as u32;
    description.sample_rate = output_rate.unwrap_or(coded_rate(entry)).min(MAX_RATE) as u32;
    apply_config(description);

    if description.codec == Codec::Vorbis
        && let Some(stream) = vorbis_stream(&description.config)
    {
        description.channels = stream.channels.into();
        description.sample_rate = stream.rate;
    }
}

impl AudioFormat {
    fn new(codec: Codec, name: &[u8; 4], config: &[u8], rate: u32, framing: Framing) -> Self {
        Self {
            description: Description {
                config: config.to_vec(),
                ..Description::new(codec, name)
            },
            timescale: Timescale(rate),
            framing,
            priming: 0,
        }
    }
}

fn opus(private: &[u8]) -> Result<AudioFormat> {
    let head = OpusHead::parse(private)
        .ok_or_else(|| Error::damaged("the Opus track has no whole OpusHead"))?;

    Ok(AudioFormat {
        priming: head.pre_skip.into(),
        ..AudioFormat::new(Codec::Opus, b"Opus", private, OpusHead::RATE, Framing::Opus)
    })
}

fn flac(private: &[u8]) -> Result<AudioFormat> {
    let blocks = private.strip_prefix(b"fLaC").unwrap_or_default();
    let info = StreamInfo::parse(blocks)
        .ok_or_else(|| Error::damaged("the FLAC track has no whole STREAMINFO"))?;

    Ok(AudioFormat::new(
        Codec::Flac,
        b"fLaC",
        blocks,
        info.rate,
        Framing::Flac,
    ))
}

fn aac(private: &[u8]) -> Result<AudioFormat> {
    let unusable = || not_carried("only AAC-LC and HE-AAC with a CodecPrivate can be moved to MP4");
    let config = AudioSpecificConfig::parse(private).ok_or_else(unusable)?;
    let framing = Framing::Fixed(config.frame_length().ok_or_else(unusable)?);

    Ok(AudioFormat::new(
        Codec::Aac,
        b"mp4a",
        private,
        config.core_rate,
        framing,
    ))
}

pub(super) fn not_carried(message: &str) -> Error {
    Error::new(Code::CodecNotCarried, message).advise("Drop the track, or convert it first")
}
