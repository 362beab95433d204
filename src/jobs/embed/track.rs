//! A track as a program describes it.

use super::codec::TrackCodec;
use crate::codec::audio::{StreamInfo, apply_config};
use crate::codec::{has_usable_config, sequence_info};
use crate::diagnostics::{Error, Result};
use crate::id::TrackId;
use crate::media::{
    Colour, Description, Language, LightLevel, MasteringDisplay, Ratio, Size, Timescale, Track,
};
use crate::protect::IvRanges;

/// One track, for a [`FragmentEncryptor`](crate::FragmentEncryptor) or a
/// [`SampleEncryptor`](crate::SampleEncryptor). Where its configuration or its frames say the same,
/// they have the last word.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrackSpec {
    /// From 1. Under a fixed IV, it keeps the keystreams of tracks apart that share a key. So give no
    /// two the same, even in different encryptors, and number those of one encryptor in a row.
    pub id: TrackId,
    /// Its codec.
    pub codec: TrackCodec,
    /// How many ticks of its times make a second.
    pub timescale: u32,
    /// The codec's configuration, as [`TrackCodec`] lists it.
    pub config: Vec<u8>,
    /// A language tag or code, such as `pt-BR` or `deu`.
    pub language: Option<String>,
    /// Its title, by which a key may be chosen too.
    pub label: Option<String>,

    /// The width and height of its largest picture, by which a key may be chosen.
    pub size: Option<(u32, u32)>,
    /// The width of a pixel to its height.
    pub pixel_aspect: Option<(u32, u32)>,
    /// The primaries, the transfer and the matrix, as in ISO/IEC 23091-2.
    pub colour: Option<[u8; 3]>,
    /// Whether its pictures use the full range of values.
    pub full_range: bool,
    /// For a high dynamic range.
    pub mastering_display: Option<MasteringDisplay>,
    /// For a high dynamic range.
    pub light_level: Option<LightLevel>,

    /// The number of its channels, where the configuration does not have that.
    pub channels: Option<u32>,
}

impl TrackSpec {
    /// A track of which nothing else is known.
    pub fn new(id: TrackId, codec: TrackCodec, timescale: u32) -> Self {
        Self {
            id,
            codec,
            timescale,
            config: Vec::new(),
            language: None,
            label: None,
            size: None,
            pixel_aspect: None,
            colour: None,
            full_range: false,
            mastering_display: None,
            light_level: None,
            channels: None,
        }
    }

    pub(super) fn to_track(&self) -> Result<Track> {
        let failed = |message: &str| Error::usage(message).in_track(self.id);
        if self.id.0 == 0 || self.timescale == 0 {
            return Err(failed("neither a track's ID nor its timescale can be 0"));
        }

        if let Some(flaw) = self.config_flaw() {
            return Err(failed(flaw));
        }

        let timescale = Timescale(self.timescale);
        let mut track = Track::new(self.id, self.codec.kind(), timescale, self.description());
        track.name = self.label.clone().unwrap_or_default();
        track.identity.title = self.label.clone();

        if let Some(language) = &self.language {
            track.identity.language = Language::parse(language).ok_or_else(|| {
                failed("the language must be a code or a tag, such as de or pt-BR")
            })?;
        }
        Ok(track)
    }

    fn config_flaw(&self) -> Option<&'static str> {
        /// The marker and the version of `av1C`.
        const AV1_RECORD_START: u8 = 0x81;

        match (self.codec, &self.config[..]) {
            (TrackCodec::H264 | TrackCodec::Hevc, [0, 0, 1, ..] | [0, 0, 0, 1, ..]) => {
                Some("its configuration has start codes, and must be the payload of avcC or hvcC")
            }
            (TrackCodec::Av1, &[first, ..]) if first != AV1_RECORD_START => {
                Some("its configuration must be the payload of av1C, or empty")
            }
            _ => None,
        }
    }

    fn description(&self) -> Description {
        let (width, height) = self.size.unwrap_or_default();
        let [primaries, transfer, matrix] = self.colour.unwrap_or([Colour::UNSPECIFIED; 3]);

        let mut description = Description {
            config: self.stored_config(),
            size: Size::new(width, height),
            pixel_aspect: self
                .pixel_aspect
                .and_then(|(width, height)| Ratio::new(width, height)),
            colour: Colour {
                primaries,
                transfer,
                matrix,
                full_range: self.full_range,
                ..Colour::default()
            },
            mastering_display: self.mastering_display,
            light_level: self.light_level,
            channels: self.channels.unwrap_or(0),
            ..self.codec.description()
        };

        apply_config(&mut description);
        if let Some(sequence) = sequence_info(&description) {
            description.size = description.size.holding(sequence.size);
            sequence.complete(&mut description);
        }
        description
    }

    /// The configuration as MP4 has it.
    fn stored_config(&self) -> Vec<u8> {
        match self.codec {
            TrackCodec::Vp8 | TrackCodec::Vp9 | TrackCodec::Mp3 => Vec::new(),
            TrackCodec::Flac => StreamInfo::as_blocks(&self.config),
            _ => self.config.clone(),
        }
    }

    /// The IVs that the command gives the track with this ID, where all count from 1.
    pub(super) fn iv_ranges(id: TrackId) -> IvRanges {
        IvRanges::starting_at(id.0.saturating_sub(1))
    }
}

/// Fails unless samples with this description can be parsed.
pub(super) fn require_usable_config(description: &Description) -> Result<()> {
    if has_usable_config(description) {
        return Ok(());
    }

    let error = Error::usage("the configuration record is missing or cut short");
    Err(error.advise("Give the payload of the avcC or hvcC box"))
}
