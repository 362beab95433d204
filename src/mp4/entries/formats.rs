//! What the type of a sample entry, or of a handler, says about a track.

use crate::codec::audio::MPEG1_AUDIO;
use crate::id::FourCc;
use crate::media::{Codec, TextFormat, Track, TrackKind};

const VIDEO: &[&[u8; 4]] = &[
    b"encv", b"vp08", b"vp09", b"vp10", b"vc-1", b"avc1", b"avc3", b"hvc1", b"hev1", b"dva1",
    b"dvav", b"dvh1", b"dvhe", b"av01", b"dav1", b"vvc1", b"vvi1", b"mp4v",
];
const COMPRESSED_AUDIO: &[&[u8; 4]] = &[
    b"enca", b"mp4a", b"Opus", b"fLaC", b"alac", b"ac-3", b"ec-3", b"ac-4", b"mha1", b"mhm1",
    b"iamf", b"dtsc", b"dtse", b"dtsh", b"dtsl", b"dtsx", b"mlpa", b".mp3",
];
const UNCOMPRESSED_AUDIO: &[&[u8; 4]] = &[
    b"ipcm", b"fpcm", b"lpcm", b"sowt", b"twos", b"in24", b"in32", b"fl32", b"fl64", b"ulaw",
    b"alaw",
];
/// In a sound track these are uncompressed too, but QuickTime has `raw ` pictures as well.
const UNCOMPRESSED: &[&[u8; 4]] = &[b"raw ", b"NONE", b"ms\0\x01"];

/// `None` if the type does not tell.
pub(crate) fn kind_of(format: FourCc) -> Option<TrackKind> {
    if format.is_any(VIDEO) {
        Some(TrackKind::Video)
    } else if format.is_any(COMPRESSED_AUDIO) || format.is_any(UNCOMPRESSED_AUDIO) {
        Some(TrackKind::Audio)
    } else {
        None
    }
}

/// Whether a track is text or still pictures. Naming any other as a chapter list must not get it
/// left clear.
pub(crate) fn may_be_chapters(track: &Track) -> bool {
    const STILL_PICTURES: &[&[u8; 4]] = &[b"jpeg", b"png ", b"tiff", b"gif "];
    let mut descriptions = track.descriptions.iter();

    track.kind == TrackKind::Text || descriptions.all(|own| own.name.is_any(STILL_PICTURES))
}

pub(crate) fn kind_of_handler(handler: FourCc) -> TrackKind {
    match &handler.0 {
        b"vide" | b"auxv" | b"pict" => TrackKind::Video,
        b"soun" => TrackKind::Audio,
        b"text" | b"sbtl" | b"subt" | b"subp" | b"clcp" => TrackKind::Text,
        _ => TrackKind::Other,
    }
}

/// The codec, as far as the type of a sample entry tells it.
pub(super) fn codec_of(format: FourCc) -> Codec {
    match &format.0 {
        b"vp08" => Codec::Vp8,
        b"vp09" => Codec::Vp9,
        b"vc-1" => Codec::Vc1,
        b"avc1" | b"avc3" | b"dva1" | b"dvav" => Codec::Avc,
        b"hvc1" | b"hev1" | b"dvh1" | b"dvhe" => Codec::Hevc,
        b"av01" | b"dav1" => Codec::Av1,
        b"mp4a" => Codec::Aac,
        b"Opus" => Codec::Opus,
        b"fLaC" => Codec::Flac,
        b"ac-3" => Codec::Ac3,
        b"ec-3" => Codec::Eac3,
        b"ac-4" => Codec::Ac4,
        b"mha1" | b"mha2" | b"mhm1" | b"mhm2" => Codec::MpegH,
        b"iamf" => Codec::Iamf,
        b"tx3g" | b"text" => Codec::Text(TextFormat::TimedText),
        b"wvtt" => Codec::Text(TextFormat::WebVttBoxes),
        b".mp3" => Codec::Mpeg4Object(MPEG1_AUDIO),
        _ if format.is_any(UNCOMPRESSED_AUDIO) || format.is_any(UNCOMPRESSED) => Codec::Pcm,
        _ => Codec::Other,
    }
}
