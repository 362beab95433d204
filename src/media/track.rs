//! A track, apart from its samples.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::description::{Codec, Description, TextFormat};
use super::identity::Identity;
use super::size::Size;
use super::time::{PresentationTime, Ticks, Timescale};
use crate::id::TrackId;

/// What a track carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TrackKind {
    /// Pictures.
    Video,
    /// Sound.
    Audio,
    /// Subtitles, captions or chapters.
    Text,
    /// Timed metadata, hints and anything else.
    Other,
}

impl TrackKind {
    /// Whether tracks of this kind are encrypted.
    pub(crate) fn is_media(self) -> bool {
        matches!(self, Self::Video | Self::Audio)
    }
}

impl fmt::Display for TrackKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Video => "video",
            Self::Audio => "audio",
            Self::Text => "text",
            Self::Other => "other",
        })
    }
}

/// The place of a track in the list that it belongs to.
pub(crate) type TrackIndex = usize;

#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub id: TrackId,
    pub kind: TrackKind,
    /// Whether it holds the titles or pictures of chapters. Its kind is then text.
    pub is_chapters: bool,
    /// As the input has it: not yet safe to print. A muxer may have given it.
    pub name: String,
    pub identity: Identity,
    pub timescale: Timescale,
    /// What edits and priming add to the time of each sample, to give its presentation time.
    pub shift: PresentationTime,
    /// The presentation time at which an edit ends it.
    pub end: Option<Ticks>,
    /// Each sample names one of these. An audio or video track has at least one.
    pub descriptions: Arc<[Description]>,
}

impl Track {
    /// An unnamed track that starts with its first sample.
    pub fn new(
        id: TrackId,
        kind: TrackKind,
        timescale: Timescale,
        description: Description,
    ) -> Self {
        Self {
            id,
            kind,
            is_chapters: false,
            name: String::new(),
            identity: Identity::default(),
            timescale,
            shift: 0,
            end: None,
            descriptions: Arc::new([description]),
        }
    }

    /// The largest picture size that it states.
    pub fn size(&self) -> Size {
        let sizes = self.descriptions.iter().map(|description| description.size);

        sizes.max_by_key(|size| size.pixels()).unwrap_or_default()
    }

    /// `None` unless it holds subtitles that can be read.
    pub fn subtitle_format(&self) -> Option<TextFormat> {
        match self.descriptions.first()?.codec {
            Codec::Text(format) if self.kind == TrackKind::Text && !self.is_chapters => {
                Some(format)
            }
            _ => None,
        }
    }

    pub fn is_uncompressed_audio(&self) -> bool {
        self.kind == TrackKind::Audio
            && self
                .descriptions
                .iter()
                .any(|description| description.codec == Codec::Pcm)
    }

    /// Where a decoding time is on the clock that all tracks share.
    pub fn clock_time_of_decoding(&self, decode_time: Ticks) -> Duration {
        self.timescale
            .clock_time(self.presentation_time(decode_time, 0))
    }

    // These two wrap, so that each undoes the other for any time that a file can state.

    /// When a sample is presented that is composed `offset` ticks after it is decoded.
    pub fn presentation_time(&self, decode_time: Ticks, offset: i32) -> PresentationTime {
        self.shift
            .wrapping_add_unsigned(decode_time)
            .wrapping_add(offset.into())
    }

    pub fn composition_offset(
        &self,
        decode_time: Ticks,
        presentation_time: PresentationTime,
    ) -> i32 {
        presentation_time.wrapping_sub(self.presentation_time(decode_time, 0)) as i32
    }
}
