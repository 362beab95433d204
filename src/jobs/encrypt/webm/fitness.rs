//! What WebM cannot express. All of it is found before a byte is written.

use crate::codec::track_codecs;
use crate::diagnostics::{Code, Error, Result};
use crate::jobs::encrypt::options::EncryptOptions;
use crate::keys::KeySet;
use crate::media::{Description, Track, TrackKind};
use crate::mp4::protection::aux_info::AuxInfo;
use crate::protect::Scheme;
use crate::webm::IV_LEN;

pub(crate) fn not_for_webm(message: impl Into<String>) -> Error {
    Error::new(Code::NotForWebm, message).advise("Write MP4 instead")
}

pub(crate) fn check_webm_options(keys: &KeySet, options: &EncryptOptions) -> Result<()> {
    let stated_schemes = keys
        .all()
        .filter_map(|key| key.scheme)
        .filter(|_| options.scheme.is_none());
    let mut schemes = options.scheme.into_iter().chain(stated_schemes);
    if let Some(scheme) = schemes.find(|&scheme| scheme != Scheme::Cenc) {
        return Err(not_for_webm(format!(
            "WebM has no {scheme}; its encryption is that of cenc"
        )));
    }

    let fixed_ivs = keys.all().filter_map(|key| options.iv.or(key.iv));
    let mut iv_lens = options
        .iv_size
        .into_iter()
        .chain(fixed_ivs.map(|iv| iv.len()));
    let flaw = if iv_lens.any(|len| len != IV_LEN) {
        "WebM has only IVs of 8 bytes"
    } else if options.rotate.is_some() || keys.has_own_times() {
        "WebM has one key for a track, so keys cannot rotate"
    } else if options.aux_info != AuxInfo::default() {
        "WebM has its IVs and maps in its frames, and no choice of boxes for them"
    } else if options.init.is_some() {
        "a lone media segment is MP4, and stays so"
    } else {
        return Ok(());
    };
    Err(not_for_webm(flaw))
}

/// Fails unless WebM has the codecs of `tracks`.
pub(crate) fn check_tracks<'t>(mut tracks: impl Iterator<Item = &'t Track>) -> Result<()> {
    tracks.try_for_each(|track| check_track(track).map_err(|error| error.in_track(track.id)))
}

fn check_track(track: &Track) -> Result<()> {
    let first = track.descriptions.first();
    let Some(first) = first.filter(|first| track.kind.is_media() && first.codec.is_for_webm())
    else {
        return Err(not_for_webm(format!(
            "WebM has no place for '{}'; it holds VP9, AV1, VP8, Opus and Vorbis",
            track_codecs(track)
        )));
    };

    // Pictures describe themselves, and sound does not.
    let is_audio = track.kind == TrackKind::Audio;
    let differs = |other: &Description| {
        other.codec != first.codec || (is_audio && other.config != first.config)
    };
    if track.descriptions.iter().any(differs) {
        return Err(not_for_webm(
            "its codec or its configuration changes, and a WebM track has only one",
        ));
    }
    Ok(())
}
