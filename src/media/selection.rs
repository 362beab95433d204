//! Naming tracks in options, and leaving tracks out.

use std::str::FromStr;

use super::track::TrackKind;
use crate::diagnostics::text::listed;
use crate::diagnostics::{Code, Error, Result};
use crate::id::TrackId;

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

    /// Fails if `list` holds an ID that is not among `present`. `purpose` completes "there is no
    /// track 5 to ...".
    pub(crate) fn check_present(list: &[Self], purpose: &str, present: &[TrackId]) -> Result<()> {
        for tracks in list {
            if let Self::Id(id) = tracks
                && !present.contains(id)
            {
                let error = Error::new(
                    Code::NoSuchTrack,
                    format!("there is no track {id} to {purpose}"),
                );
                return Err(error.advise(format!("The track IDs are: {}", listed(present))));
            }
        }
        Ok(())
    }
}

impl FromStr for Tracks {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "video" => Ok(Self::Video),
            "audio" => Ok(Self::Audio),
            id => match id.parse() {
                Ok(id) => Ok(Self::Id(TrackId(id))),
                Err(_) => Err(Error::usage("expected video, audio or a track ID")),
            },
        }
    }
}

/// A track of the input that a demuxer does not deliver.
#[derive(Clone)]
pub(crate) struct DroppedTrack {
    pub id: TrackId,
    pub kind: TrackKind,
    /// What its container calls its codec.
    pub codec: String,
}

/// What a demuxer is to deliver, and what it has left out.
#[derive(Clone, Default)]
pub(crate) struct Selection {
    pub unwanted: Vec<Tracks>,
    /// Whether a track that cannot be carried is left out without being asked for.
    pub is_lenient: bool,
    /// Whether a truncated input gives its whole samples, and not an error.
    pub salvages: bool,
    pub dropped: Vec<DroppedTrack>,
}

impl Selection {
    pub fn whatever_fits() -> Self {
        Self {
            is_lenient: true,
            ..Self::default()
        }
    }

    /// The same wishes, for another pass over the input.
    pub fn anew(&self) -> Self {
        Self {
            dropped: Vec::new(),
            ..self.clone()
        }
    }

    /// What `describe` makes of the track, or `None` if it is left out.
    pub fn admit<T>(
        &mut self,
        id: TrackId,
        kind: TrackKind,
        codec: String,
        describe: impl FnOnce() -> Result<T>,
    ) -> Result<Option<T>> {
        if !Tracks::any_names(&self.unwanted, id, kind) {
            match describe() {
                Ok(track) => return Ok(Some(track)),
                Err(error) if !self.is_lenient => return Err(error.in_track(id)),
                Err(_) => {}
            }
        }

        self.dropped.push(DroppedTrack { id, kind, codec });
        Ok(None)
    }
}
