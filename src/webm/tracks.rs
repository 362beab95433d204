//! A Matroska `TrackEntry` as a track.

use super::audio::{self, not_carried};
use super::ebml::Element;
use super::encoding::Encoding;
use super::{ids, losses, video};
use crate::codec::audio::Framing;
use crate::codec::rfc6381::VP8_IN_WEBM;
use crate::codec::{VpConfig, has_usable_config, record_for_start_codes, sequence_info};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Log, Result};
use crate::id::TrackId;
use crate::media::{
    Codec, Description, Identity, Language, OutputFormat, Preference, PresentationTime, Role, Size,
    TextFormat, Ticks, Timescale, Track, TrackKind,
};

const MATROSKA_WEBVTT: &str = "S_TEXT/WEBVTT";
const MATROSKA_AVC: &str = "V_MPEG4/ISO/AVC";

pub(super) struct TrackEntry<'a> {
    element: Element<'a>,
    pub id: TrackId,
    pub kind: TrackKind,
    /// Safe to print.
    pub codec_id: String,
    pub encoding: Encoding,
}

/// What a [`Selection`](crate::media::Selection) asks of each track.
#[derive(Clone, Copy)]
pub(super) struct Wishes {
    pub output: OutputFormat,
    pub takes_subtitles: bool,
    pub is_lenient: bool,
}

/// A track, with what it takes to time its packets.
pub(super) struct DescribedTrack {
    pub track: Track,
    /// For audio.
    pub framing: Option<Framing>,
    /// The usual length of a frame; 0 if it is not stated.
    pub default_nanos: u64,
    /// For video that may be stored in another order than it is presented in.
    pub reorder_depth: Option<u32>,
    pub form: FrameForm,
}

/// What a frame of a block is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FrameForm {
    /// What MP4 holds.
    Sample,
    /// Anything, with the side data and the time that WebM has for it.
    AsStored,
    /// WebVTT with the ID and settings of each cue in `BlockAdditions`.
    CueText,
    /// H.264 as Chromium records it: with start codes, and without `CodecPrivate`.
    StartCodes,
}

/// How much earlier than their blocks say the frames of `entry` are presented.
pub(super) fn codec_delay(entry: Element<'_>, timescale: Timescale) -> Ticks {
    let nanos = entry.uint(ids::CODEC_DELAY).unwrap_or(0);

    timescale
        .ticks_from_nanos(nanos.into())
        .min(i32::MAX as Ticks)
}

impl<'a> TrackEntry<'a> {
    pub fn parse(element: Element<'a>) -> Result<Self> {
        let number = element.checked()?.uint(ids::TRACK_NUMBER);
        let Some(number @ 1..) = number.and_then(|number| u32::try_from(number).ok()) else {
            return Err(Error::damaged("a Matroska track has no usable number"));
        };

        let codec_id = printable(&element.text(ids::CODEC_ID).unwrap_or_default());
        let kind = match element.uint(ids::TRACK_TYPE) {
            Some(1) => TrackKind::Video,
            Some(2) => TrackKind::Audio,
            Some(17) => TrackKind::Text,
            // WebM gives descriptions the type of metadata.
            _ if codec_id == "D_WEBVTT/DESCRIPTIONS" => TrackKind::Text,
            _ => TrackKind::Other,
        };

        Ok(Self {
            element,
            id: TrackId(number),
            kind,
            codec_id,
            encoding: Encoding::of(element),
        })
    }

    /// The error for an entry whose number another has.
    pub fn duplicate(&self) -> Error {
        Error::damaged(format!("two tracks have the number {}", self.id))
    }

    /// The track as its output wants it.
    pub fn deliver(
        &self,
        timescale: Timescale,
        wishes: Wishes,
        first_frame: impl FnOnce() -> Result<Vec<u8>>,
        log: &Log<'_>,
    ) -> Result<DescribedTrack> {
        let is_converted_text = wishes.takes_subtitles && !self.kind.is_media();
        if wishes.output == OutputFormat::Mp4 || is_converted_text {
            return self.describe(timescale, wishes.takes_subtitles, first_frame, log);
        }

        if self.encoding.is_encrypted() || (self.kind.is_media() && !wishes.is_lenient) {
            self.encoding.require_plain()?;
        }
        Ok(self.as_stored(timescale))
    }

    /// Audio is timed at its sampling rate, and anything else in `timescale`. `first_frame` reads
    /// ahead, and is called only where the entry lacks the configuration.
    fn describe(
        &self,
        timescale: Timescale,
        takes_subtitles: bool,
        first_frame: impl FnOnce() -> Result<Vec<u8>>,
        log: &Log<'_>,
    ) -> Result<DescribedTrack> {
        self.encoding.require_plain()?;

        let described = match self.kind {
            TrackKind::Video => self.video(timescale, first_frame, log)?,
            TrackKind::Audio => self.audio()?,
            TrackKind::Text if takes_subtitles => self.subtitles(timescale)?,
            _ => return Err(self.not_movable()),
        };

        losses::warn_of_track(self.element, self.id, log);
        Ok(described)
    }

    /// The track as WebM has it: any kind and codec, at the times that its blocks state.
    pub fn as_stored(&self, timescale: Timescale) -> DescribedTrack {
        let configured = |codec: Codec, name: &[u8; 4]| Description {
            config: self.codec_private(),
            ..Description::new(codec, name)
        };
        let mut description = match (self.kind, self.codec_id.as_str()) {
            _ if self.encoding == Encoding::Compressed => Description::new(Codec::Other, b"    "),
            (TrackKind::Video, "V_VP8") => Description::new(Codec::Vp8, VP8_IN_WEBM),
            (TrackKind::Video, "V_VP9") => Description {
                config: VpConfig::from_features(&self.codec_private())
                    .map(|own| own.encode())
                    .unwrap_or_default(),
                ..Description::vp9(Size::default())
            },
            (TrackKind::Video, "V_AV1") => configured(Codec::Av1, b"av01"),
            (TrackKind::Audio, "A_OPUS") => configured(Codec::Opus, b"Opus"),
            (TrackKind::Audio, "A_VORBIS") => configured(Codec::Vorbis, b"vorb"),
            _ => Description::new(Codec::Other, b"    "),
        };
        description.label = (description.codec == Codec::Other).then(|| self.codec_id.clone());

        match self.kind {
            TrackKind::Audio => audio::describe_sound(self.element, &mut description),
            _ => video::describe(
                self.element.get(ids::VIDEO).unwrap_or_default(),
                &mut description,
            ),
        }

        let mut described = self.described(description, timescale, None);
        described.form = FrameForm::AsStored;
        described.track.shift = -(codec_delay(self.element, timescale) as PresentationTime);
        described
    }

    fn identity(&self) -> Identity {
        let name = self.element.text(ids::NAME).unwrap_or_default();
        let is_default =
            [ids::FLAG_DEFAULT, ids::FLAG_ENABLED].map(|id| self.element.uint(id) != Some(0));

        Identity {
            language: self.language(),
            title: (!name.trim().is_empty()).then(|| name.trim().into()),
            role: self.role(),
            preference: Preference::of_flag(is_default == [true; 2]),
        }
    }

    /// The tag overrules the code, whose default is English (RFC 9559, 5.1.4.1.19 and 20).
    fn language(&self) -> Language {
        let tag = self.element.text(ids::LANGUAGE_BCP47);
        let code = self.element.text(ids::LANGUAGE).unwrap_or("eng".into());

        tag.and_then(|tag| Language::parse(&tag))
            .or(Language::parse(&code))
            .unwrap_or_default()
    }

    fn role(&self) -> Option<Role> {
        let is_set = |id: ids::Id| self.element.uint(id).is_some_and(|value| value != 0);
        let is_text = self.kind == TrackKind::Text;

        if is_set(ids::FLAG_COMMENTARY) {
            Some(Role::COMMENTARY)
        } else if is_set(ids::FLAG_VISUAL_IMPAIRED)
            || is_set(ids::FLAG_TEXT_DESCRIPTIONS)
            || self.codec_id == "D_WEBVTT/DESCRIPTIONS"
        {
            Some(Role::DESCRIPTION)
        } else if is_set(ids::FLAG_HEARING_IMPAIRED) || self.codec_id == "D_WEBVTT/CAPTIONS" {
            Some(if self.kind == TrackKind::Audio {
                Role::CLEAR_SPEECH
            } else {
                Role::CAPTION
            })
        } else {
            (is_text && is_set(ids::FLAG_FORCED)).then_some(Role::FORCED_SUBTITLE)
        }
    }

    fn subtitles(&self, timescale: Timescale) -> Result<DescribedTrack> {
        let format = match self.codec_id.as_str() {
            "S_TEXT/UTF8" | "S_TEXT/ASCII" => TextFormat::SubRip,
            "S_TEXT/ASS" | "S_TEXT/SSA" => TextFormat::SubStation,
            MATROSKA_WEBVTT
            | "D_WEBVTT/SUBTITLES"
            | "D_WEBVTT/CAPTIONS"
            | "D_WEBVTT/DESCRIPTIONS" => TextFormat::WebVtt,
            codec => return Err(not_carried(&format!("{codec} cannot be made into WebVTT"))),
        };

        let description = Description {
            config: self.codec_private(),
            ..Description::new(Codec::Text(format), b"wvtt")
        };

        Ok(self.described(description, timescale, None))
    }

    fn described(
        &self,
        description: Description,
        timescale: Timescale,
        framing: Option<Framing>,
    ) -> DescribedTrack {
        DescribedTrack {
            track: Track {
                identity: self.identity(),
                name: self.element.text(ids::NAME).unwrap_or_default(),
                ..Track::new(self.id, self.kind, timescale, description)
            },
            framing,
            reorder_depth: None,
            form: match self.codec_id.as_str() {
                MATROSKA_WEBVTT => FrameForm::CueText,
                MATROSKA_AVC if self.codec_private().is_empty() => FrameForm::StartCodes,
                _ => FrameForm::Sample,
            },
            default_nanos: self.element.uint(ids::DEFAULT_DURATION).unwrap_or(0),
        }
    }

    fn not_movable(&self) -> Error {
        not_carried(&format!(
            "{} cannot be moved from Matroska to MP4; VP9, H.264, HEVC, AV1, VP8 and audio can",
            self.codec_id
        ))
    }

    fn video(
        &self,
        timescale: Timescale,
        first_frame: impl FnOnce() -> Result<Vec<u8>>,
        log: &Log<'_>,
    ) -> Result<DescribedTrack> {
        /// That of B pictures in a pyramid, where only the frames have parameter sets.
        const USUAL_REORDER_DEPTH: u32 = 2;

        let configured = |codec: Codec, name: &[u8; 4]| Description {
            config: self.codec_private(),
            dolby_vision: video::dolby_vision(self.element),
            ..Description::new(codec, name)
        };
        let mut description = match self.codec_id.as_str() {
            "V_VP9" => Description::vp9(Size::default()),
            "V_VP8" => Description::vp8(Size::default()),
            MATROSKA_AVC => configured(Codec::Avc, b"avc1"),
            "V_MPEGH/ISO/HEVC" => configured(Codec::Hevc, b"hvc1"),
            "V_AV1" => configured(Codec::Av1, b"av01"),
            _ => return Err(self.not_movable()),
        };

        if description.codec == Codec::Avc && description.config.is_empty() {
            description.config = record_for_start_codes(&first_frame()?).unwrap_or_default();
        }
        if !has_usable_config(&description) {
            let codec = &self.codec_id;
            return Err(not_carried(&format!(
                "{codec} cannot be moved to MP4 without a whole CodecPrivate"
            )));
        }

        let element = self.element.get(ids::VIDEO).unwrap_or_default().checked()?;
        video::describe(element, &mut description);
        video::warn_of_losses(element, self.id, log);

        let reorder_depth = matches!(description.codec, Codec::Avc | Codec::Hevc).then(|| {
            sequence_info(&description).map_or(USUAL_REORDER_DEPTH, |info| info.reorder_depth)
        });
        Ok(DescribedTrack {
            reorder_depth,
            ..self.described(description, timescale, None)
        })
    }

    fn codec_private(&self) -> Vec<u8> {
        self.element
            .get(ids::CODEC_PRIVATE)
            .unwrap_or_default()
            .0
            .to_vec()
    }

    fn audio(&self) -> Result<DescribedTrack> {
        let format = audio::describe(&self.codec_id, self.element)?;

        let mut described =
            self.described(format.description, format.timescale, Some(format.framing));
        described.track.shift = -(format.priming as PresentationTime);
        Ok(described)
    }
}
