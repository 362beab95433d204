//! The `TrackEntry` of a track that comes from another container.

use crate::codec::VpConfig;
use crate::codec::audio::OpusHead;
use crate::id::KeyId;
use crate::media::{
    Codec, Colour, Description, MasteringDisplay, Ticks, Timescale, Track, TrackKind,
};
use crate::webm::build::Children;
use crate::webm::encoding::content_encodings;
use crate::webm::ids;
use crate::webm::video::{RANGE_FULL, RANGE_LIMITED, SITING_HALF, STEREO_MODES};

const TYPE_VIDEO: u8 = 1;
const TYPE_AUDIO: u8 = 2;
/// What a decoder of Opus needs before the point that it seeks to (RFC 7845, 4.6).
const OPUS_PRE_ROLL_NANOS: u64 = 80_000_000;

/// The instants that an Opus decoder discards at the start.
pub(super) fn pre_skip(description: &Description) -> Option<Ticks> {
    let head = OpusHead::parse(&description.config).filter(|_| description.codec == Codec::Opus)?;

    Some(head.pre_skip.into())
}

/// The payload. The track has a codec of WebM.
pub(super) fn new_entry(track: &Track, number: u64, kid: Option<KeyId>) -> Children {
    let description = &track.descriptions[0];
    let identity = &track.identity;
    let is_video = track.kind == TrackKind::Video;

    let (codec_id, private) = match description.codec {
        Codec::Vp8 => ("V_VP8", None),
        Codec::Vp9 => (
            "V_VP9",
            covering_config(track).map(|config| config.features()),
        ),
        Codec::Av1 => ("V_AV1", Some(description.config.clone())),
        _ => ("A_OPUS", Some(description.config.clone())),
    };
    let entry = Children::default()
        .uint(ids::TRACK_NUMBER, number)
        .uint(ids::TRACK_UID, number)
        .uint(
            ids::TRACK_TYPE,
            if is_video { TYPE_VIDEO } else { TYPE_AUDIO },
        )
        .uint(ids::FLAG_DEFAULT, identity.preference.is_default())
        .uint(ids::FLAG_LACING, false)
        .with(identity.title.as_deref(), |entry, title| {
            entry.text(ids::NAME, title)
        })
        .text(ids::LANGUAGE, &identity.language.code)
        .text(ids::CODEC_ID, codec_id)
        .with(private, |entry, private| {
            entry.bytes(ids::CODEC_PRIVATE, &private)
        });

    let mut entry = match is_video {
        true => entry.child(ids::VIDEO, video(track)),
        false => with_sound(entry, description),
    };
    entry
        .0
        .extend(kid.map(content_encodings).unwrap_or_default());
    entry
}

fn covering_config(track: &Track) -> Option<VpConfig> {
    track
        .descriptions
        .iter()
        .filter_map(VpConfig::of)
        .reduce(VpConfig::covering)
}

fn with_sound(entry: Children, description: &Description) -> Children {
    let delay = Timescale(OpusHead::RATE).duration(pre_skip(description).unwrap_or(0));
    let audio = Children::default()
        .float(ids::SAMPLING_FREQUENCY, description.sample_rate.into())
        .uint(ids::CHANNELS, description.channels);

    entry
        .uint(ids::CODEC_DELAY, delay.as_nanos() as u64)
        .uint(ids::SEEK_PRE_ROLL, OPUS_PRE_ROLL_NANOS)
        .child(ids::AUDIO, audio)
}

fn video(track: &Track) -> Children {
    let description = &track.descriptions[0];
    let size = track.size();
    let stereo_mode = STEREO_MODES
        .into_iter()
        .find(|&(_, layout)| Some(layout) == description.stereo);
    let colour = Some(colour(description)).filter(|colour| !colour.0.is_empty());

    Children::default()
        .uint(ids::PIXEL_WIDTH, size.width)
        .uint(ids::PIXEL_HEIGHT, size.height)
        .with(description.pixel_aspect, |video, aspect| {
            // A display size is that of one eye's view.
            let (columns, rows) = description
                .stereo
                .map_or((1, 1), |layout| layout.columns_and_rows());
            let width = (f64::from(size.width) * aspect.value()).round() as u64;

            video
                .uint(ids::DISPLAY_WIDTH, (width / columns).max(1))
                .uint(ids::DISPLAY_HEIGHT, (u64::from(size.height) / rows).max(1))
        })
        .with(stereo_mode, |video, (mode, _)| {
            video.uint(ids::STEREO_MODE, mode)
        })
        .with(colour, |video, colour| video.child(ids::COLOUR, colour))
}

fn colour(description: &Description) -> Children {
    let colour = description.colour;
    let specified = |code: u8| (code != Colour::UNSPECIFIED).then_some(code);
    let range = match colour.full_range {
        true => Some(RANGE_FULL),
        false => colour.is_specified().then_some(RANGE_LIMITED),
    };
    let siting = colour.has_chroma_between_rows.then_some(SITING_HALF);

    Children::default()
        .with(specified(colour.matrix), |own, code| {
            own.uint(ids::MATRIX_COEFFICIENTS, code)
        })
        .with(siting, |own, siting| {
            own.uint(ids::CHROMA_SITING_VERT, siting)
        })
        .with(range, |own, range| own.uint(ids::RANGE, range))
        .with(specified(colour.transfer), |own, code| {
            own.uint(ids::TRANSFER_CHARACTERISTICS, code)
        })
        .with(specified(colour.primaries), |own, code| {
            own.uint(ids::PRIMARIES, code)
        })
        .with(description.light_level, |own, light| {
            own.uint(ids::MAX_CLL, light.max_cll)
                .uint(ids::MAX_FALL, light.max_fall)
        })
        .with(description.mastering_display, |own, display| {
            own.child(ids::MASTERING_METADATA, mastering_metadata(&display))
        })
}

fn mastering_metadata(display: &MasteringDisplay) -> Children {
    let luminances = [display.max_luminance, display.min_luminance];
    let values = [
        display.red,
        display.green,
        display.blue,
        display.white,
        luminances,
    ];

    // The IDs of the ten values follow that of their parent.
    let fields = (ids::MASTERING_METADATA + 1..).zip(values.concat());
    fields.fold(Children::default(), |metadata, (id, value)| {
        metadata.float(id, value)
    })
}
