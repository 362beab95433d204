//! Which tracks a key is for.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::subject::{Channels, Subject};
use crate::id::TrackId;
use crate::media::{BitsASecond, FramesASecond, TrackKind};

/// The area of a picture.
pub(super) type Pixels = u64;

pub(super) const MAX_SD_PIXELS: Pixels = 768 * 576;
pub(super) const MAX_HD_PIXELS: Pixels = 1920 * 1080;
const MAX_UHD1_PIXELS: Pixels = 4096 * 2160;

/// The bounds that leave nothing out.
const ANY: RangeInclusive<u64> = 0..=u64::MAX;

/// How specific a scope is. Among scopes that match, the last in this list wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Any,
    Kind,
    Size,
    Label,
    Track,
}

/// The tracks that a key is for: those that meet all of its conditions.
#[derive(Clone)]
pub(super) struct Scope {
    pub rank: Rank,
    pub id: Option<TrackId>,
    pub kind: Option<TrackKind>,
    /// In lower case.
    pub label: Option<Arc<str>>,
    pub is_hdr: Option<bool>,
    pub has_wide_gamut: Option<bool>,
    pub pixels: RangeInclusive<Pixels>,
    pub frame_rate: RangeInclusive<FramesASecond>,
    pub channels: RangeInclusive<Channels>,
    pub bit_rate: RangeInclusive<BitsASecond>,
}

impl Scope {
    pub fn any() -> Self {
        Self {
            rank: Rank::Any,
            id: None,
            kind: None,
            label: None,
            is_hdr: None,
            has_wide_gamut: None,
            pixels: ANY,
            frame_rate: ANY,
            channels: ANY,
            bit_rate: ANY,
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

    pub fn track(id: TrackId) -> Self {
        Self {
            rank: Rank::Track,
            id: Some(id),
            ..Self::any()
        }
    }

    /// One value of the key file's `tracks`.
    pub fn named(name: &str) -> Option<Self> {
        let track = || Some(Self::track(TrackId(name.trim().parse().ok()?)));

        Self::class(name).or_else(track)
    }

    /// A kind of track or a size class, by its name.
    pub fn class(name: &str) -> Option<Self> {
        Some(match name.trim().to_ascii_lowercase().as_str() {
            "all" => Self::any(),
            "video" => Self::kind(TrackKind::Video),
            "audio" => Self::kind(TrackKind::Audio),
            "sd" => Self::size(0..=MAX_SD_PIXELS),
            "hd" => Self::size(MAX_SD_PIXELS + 1..=MAX_HD_PIXELS),
            "uhd" => Self::size(MAX_HD_PIXELS + 1..=Pixels::MAX),
            "uhd1" => Self::size(MAX_HD_PIXELS + 1..=MAX_UHD1_PIXELS),
            "uhd2" => Self::size(MAX_UHD1_PIXELS + 1..=Pixels::MAX),
            _ => return None,
        })
    }

    /// What a label stands for: the class that its words name, as in `SD-Video`, or else the tracks
    /// that have it. Players show "Audio" or "HD" too, but a class must not be left by a title.
    pub fn labelled(label: &str) -> Self {
        let mut words = label.split(['-', '_', ' ']).filter(|word| !word.is_empty());
        let class = words.try_fold(Self::any(), |scope, word| scope.and(&Self::class(word)?));

        class.unwrap_or_else(|| Self {
            rank: Rank::Label,
            label: Some(label.trim().to_lowercase().into()),
            ..Self::any()
        })
    }

    /// The tracks that are in both; `None` if they plainly have none in common.
    pub fn and(&self, other: &Self) -> Option<Self> {
        Some(Self {
            rank: self.rank.max(other.rank),
            id: agreed(&self.id, &other.id)?,
            kind: agreed(&self.kind, &other.kind)?,
            label: agreed(&self.label, &other.label)?,
            is_hdr: agreed(&self.is_hdr, &other.is_hdr)?,
            has_wide_gamut: agreed(&self.has_wide_gamut, &other.has_wide_gamut)?,
            pixels: overlap(&self.pixels, &other.pixels),
            frame_rate: overlap(&self.frame_rate, &other.frame_rate),
            channels: overlap(&self.channels, &other.channels),
            bit_rate: overlap(&self.bit_rate, &other.bit_rate),
        })
    }

    /// Whether it goes by something that only a track's samples show.
    pub fn depends_on_frames(&self) -> bool {
        self.pixels != ANY || self.depends_on_traits()
    }

    pub fn depends_on_bit_rate(&self) -> bool {
        self.bit_rate != ANY
    }

    /// Whether it goes by more than a track's ID, kind and size.
    pub fn depends_on_traits(&self) -> bool {
        let has_bounds = [&self.frame_rate, &self.channels, &self.bit_rate] != [&ANY; 3];

        has_bounds || self.label.is_some() || self.is_hdr.or(self.has_wide_gamut).is_some()
    }

    /// Whether it would hold `track` if its pictures had this size. What is not known of the track
    /// does not count against it.
    pub fn matches(&self, track: Subject<'_>, pixels: Pixels) -> bool {
        let has_label = |label: &str| {
            track
                .label
                .is_some_and(|own| own.trim().to_lowercase() == label)
        };
        let is_within =
            |bound: &Bound<'_>| bound.value.is_none_or(|own| bound.range.contains(&own));

        self.id.is_none_or(|id| id == track.id)
            && self.kind.is_none_or(|kind| kind == track.kind)
            && self.pixels.contains(&pixels)
            && self.is_hdr.is_none_or(|is_hdr| is_hdr == track.is_hdr)
            && self
                .has_wide_gamut
                .is_none_or(|is_wide| is_wide == track.has_wide_gamut)
            && self.label.as_deref().is_none_or(has_label)
            && self.bounds(track).iter().all(is_within)
    }

    /// The name of something that it goes by, and that is not known of `track`.
    pub fn unknown_of(&self, track: Subject<'_>) -> Option<&'static str> {
        let mut bounds = self.bounds(track).into_iter();
        let unknown = bounds.find(|bound| bound.value.is_none() && *bound.range != ANY)?;

        Some(unknown.name)
    }

    fn bounds(&self, track: Subject<'_>) -> [Bound<'_>; 3] {
        let bound = |name, range, value| Bound { name, range, value };

        [
            bound("frame rate", &self.frame_rate, track.frame_rate),
            bound("number of channels", &self.channels, track.channels),
            bound("bit rate", &self.bit_rate, track.bit_rate),
        ]
    }
}

/// A condition on a number, beside that number if it is known.
struct Bound<'a> {
    name: &'static str,
    range: &'a RangeInclusive<u64>,
    value: Option<u64>,
}

/// The condition that meets both; `None` if they ask for different things.
fn agreed<T: Clone + PartialEq>(one: &Option<T>, other: &Option<T>) -> Option<Option<T>> {
    match (one, other) {
        (Some(one), Some(other)) if one != other => None,
        _ => Some(one.as_ref().or(other.as_ref()).cloned()),
    }
}

fn overlap(one: &RangeInclusive<u64>, other: &RangeInclusive<u64>) -> RangeInclusive<u64> {
    *one.start().max(other.start())..=*one.end().min(other.end())
}
