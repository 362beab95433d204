//! A Matroska `TrackEntry` as an MP4 track.

use super::audio::{self, Framing};
use super::ebml::Element;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::TrackId;
use crate::media::TrackKind;
use crate::media::ratio::gcd;
use crate::mp4::boxes::groups;
use crate::mp4::entries::hdr::{LightLevel, MasteringDisplay};
use crate::mp4::entries::vpcc::VpConfig;
use crate::mp4::mux::build::{self, NewTrack};
use crate::mp4::{Fields, Node};

pub(super) const TRACK_ENTRY: u32 = 0xae;
pub(super) const DEFAULT_DURATION: u32 = 0x23_e383;
const TRACK_NUMBER: u32 = 0xd7;
const TRACK_TYPE: u32 = 0x83;
const NAME: u32 = 0x536e;
const LANGUAGE: u32 = 0x22_b59c;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63a2;
const CODEC_DELAY: u32 = 0x56aa;
const CONTENT_ENCODINGS: u32 = 0x6d80;
const CONTENT_ENCODING: u32 = 0x6240;
const CONTENT_ENCODING_TYPE: u32 = 0x5033;
const AUDIO: u32 = 0xe1;
const CHANNELS: u32 = 0x9f;
const VIDEO: u32 = 0xe0;
const ALPHA_MODE: u32 = 0x53c0;
const PIXEL_WIDTH: u32 = 0xb0;
const PIXEL_HEIGHT: u32 = 0xba;
/// Bottom, top, left, right.
const PIXEL_CROP: [u32; 4] = [0x54aa, 0x54bb, 0x54cc, 0x54dd];
const DISPLAY_WIDTH: u32 = 0x54b0;
const DISPLAY_HEIGHT: u32 = 0x54ba;
const PROJECTION: u32 = 0x7670;
const COLOUR: u32 = 0x55b0;
const MATRIX_COEFFICIENTS: u32 = 0x55b1;
const CHROMA_SITING_VERT: u32 = 0x55b8;
const RANGE: u32 = 0x55b9;
const TRANSFER_CHARACTERISTICS: u32 = 0x55ba;
const PRIMARIES: u32 = 0x55bb;
const MAX_CLL: u32 = 0x55bc;
const MAX_FALL: u32 = 0x55bd;
const MASTERING_METADATA: u32 = 0x55d0;

/// Its ID, kind and codec ID.
pub(super) fn identify(entry: Element<'_>) -> Result<(TrackId, TrackKind, String)> {
    let number = entry
        .checked()?
        .uint(TRACK_NUMBER)
        .and_then(|number| u32::try_from(number).ok())
        .filter(|&number| number > 0);
    let kind = match entry.uint(TRACK_TYPE) {
        Some(1) => TrackKind::Video,
        Some(2) => TrackKind::Audio,
        Some(17) => TrackKind::Text,
        _ => TrackKind::Other,
    };
    let codec = printable(&entry.text(CODEC_ID).unwrap_or_default());
    Ok((
        TrackId(number.ok_or_else(|| Error::damaged("a Matroska track has no usable number"))?),
        kind,
        codec,
    ))
}

/// The MP4 track, and for audio how its packets are timed.
pub(super) fn convert(
    entry: Element<'_>,
    video_timescale: u32,
    log: &Log<'_>,
) -> Result<(NewTrack, Option<Framing>)> {
    let (id, kind, codec) = identify(entry)?;
    if let Some(encoding) = entry.get(CONTENT_ENCODINGS).and_then(|list| {
        list.all(CONTENT_ENCODING)
            .max_by_key(|encoding| encoding.uint(CONTENT_ENCODING_TYPE))
    }) {
        return Err(match encoding.uint(CONTENT_ENCODING_TYPE) {
            Some(1) => Error::unsupported("it is encrypted already, with WebM's own encryption")
                .advise("Give the clear source"),
            _ => Error::new(Code::CompressedTrack, "its frames are stored compressed")
                .advise("Remux it without compression first"),
        });
    }
    let private = entry.get(CODEC_PRIVATE).unwrap_or_default().0;
    let channels = entry
        .get(AUDIO)
        .and_then(|audio| audio.uint(CHANNELS))
        .unwrap_or(1) as u16;
    let video = |format| {
        Ok((
            NewTrack::new(
                id,
                kind,
                video_timescale,
                visual_entry(
                    format,
                    id,
                    entry.get(VIDEO).unwrap_or_default().checked()?,
                    log,
                ),
            ),
            None,
        ))
    };
    let (mut track, framing) = match (kind, codec.as_str()) {
        (TrackKind::Video, "V_VP9") => video(b"vp09"),
        (TrackKind::Video, "V_VP8") => video(b"vp08"),
        (TrackKind::Audio, "A_OPUS") => Ok(audio_track(id, entry, audio::opus(private)?)),
        (TrackKind::Audio, codec) if codec.starts_with("A_AAC") => {
            Ok(audio_track(id, entry, audio::aac(private, channels)?))
        }
        (TrackKind::Audio, "A_VORBIS") => Err(Error::new(
            Code::CodecNotCarried,
            "Vorbis audio has no place in MP4; Opus has",
        )
        .advise("Drop the track, or convert it first")),
        (TrackKind::Audio, _) => Err(Error::new(
            Code::CodecNotCarried,
            format!("{codec} audio cannot be moved from Matroska to MP4; Opus and AAC can"),
        )
        .advise("Drop the track, or convert it first")),
        _ => Err(Error::new(
            Code::CodecNotCarried,
            format!("{codec} cannot be moved from Matroska to MP4; VP9, VP8, Opus and AAC can"),
        )
        .advise("Drop the track, or convert it first")),
    }?;
    // Matroska's default language is English, and it may add a country after the code.
    track.language = entry.text(LANGUAGE).map_or("eng".into(), |language| {
        language.chars().take_while(|&c| c != '-').collect()
    });
    track.name = entry.text(NAME).unwrap_or_default();
    Ok((track, framing))
}

fn audio_track(
    id: TrackId,
    entry: Element<'_>,
    audio: audio::Audio,
) -> (NewTrack, Option<Framing>) {
    let mut track = NewTrack::new(id, TrackKind::Audio, audio.sample_rate, audio.entry);
    let delay = super::to_ticks(
        entry.uint(CODEC_DELAY).unwrap_or(0).into(),
        audio.sample_rate,
    );
    track.skip = audio.pre_skip.unwrap_or(delay.min(i32::MAX as u64) as u32);
    // A decoder needs the packets before one it starts from: 80 ms for Opus, here as four of the usual 20.
    let roll_distance: i16 = if audio.framing == Framing::Opus {
        -4
    } else {
        -1
    };
    track.descriptions.push(groups::encode_description(
        b"roll",
        &roll_distance.to_be_bytes(),
    ));
    (track, Some(audio.framing))
}

fn visual_entry(format: &[u8; 4], id: TrackId, video: Element<'_>, log: &Log<'_>) -> Node {
    if video.uint(ALPHA_MODE).is_some_and(|mode| mode > 0) {
        log.warn(
            Warn::NotCarried,
            format!("track {id}: its alpha channel is not carried, since MP4 has no place for it"),
        );
    }
    let side = |id| video.uint(id).map(|side| side.min(u32::MAX.into()));
    let crop = PIXEL_CROP.map(|id| side(id).unwrap_or(0));
    if crop != [0; 4] || video.get(PROJECTION).is_some() {
        log.warn(
            Warn::NotCarried,
            format!("track {id}: its cropping, rotation or projection is not carried"),
        );
    }
    let (width, height) = (
        side(PIXEL_WIDTH).unwrap_or(0),
        side(PIXEL_HEIGHT).unwrap_or(0),
    );
    let visible = (
        width.saturating_sub(crop[2] + crop[3]),
        height.saturating_sub(crop[0] + crop[1]),
    );
    let across = side(DISPLAY_WIDTH).unwrap_or(visible.0) * visible.1;
    let down = side(DISPLAY_HEIGHT).unwrap_or(visible.1) * visible.0;
    let divisor = gcd(across, down).max(1);
    let pasp = (across != down && across.min(down) > 0).then(|| {
        Some((
            u32::try_from(across / divisor).ok()?,
            u32::try_from(down / divisor).ok()?,
        ))
    });
    let pasp = pasp
        .flatten()
        .map(|(across, down)| Fields::new().u32(across).u32(down).into_box(b"pasp"));

    let colour = video.get(COLOUR).unwrap_or_default();
    let code = |id| {
        colour
            .uint(id)
            .and_then(|code| u8::try_from(code).ok())
            .unwrap_or(2)
    };
    let config = VpConfig {
        // Chroma halfway between two rows is the binding's "vertical".
        chroma_subsampling: u8::from(colour.uint(CHROMA_SITING_VERT) != Some(2)),
        full_range: colour.uint(RANGE) == Some(2),
        colour_primaries: code(PRIMARIES),
        transfer_characteristics: code(TRANSFER_CHARACTERISTICS),
        matrix_coefficients: code(MATRIX_COEFFICIENTS),
        ..VpConfig::UNSPECIFIED
    };
    let mastering = colour.get(MASTERING_METADATA).map(|metadata| {
        // The ten values have consecutive IDs.
        let value = |index: u32| metadata.float(MASTERING_METADATA + index).unwrap_or(0.0);
        let [red, green, blue, white] = [1, 3, 5, 7].map(|index| [value(index), value(index + 1)]);
        MasteringDisplay {
            red,
            green,
            blue,
            white,
            max_luminance: value(9),
            min_luminance: value(10),
        }
        .encode()
    });
    let [max_cll, max_fall] =
        [MAX_CLL, MAX_FALL].map(|id| colour.uint(id).map(|level| level.min(0xffff) as u16));
    let light = max_cll.or(max_fall).map(|_| {
        LightLevel {
            max_cll: max_cll.unwrap_or(0),
            max_fall: max_fall.unwrap_or(0),
        }
        .encode()
    });
    build::visual_entry(
        format,
        (width as u32, height as u32),
        [Some(config.encode()), pasp, mastering, light]
            .into_iter()
            .flatten()
            .collect(),
    )
}
