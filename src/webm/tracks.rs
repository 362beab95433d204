//! A Matroska `TrackEntry` as a track.

use super::audio::{self, not_carried};
use super::ebml::Element;
use super::{ids, losses, video};
use crate::codec::audio::Framing;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Log, Result};
use crate::id::TrackId;
use crate::media::{Description, PresentationTime, Size, Timescale, Track, TrackKind};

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
            (TrackKind::Audio, _) => self.audio()?,
            _ => {
                return Err(not_carried(&format!(
                    "{codec} cannot be moved from Matroska to MP4; VP9, VP8 and audio can"
                )));
            }
        };

        losses::warn_of_track(self.element, self.id, log);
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

    fn audio(&self) -> Result<DescribedTrack> {
        let format = audio::describe(&self.codec_id, self.element)?;

        let mut described =
            self.described(format.description, format.timescale, Some(format.framing));
        described.track.shift = -(format.priming as PresentationTime);
        Ok(described)
    }
}
