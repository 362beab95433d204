//! What Chromium's Media Source Extensions refuse in a WebM file that other players take.

use super::cluster::RelativeTime;
use super::ebml::Element;
use super::ids::{self, Id};
use crate::media::{Track, TrackIndex};

/// The children of `TrackEntry` and `Video` that Matroska defines and Chromium does not know.
const REFUSED_ELEMENTS: [(Id, &str); 9] = [
    (ids::LANGUAGE_BCP47, "LanguageBCP47"),
    (ids::FLAG_HEARING_IMPAIRED, "FlagHearingImpaired"),
    (ids::FLAG_VISUAL_IMPAIRED, "FlagVisualImpaired"),
    (ids::FLAG_TEXT_DESCRIPTIONS, "FlagTextDescriptions"),
    (ids::FLAG_ORIGINAL, "FlagOriginal"),
    (ids::FLAG_COMMENTARY, "FlagCommentary"),
    (ids::BLOCK_ADDITION_MAPPING, "BlockAdditionMapping"),
    (
        ids::DEFAULT_DECODED_FIELD_DURATION,
        "DefaultDecodedFieldDuration",
    ),
    (ids::FIELD_ORDER, "FieldOrder"),
];

/// Whether only its form could keep a file with these tracks from playing.
pub(super) fn knows_codecs<'t>(tracks: impl Iterator<Item = &'t Track>) -> bool {
    tracks
        .filter(|track| track.kind.is_media())
        .all(|track| track.descriptions[0].codec.is_for_webm())
}

pub(super) fn refused_name(id: Id) -> Option<&'static str> {
    let (_, name) = REFUSED_ELEMENTS.into_iter().find(|&(own, _)| own == id)?;

    Some(name)
}

/// The names of the refused elements in a `TrackEntry`.
pub(super) fn refused_in(entry: Element<'_>) -> impl Iterator<Item = &'static str> {
    let video = entry.get(ids::VIDEO).unwrap_or_default();

    entry
        .children()
        .chain(video.children())
        .filter_map(|(id, _)| refused_name(id))
}

/// Whether the blocks of a Cluster go back in time. Only those of audio and video count.
pub(super) fn goes_back(
    blocks: impl Iterator<Item = (TrackIndex, RelativeTime)>,
    tracks: &[Track],
) -> bool {
    let media = blocks.filter(|&(track, _)| tracks[track].kind.is_media());

    !media.map(|(_, time)| time).is_sorted()
}
