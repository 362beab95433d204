//! Naming tracks in options, and leaving tracks out.

use std::str::FromStr;

use super::format::OutputFormat;
use super::track::TrackKind;
use crate::diagnostics::text::listed;
use crate::diagnostics::{Code, Error, Result};
use crate::id::TrackId;

/// Names tracks in an option. It parses from `video`, `audio`, `text` or a track ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tracks {
    /// Every video track.
    Video,
    /// Every audio track.
    Audio,
    /// One track, which must exist.
    Id(TrackId),
    /// Every track of subtitles, captions or chapters.
    Text,
}

impl Tracks {
    pub(crate) fn any_names(list: &[Self], id: TrackId, kind: TrackKind) -> bool {
        list.iter().any(|tracks| match *tracks {
            Self::Video => kind == TrackKind::Video,
            Self::Audio => kind == TrackKind::Audio,
            Self::Text => kind == TrackKind::Text,
            Self::Id(named) => named == id,
        })
    }

    /// `None` for an ID.
    pub(crate) fn kind(self) -> Option<TrackKind> {
        match self {
            Self::Video => Some(TrackKind::Video),
            Self::Audio => Some(TrackKind::Audio),
            Self::Text => Some(TrackKind::Text),
            Self::Id(_) => None,
        }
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
            "text" => Ok(Self::Text),
            id => match id.parse() {
                Ok(id) => Ok(Self::Id(TrackId(id))),
                Err(_) => Err(Error::usage("expected video, audio, text or a track ID")),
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
    /// Why it cannot be carried, if nobody asked to drop it.
    pub why_unfit: Option<String>,
}

/// Which of an input's tracks of one kind a track is, as in "the second audio track".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TrackPlace {
    pub kind: TrackKind,
    /// Counted from 1.
    pub number: usize,
}

/// How many tracks there are of each kind.
#[derive(Clone, Copy, Default)]
pub(crate) struct KindCounts([usize; 4]);

impl KindCounts {
    pub fn of(self, kind: TrackKind) -> usize {
        self.0[kind as usize]
    }

    /// Counts one more, and returns its place.
    pub fn count(&mut self, kind: TrackKind) -> TrackPlace {
        self.0[kind as usize] += 1;

        TrackPlace {
            kind,
            number: self.of(kind),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] + other.0[index]))
    }
}

/// What a demuxer is to deliver, and what it has left out.
#[derive(Clone, Default)]
pub(crate) struct Selection {
    /// The container that the packets are for.
    pub output: OutputFormat,
    pub unwanted: Vec<Tracks>,
    /// Of the audio and video tracks that `unwanted` leaves, those that are left out too.
    pub unwanted_places: Vec<TrackPlace>,
    /// Whether text that MP4 has no place for is delivered, and other tracks that are neither audio
    /// nor video are left out.
    pub takes_subtitles: bool,
    /// Whether a track that cannot be carried is left out without being asked for.
    pub is_lenient: bool,
    /// Whether a truncated input gives its whole samples, and not an error.
    pub salvages: bool,
    pub dropped: Vec<DroppedTrack>,
    /// The audio and video tracks that have a place, and the places of those that are delivered.
    pub counts: KindCounts,
    pub places: Vec<TrackPlace>,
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
            counts: KindCounts::default(),
            places: Vec::new(),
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
        let mut is_wanted = !Tracks::any_names(&self.unwanted, id, kind);
        let place = (is_wanted && kind.is_media()).then(|| self.counts.count(kind));
        is_wanted &= place.is_none_or(|place| !self.unwanted_places.contains(&place));

        let mut why_unfit = None;
        if is_wanted {
            let may_be_unfit = self.is_lenient || (self.takes_subtitles && !kind.is_media());
            match describe() {
                Ok(track) => {
                    self.places.extend(place);
                    return Ok(Some(track));
                }
                Err(error) if !may_be_unfit => return Err(error.in_track(id)),
                Err(error) => why_unfit = Some(error.message().into()),
            }
        }

        self.dropped.push(DroppedTrack {
            id,
            kind,
            codec,
            why_unfit,
        });
        Ok(None)
    }
}
