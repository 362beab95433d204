//! Which tracks a key is for.

use std::ops::RangeInclusive;

use crate::id::TrackId;
use crate::media::{Size, TrackKind};

/// The area of a picture.
pub(super) type Pixels = u64;

const MAX_SD_PIXELS: Pixels = 768 * 576;
pub(super) const MAX_HD_PIXELS: Pixels = 1920 * 1080;
const ANY_SIZE: RangeInclusive<Pixels> = 0..=Pixels::MAX;

/// What the choice of a key knows about a track.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub id: TrackId,
    pub kind: TrackKind,
    /// The width and height of its largest picture.
    pub size: Size,
}

/// How specific a scope is. Among scopes that match, the last in this list wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Any,
    Kind,
    Size,
    Track,
}

/// The tracks that a key is for.
#[derive(Clone)]
pub(super) struct Scope {
    pub rank: Rank,
    pub id: Option<TrackId>,
    pub kind: Option<TrackKind>,
    pub pixels: RangeInclusive<Pixels>,
}

impl Scope {
    pub fn any() -> Self {
        Self {
            rank: Rank::Any,
            id: None,
            kind: None,
            pixels: ANY_SIZE,
        }
    }

    pub fn kind(kind: TrackKind) -> Self {
        Self {
            rank: Rank::Kind,
            kind: Some(kind),
            ..Self::any()
        }
    }

    pub fn size(pixels: RangeInclusive<Pixels>) -> Self {
        Self {
            rank: Rank::Size,
            pixels,
            ..Self::kind(TrackKind::Video)
        }
    }

    fn track(id: TrackId) -> Self {
        Self {
            rank: Rank::Track,
            id: Some(id),
            ..Self::any()
        }
    }

    /// One value of the key file's `tracks`.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name.trim().to_ascii_lowercase().as_str() {
            "video" => Self::kind(TrackKind::Video),
            "audio" => Self::kind(TrackKind::Audio),
            "sd" => Self::size(0..=MAX_SD_PIXELS),
            "hd" => Self::size(MAX_SD_PIXELS + 1..=MAX_HD_PIXELS),
            "uhd" => Self::size(MAX_HD_PIXELS + 1..=Pixels::MAX),
            id => Self::track(TrackId(id.parse().ok()?)),
        })
    }

    pub fn depends_on_size(&self) -> bool {
        self.pixels != ANY_SIZE
    }

    /// Whether it would hold `track` if its pictures had this size.
    pub fn matches(&self, track: Subject, pixels: Pixels) -> bool {
        self.id.is_none_or(|id| id == track.id)
            && self.kind.is_none_or(|kind| kind == track.kind)
            && self.pixels.contains(&pixels)
    }
}
