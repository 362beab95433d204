//! A Matroska `TrackEntry` as a track.

use super::ebml::Element;
use super::{ids, video};
use crate::codec::audio::{AudioSpecificConfig, Framing, OpusHead, configured_channels};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Log, Result};
use crate::id::TrackId;
use crate::media::{
    Codec, Description, PresentationTime, Size, Ticks, Timescale, Track, TrackKind,
};

/// The value of `ContentEncodingType` for encryption; 0 is compression.
const ENCRYPTION: u64 = 1;

pub(super) struct TrackEntry<'a> {
    element: Element<'a>,
    pub id: TrackId,
    pub kind: TrackKind,
    /// Safe to print.
    pub codec_id: String,
}

/// A track, with what it takes to time its packets.
pub(super) struct DescribedTrack {
    pub track: Track,
    /// For audio.
    pub framing: Option<Framing>,
    /// The usual length of a frame; 0 if it is not stated.
    pub default_nanos: u64,
}

impl<'a> TrackEntry<'a> {
    pub fn parse(element: Element<'a>) -> Result<Self> {
        let number = element.checked()?.uint(ids::TRACK_NUMBER);
        let Some(number @ 1..) = number.and_then(|number| u32::try_from(number).ok()) else {
            return Err(Error::damaged("a Matroska track has no usable number"));
        };

        let kind = match element.uint(ids::TRACK_TYPE) {
            Some(1) => TrackKind::Video,
            Some(2) => TrackKind::Audio,
            Some(17) => TrackKind::Text,
            _ => TrackKind::Other,
        };
        let codec_id = printable(&element.text(ids::CODEC_ID).unwrap_or_default());
        Ok(Self {
            element,
            id: TrackId(number),
            kind,
            codec_id,
        })
    }

    /// Audio is timed at its sampling rate, and anything else in `timescale`.
    pub fn describe(&self, timescale: Timescale, log: &Log<'_>) -> Result<DescribedTrack> {
        self.check_encodings()?;

        let codec = self.codec_id.as_str();
        let mut described = match (self.kind, codec) {
            (TrackKind::Video, "V_VP9") => {
                self.video(Description::vp9(Size::default()), timescale, log)?
            }
            (TrackKind::Video, "V_VP8") => {
                self.video(Description::vp8(Size::default()), timescale, log)?
            }
            (TrackKind::Audio, "A_OPUS") => self.opus()?,
            (TrackKind::Audio, _) if codec.starts_with("A_AAC") => self.aac()?,
            (TrackKind::Audio, "A_VORBIS") => {
                return Err(not_carried("Vorbis audio has no place in MP4; Opus has"));
            }
            (TrackKind::Audio, _) => {
                return Err(not_carried(&format!(
                    "{codec} audio cannot be moved from Matroska to MP4; Opus and AAC can"
                )));
            }
            _ => {
                return Err(not_carried(&format!(
                    "{codec} cannot be moved from Matroska to MP4; VP9, VP8, Opus and AAC can"
                )));
            }
        };

        described.track.language = self.language();
        described.track.name = self.element.text(ids::NAME).unwrap_or_default();
        Ok(described)
    }

    fn check_encodings(&self) -> Result<()> {
        let encodings = self.element.get(ids::CONTENT_ENCODINGS).unwrap_or_default();
        let types = encodings
            .all(ids::CONTENT_ENCODING)
            .map(|encoding| encoding.uint(ids::CONTENT_ENCODING_TYPE));

        match types.max() {
            None => Ok(()),
            Some(Some(ENCRYPTION)) => {
                let error =
                    Error::unsupported("it is encrypted already, with WebM's own encryption");
                Err(error.advise("Give the clear source"))
            }
            Some(_) => {
                let error = Error::new(Code::CompressedTrack, "its frames are stored compressed");
                Err(error.advise("Remux it without compression first"))
            }
        }
    }

    fn language(&self) -> String {
        // The default is English, and a country may follow the code.
        let stated = self.element.text(ids::LANGUAGE).unwrap_or("eng".into());
        let code = stated.split('-').next().unwrap_or_default();

        let is_code = code.len() == 3 && code.bytes().all(|letter| letter.is_ascii_lowercase());
        String::from(if is_code {
            code
        } else {
            Track::UNDETERMINED_LANGUAGE
        })
    }

    fn codec_private(&self) -> &'a [u8] {
        self.element.get(ids::CODEC_PRIVATE).unwrap_or_default().0
    }

    fn described(
        &self,
        description: Description,
        timescale: Timescale,
        framing: Option<Framing>,
    ) -> DescribedTrack {
        DescribedTrack {
            track: Track::new(self.id, self.kind, timescale, description),
            framing,
            default_nanos: self.element.uint(ids::DEFAULT_DURATION).unwrap_or(0),
        }
    }

    fn video(
        &self,
        mut description: Description,
        timescale: Timescale,
        log: &Log<'_>,
    ) -> Result<DescribedTrack> {
        let element = self.element.get(ids::VIDEO).unwrap_or_default().checked()?;
        video::describe(element, self.id, &mut description, log);

        Ok(self.described(description, timescale, None))
    }

    fn opus(&self) -> Result<DescribedTrack> {
        let config = self.codec_private();
        let head = OpusHead::parse(config)
            .ok_or_else(|| Error::damaged("the Opus track has no whole OpusHead"))?;

        let description = Description {
            config: config.to_vec(),
            channels: head.channels.into(),
            sample_rate: OpusHead::RATE,
            ..Description::new(Codec::Opus, b"Opus")
        };
        let mut described =
            self.described(description, Timescale(OpusHead::RATE), Some(Framing::Opus));
        described.track.shift = -i64::from(head.pre_skip);
        Ok(described)
    }

    fn aac(&self) -> Result<DescribedTrack> {
        let unusable =
            || not_carried("only AAC-LC and HE-AAC with a CodecPrivate can be moved to MP4");
        let config = AudioSpecificConfig::parse(self.codec_private()).ok_or_else(unusable)?;
        let framing = Framing::Fixed(config.frame_length().ok_or_else(unusable)?);

        let mut description = Description::new(Codec::Aac, b"mp4a");
        description.config = self.codec_private().to_vec();
        description.sample_rate = config.core_rate;
        description.channels = configured_channels(&description).unwrap_or(self.stated_channels());

        let timescale = Timescale(config.core_rate);
        let delay =
            timescale.ticks_from_nanos(self.element.uint(ids::CODEC_DELAY).unwrap_or(0).into());
        let mut described = self.described(description, timescale, Some(framing));
        described.track.shift = -(delay.min(i32::MAX as Ticks) as PresentationTime);
        Ok(described)
    }

    fn stated_channels(&self) -> u32 {
        let channels = self
            .element
            .get(ids::AUDIO)
            .and_then(|audio| audio.uint(ids::CHANNELS));

        channels.unwrap_or(1).min(u16::MAX.into()) as u32
    }
}

fn not_carried(message: &str) -> Error {
    Error::new(Code::CodecNotCarried, message).advise("Drop the track, or convert it first")
}
