//! What anyone's manifest claims, whether it is DASH or HLS. Times are in seconds.

use std::ops::Range;

use super::address::Address;
use crate::id::KeyId;
use crate::media::BitsASecond;
use crate::protect::Scheme;

/// A file, or some of its bytes.
#[derive(Clone)]
pub(crate) struct Part {
    pub address: Address,
    pub range: Option<Range<u64>>,
}

impl Part {
    pub fn whole(address: Address) -> Self {
        Self {
            address,
            range: None,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Content {
    /// Audio or video.
    #[default]
    Media,
    /// Parts of another track's segments.
    KeyFrames,
    /// Subtitles or thumbnails.
    Other,
}

/// A representation, or a media playlist.
#[derive(Default)]
pub(crate) struct ListedTrack {
    /// What a message calls it.
    pub name: String,
    pub content: Content,
    pub init: Option<Part>,
    /// Where the `sidx` of a single file is.
    pub index: Option<Range<u64>>,
    pub segments: Vec<ListedSegment>,
    /// Whether the times of its segments are only nominal (ISO/IEC 23009-1, 7.2.1).
    pub has_nominal_times: bool,
    /// Whether its manifest is still being written.
    pub is_live: bool,
    /// Whether its manifest has other periods, which may hide some of it.
    pub is_among_periods: bool,
    pub claims: Claims,
}

/// What only one of the two formats says of a track.
pub(crate) enum Claims {
    Dash {
        codecs: Vec<String>,
        /// `None` without any `ContentProtection`.
        protection: Option<StatedKeys>,
        bandwidth: Option<BitsASecond>,
        buffer_seconds: f64,
        /// The time in the media at which its period starts.
        period_start: f64,
    },
    Hls {
        target_duration: f64,
    },
}

impl Default for Claims {
    fn default() -> Self {
        Self::Hls {
            target_duration: 0.0,
        }
    }
}

/// Each is empty or `None` where it is not stated.
#[derive(Clone, Default)]
pub(crate) struct StatedKeys {
    pub kids: Vec<KeyId>,
    pub scheme: Option<Scheme>,
}

pub(crate) struct ListedSegment {
    pub part: Part,
    /// In the media's presentation time.
    pub start: Option<f64>,
    /// `None` for a single file that lists its own segments.
    pub duration: Option<f64>,
    /// Whether its times need not follow on from those before.
    pub is_discontinuous: bool,
    /// For HLS, what its `EXT-X-KEY` tags say, if it has any.
    pub keys: Option<StatedKeys>,
}

impl ListedSegment {
    pub fn new(part: Part, start: Option<f64>, duration: Option<f64>) -> Self {
        Self {
            part,
            start,
            duration,
            is_discontinuous: false,
            keys: None,
        }
    }
}

/// One period of an MPD.
pub(crate) struct ListedPeriod {
    pub duration: Option<f64>,
    /// The tracks of each adaptation set.
    pub sets: Vec<Vec<ListedTrack>>,
}

/// A master playlist.
#[derive(Default)]
pub(crate) struct ListedMaster {
    /// Each once.
    pub playlists: Vec<(Address, Content)>,
    pub variants: Vec<ListedVariant>,
    /// Those of its `EXT-X-SESSION-KEY` tags.
    pub session_kids: Vec<KeyId>,
}

pub(crate) struct ListedVariant {
    pub playlist: Address,
    pub bandwidth: Option<BitsASecond>,
    pub average_bandwidth: Option<BitsASecond>,
    pub codecs: Vec<String>,
    /// The playlists of its audio group.
    pub audio: Vec<Address>,
}

/// The entries of a `codecs` parameter.
pub(super) fn split_codecs(list: &str) -> Vec<String> {
    let entries = list.split(',').map(str::trim);

    entries
        .filter(|entry| !entry.is_empty())
        .map(String::from)
        .collect()
}
