//! How tracks are named, in options, key files and reports.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use crate::diagnostics::text::listed;
use crate::diagnostics::{Code, Error, Result};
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

/// Names tracks in an option. It parses from `video`, `audio` or a track ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tracks {
    /// Every video track.
    Video,
    /// Every audio track.
    Audio,
    /// One track, which must exist.
    Id(TrackId),
}

impl Tracks {
    pub(crate) fn any_names(list: &[Self], id: TrackId, kind: TrackKind) -> bool {
        list.iter().any(|tracks| match *tracks {
            Self::Video => kind == TrackKind::Video,
            Self::Audio => kind == TrackKind::Audio,
            Self::Id(named) => named == id,
        })
    }

    /// Fails if `list`, given with `option`, holds an ID that is not among `present`.
    pub(crate) fn check_present(list: &[Self], option: &str, present: &[TrackId]) -> Result<()> {
        match list
            .iter()
            .find(|tracks| matches!(tracks, Self::Id(id) if !present.contains(id)))
        {
            Some(Self::Id(id)) => Err(Error::new(
                Code::NoSuchTrack,
                format!("there is no track {id} to {option}"),
            )
            .advise(format!("The track IDs are: {}", listed(present)))),
            _ => Ok(()),
        }
    }
}

impl FromStr for Tracks {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "video" => Ok(Self::Video),
            "audio" => Ok(Self::Audio),
            id => id
                .parse()
                .map(|id| Self::Id(TrackId(id)))
                .map_err(|_| Error::usage("expected video, audio or a track ID")),
        }
    }
}
