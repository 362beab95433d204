//! The `Video` element of a Matroska track.

use super::ebml::Element;
use super::ids::{self, Id};
use crate::diagnostics::{Log, Warn};
use crate::id::{FourCc, TrackId};
use crate::media::{
    Colour, Description, DolbyVision, LightLevel, MasteringDisplay, Ratio, Size, StereoLayout,
};

/// The value of `ChromaSitingVert` for chroma halfway between two rows.
pub(super) const SITING_HALF: u64 = 2;
pub(super) const RANGE_LIMITED: u64 = 1;
pub(super) const RANGE_FULL: u64 = 2;

/// Adds what `video` says to `description`.
pub(super) fn describe(video: Element<'_>, description: &mut Description) {
    let side = |id: Id| video.uint(id).map(|side| side.min(u32::MAX.into()));
    let side_or_0 = |id: Id| side(id).unwrap_or(0);

    let width = side_or_0(ids::PIXEL_WIDTH);
    let height = side_or_0(ids::PIXEL_HEIGHT);
    let cropped_columns = side_or_0(ids::PIXEL_CROP_LEFT) + side_or_0(ids::PIXEL_CROP_RIGHT);
    let cropped_rows = side_or_0(ids::PIXEL_CROP_TOP) + side_or_0(ids::PIXEL_CROP_BOTTOM);
    description.size = Size::new(width as u32, height as u32);

    let visible_width = width.saturating_sub(cropped_columns);
    let visible_height = height.saturating_sub(cropped_rows);
    description.stereo = video.uint(ids::STEREO_MODE).and_then(stereo_layout);

    // A display size is that of one eye's view.
    let (columns, rows) = description
        .stereo
        .map_or((1, 1), StereoLayout::columns_and_rows);
    let display_width = side(ids::DISPLAY_WIDTH).map_or(visible_width, |width| width * columns);
    let display_height = side(ids::DISPLAY_HEIGHT).map_or(visible_height, |height| height * rows);
    let aspect = Ratio::reduced(
        display_width.saturating_mul(visible_height),
        display_height.saturating_mul(visible_width),
    );
    description.pixel_aspect = aspect.filter(|&aspect| aspect != Ratio::ONE);

    let colour = video.get(ids::COLOUR).unwrap_or_default();
    description.colour = read_colour(colour);
    description.mastering_display = colour
        .get(ids::MASTERING_METADATA)
        .map(read_mastering_display);
    description.light_level = read_light_level(colour);

    description.has_alpha = video.uint(ids::ALPHA_MODE).is_some_and(|mode| mode > 0);
}

/// Names what MP4 cannot say of `video`.
pub(super) fn warn_of_losses(video: Element<'_>, track: TrackId, log: &Log<'_>) {
    let is_set = |id: Id| video.uint(id).is_some_and(|value| value > 0);
    let crops = [
        ids::PIXEL_CROP_LEFT,
        ids::PIXEL_CROP_RIGHT,
        ids::PIXEL_CROP_TOP,
        ids::PIXEL_CROP_BOTTOM,
    ];

    if let Some(mode @ 1..) = video.uint(ids::STEREO_MODE)
        && stereo_layout(mode).is_none()
    {
        let message = format!(
            "track {track}: its StereoMode {mode} is not carried, since st3d has no such mode"
        );
        log.warn(Warn::NotCarried, message);
    }
    if is_set(ids::ALPHA_MODE) {
        let message = format!(
            "track {track}: its alpha channel is not carried, since MP4 has no place for it"
        );
        log.warn(Warn::NotCarried, message);
    }
    if crops.into_iter().any(is_set) || video.get(ids::PROJECTION).is_some() {
        let message = format!("track {track}: its cropping, rotation or projection is not carried");
        log.warn(Warn::NotCarried, message);
    }
}

/// That of a `TrackEntry`.
pub(super) fn dolby_vision(entry: Element<'_>) -> Option<DolbyVision> {
    entry
        .all(ids::BLOCK_ADDITION_MAPPING)
        .find_map(mapped_dolby_vision)
}

/// A `BlockAdditionMapping` can hold a box of an MP4 sample entry.
pub(super) fn mapped_dolby_vision(mapping: Element<'_>) -> Option<DolbyVision> {
    let box_type = u32::try_from(mapping.uint(ids::BLOCK_ADD_ID_TYPE)?).ok()?;
    if !FourCc(box_type.to_be_bytes()).is_any(&DolbyVision::BOXES) {
        return None;
    }

    DolbyVision::parse(mapping.get(ids::BLOCK_ADD_ID_EXTRA_DATA)?.0)
}

/// The values of `StereoMode` that MP4 has too.
pub(super) const STEREO_MODES: [(u64, StereoLayout); 3] = [
    (1, StereoLayout::LeftRight),
    (3, StereoLayout::TopBottom),
    (11, StereoLayout::RightLeft),
];

fn stereo_layout(mode: u64) -> Option<StereoLayout> {
    let (_, layout) = STEREO_MODES.into_iter().find(|&(own, _)| own == mode)?;

    Some(layout)
}

fn read_colour(colour: Element<'_>) -> Colour {
    let code = |id: Id| {
        colour
            .uint(id)
            .and_then(|code| code.try_into().ok())
            .unwrap_or(Colour::UNSPECIFIED)
    };

    Colour {
        primaries: code(ids::PRIMARIES),
        transfer: code(ids::TRANSFER_CHARACTERISTICS),
        matrix: code(ids::MATRIX_COEFFICIENTS),
        full_range: colour.uint(ids::RANGE) == Some(RANGE_FULL),
        has_chroma_between_rows: colour.uint(ids::CHROMA_SITING_VERT) == Some(SITING_HALF),
    }
}

fn read_mastering_display(metadata: Element<'_>) -> MasteringDisplay {
    // The IDs of the ten values follow that of their parent.
    let value = |number: Id| {
        metadata
            .float(ids::MASTERING_METADATA + number)
            .unwrap_or(0.0)
    };

    MasteringDisplay {
        red: [value(1), value(2)],
        green: [value(3), value(4)],
        blue: [value(5), value(6)],
        white: [value(7), value(8)],
        max_luminance: value(9),
        min_luminance: value(10),
    }
}

fn read_light_level(colour: Element<'_>) -> Option<LightLevel> {
    let level = |id: Id| {
        colour
            .uint(id)
            .map(|level| level.try_into().unwrap_or(u16::MAX))
    };

    match (level(ids::MAX_CLL), level(ids::MAX_FALL)) {
        (None, None) => None,
        (max_cll, max_fall) => Some(LightLevel {
            max_cll: max_cll.unwrap_or(0),
            max_fall: max_fall.unwrap_or(0),
        }),
    }
}
