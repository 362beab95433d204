//! What a remux carries of a Matroska file. Every other element is named in a warning.

use super::ebml::Element;
use super::ids::{self, Id};
use super::video;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Log, Warn};
use crate::id::TrackId;

// The elements that are carried, and those that say nothing outside Matroska.
const ANYWHERE: &[Id] = &[ids::VOID, ids::CRC_32];
const IN_SEGMENT_OR_CLUSTER: &[Id] = &[
    ids::EBML,
    ids::SEGMENT,
    ids::SEEK_HEAD,
    ids::INFO,
    ids::TRACKS,
    ids::CUES,
    ids::TAGS,
    ids::CLUSTER,
    ids::TIMESTAMP,
    ids::POSITION,
    ids::PREV_SIZE,
    ids::SIMPLE_BLOCK,
    ids::BLOCK_GROUP,
];
const IN_BLOCK_GROUP: &[Id] = &[
    ids::BLOCK,
    ids::BLOCK_DURATION,
    ids::REFERENCE_BLOCK,
    ids::REFERENCE_PRIORITY,
    ids::DISCARD_PADDING,
];
const IN_INFO: &[Id] = &[
    ids::TIMESTAMP_SCALE,
    ids::DURATION,
    ids::DATE_UTC,
    ids::SEGMENT_UUID,
    ids::MUXING_APP,
    ids::WRITING_APP,
];
const IN_TRACK_ENTRY: &[Id] = &[
    ids::TRACK_NUMBER,
    ids::TRACK_UID,
    ids::TRACK_TYPE,
    ids::FLAG_ENABLED,
    ids::FLAG_DEFAULT,
    ids::FLAG_FORCED,
    ids::FLAG_HEARING_IMPAIRED,
    ids::FLAG_VISUAL_IMPAIRED,
    ids::FLAG_TEXT_DESCRIPTIONS,
    ids::FLAG_COMMENTARY,
    ids::FLAG_LACING,
    ids::MIN_CACHE,
    ids::MAX_CACHE,
    ids::DEFAULT_DURATION,
    ids::MAX_BLOCK_ADDITION_ID,
    ids::NAME,
    ids::LANGUAGE,
    ids::LANGUAGE_BCP47,
    ids::CODEC_ID,
    ids::CODEC_PRIVATE,
    ids::CODEC_NAME,
    ids::CODEC_DECODE_ALL,
    ids::CODEC_DELAY,
    ids::SEEK_PRE_ROLL,
    ids::VIDEO,
    ids::AUDIO,
];
/// Cropping, alpha and projection have warnings of their own.
const IN_VIDEO: &[Id] = &[
    ids::PIXEL_WIDTH,
    ids::PIXEL_HEIGHT,
    ids::DISPLAY_WIDTH,
    ids::DISPLAY_HEIGHT,
    ids::DISPLAY_UNIT,
    ids::STEREO_MODE,
    ids::COLOUR,
    ids::PIXEL_CROP_BOTTOM,
    ids::PIXEL_CROP_TOP,
    ids::PIXEL_CROP_LEFT,
    ids::PIXEL_CROP_RIGHT,
    ids::ALPHA_MODE,
    ids::PROJECTION,
    ids::FRAME_RATE,
];
const IN_AUDIO: &[Id] = &[
    ids::SAMPLING_FREQUENCY,
    ids::OUTPUT_SAMPLING_FREQUENCY,
    ids::CHANNELS,
    ids::BIT_DEPTH,
];

/// The tags in which muxers keep their own accounts.
const BOOKKEEPING: &[&str] = &[
    "ENCODER",
    "DURATION",
    "BPS",
    "NUMBER_OF_FRAMES",
    "NUMBER_OF_BYTES",
    "MAJOR_BRAND",
    "MINOR_VERSION",
    "COMPATIBLE_BRANDS",
    "HANDLER_NAME",
    "VENDOR_ID",
    "ALPHA_MODE",
    "STEREO_MODE",
];

pub(super) fn warn_of_top_element(id: Id, log: &Log<'_>) {
    if !is_among(id, IN_SEGMENT_OR_CLUSTER) {
        warn(None, id, log);
    }
}

pub(super) fn is_carried_in_group(id: Id) -> bool {
    is_among(id, IN_BLOCK_GROUP)
}

pub(super) fn warn_of_info(info: Element<'_>, log: &Log<'_>) {
    warn_of_others(info, IN_INFO, None, log);
}

pub(super) fn warn_of_track(entry: Element<'_>, track: TrackId, log: &Log<'_>) {
    let child = |id: Id| entry.get(id).unwrap_or_default();

    warn_of_others(entry, IN_TRACK_ENTRY, Some(track), log);
    warn_of_others(child(ids::VIDEO), IN_VIDEO, Some(track), log);
    warn_of_others(child(ids::AUDIO), IN_AUDIO, Some(track), log);
}

pub(super) fn warn_of_tags(tags: Element<'_>, log: &Log<'_>) {
    const MAX_NAMED: usize = 8;

    let mut names = Vec::new();
    for tag in tags.all(ids::TAG).flat_map(|tag| tag.all(ids::SIMPLE_TAG)) {
        let name = printable(&tag.text(ids::TAG_NAME).unwrap_or_default()).to_uppercase();
        let is_bookkeeping = name.starts_with('_') || BOOKKEEPING.contains(&name.as_str());

        if !is_bookkeeping && !names.contains(&name) && names.len() <= MAX_NAMED {
            names.push(name);
        }
    }

    if names.len() > MAX_NAMED {
        names[MAX_NAMED] = "and more".into();
    }
    if !names.is_empty() {
        log.warn(
            Warn::NotCarried,
            format!("Matroska tags are not carried: {}", names.join(", ")),
        );
    }
}

fn warn_of_others(parent: Element<'_>, carried: &[Id], track: Option<TrackId>, log: &Log<'_>) {
    for (id, child) in parent.children() {
        let is_dolby_vision =
            id == ids::BLOCK_ADDITION_MAPPING && video::mapped_dolby_vision(child).is_some();

        if !is_among(id, carried) && !says_nothing(id, child) && !is_dolby_vision {
            warn(track, id, log);
        }
    }
}

fn is_among(id: Id, list: &[Id]) -> bool {
    list.contains(&id) || ANYWHERE.contains(&id)
}

/// Whether an element has the value that MP4 implies.
fn says_nothing(id: Id, element: Element<'_>) -> bool {
    const PROGRESSIVE: u8 = 2;

    match id {
        ids::FLAG_INTERLACED => matches!(element.0, [] | [0 | PROGRESSIVE]),
        ids::TRACK_TIMESTAMP_SCALE => element.as_float() == Some(1.0),
        _ => element.0.iter().all(|&byte| byte == 0),
    }
}

pub(super) fn warn(track: Option<TrackId>, id: Id, log: &Log<'_>) {
    let name = match id {
        ids::CHAPTERS => "Chapters".into(),
        ids::ATTACHMENTS => "Attachments".into(),
        ids::TAG => "Tag".into(),
        ids::TITLE => "Title".into(),
        ids::FLAG_ORIGINAL => "FlagOriginal".into(),
        ids::FLAG_INTERLACED => "FlagInterlaced".into(),
        ids::FIELD_ORDER => "FieldOrder".into(),
        ids::BLOCK_ADDITION_MAPPING => "BlockAdditionMapping".into(),
        ids::BLOCK_ADDITIONS => "BlockAdditions, which holds alpha or HDR10+ metadata,".into(),
        _ => format!("{id:#X}"),
    };
    let place = track
        .map(|track| format!("track {track}: "))
        .unwrap_or_default();

    log.warn(
        Warn::NotCarried,
        format!("{place}the Matroska element {name} is not carried"),
    );
}
