//! Judges a finished run: it must have protected something, and each option must have had its
//! effect.

use super::options::EncryptOptions;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::jobs::report::{Outcome, Report, TrackReport};
use crate::keys::KeySet;
use crate::media::{OutputFormat, TrackKind};

/// How a run ended whose output is sound.
pub(super) enum Ending {
    Complete(Box<Report>),
    /// A stream outgrew its keys.
    Stopped(Error),
}

pub(crate) fn stopped_early(error: Error) -> Error {
    error.adding("What came before is kept in the output")
}

pub(crate) fn no_track_to_encrypt() -> Error {
    let message = "nothing would be encrypted: there is no audio or video track, or all are left \
        clear or dropped";

    Error::new(Code::NothingToEncrypt, message)
}

/// Fails if a whole run has protected nothing, and warns of each track that should have been but
/// was not.
pub(crate) fn require_protection(
    tracks: &[TrackReport],
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<()> {
    let wanted: Vec<&TrackReport> = tracks
        .iter()
        .filter(|track| track.outcome == Outcome::Encrypted)
        .collect();
    if wanted.iter().all(|track| track.protected_bytes == 0) {
        return Err(nothing_protected(&wanted, options));
    }

    let used = wanted
        .iter()
        .flat_map(|track| &track.kids)
        .copied()
        .collect();
    keys.warn_of_unused_keys(&used, log);
    warn_of_idle_options(&wanted, options, log);

    for track in wanted {
        if track.alpha_bytes > 0 {
            let message = format!(
                "track {}: its alpha channel stays clear, since WebM cannot encrypt it. It shows \
                 the outline of the pictures to anyone",
                track.id
            );
            log.warn(Warn::ClearLayer, message);
        }

        if track.samples > 0 && track.protected_bytes == 0 {
            let message = format!(
                "track {}: none of its bytes is encrypted; its samples are too short or all in the \
                 clear lead",
                track.id
            );
            log.warn(Warn::MostlyClear, message);
        } else {
            warn_if_audio_is_clear(track, log);
        }
    }
    Ok(())
}

fn nothing_protected(wanted: &[&TrackReport], options: &EncryptOptions) -> Error {
    if wanted.is_empty() {
        return no_track_to_encrypt();
    }

    let has_samples = wanted.iter().any(|track| track.samples > 0);
    let has_protected_samples = wanted.iter().any(|track| track.protected_samples > 0);
    if options.has_clear_lead() && has_samples && !has_protected_samples {
        let message = "the clear lead covers the whole input, so nothing would be encrypted";
        return Error::new(Code::NothingToEncrypt, message)
            .advise("Use a shorter lead or shorter fragments");
    }

    let message = "nothing would be encrypted: the audio and video tracks have no samples, or none \
        with 16 bytes after its headers";
    Error::new(Code::NothingToEncrypt, message)
}

fn warn_of_idle_options(wanted: &[&TrackReport], options: &EncryptOptions, log: &Log<'_>) {
    let changed_key = wanted.iter().any(|track| track.kids.len() > 1);
    if options.rotate.is_some() && !changed_key && !log.has_warned(Warn::NoRotation) {
        let message = "rotation changed no key: no fragment starts in a period with another one";
        log.warn(Warn::NoRotation, message);
    }

    let left_samples_clear = wanted
        .iter()
        .any(|track| track.protected_samples < track.samples);
    if options.has_clear_lead() && !left_samples_clear {
        let message = "the clear lead left nothing clear: it counts from decoding time 0, or from \
            the start of a live stream, and the input starts later than the lead ends";
        log.warn(Warn::NoEffect, message);
    }
}

/// Names what the key file holds that a lone file of `format` has no use for.
pub(crate) fn warn_of_idle_keys(keys: &KeySet, format: OutputFormat, log: &Log<'_>) {
    keys.warn_of_ignored(log);

    if format == OutputFormat::Mp4 {
        keys.warn_of_idle_manifest_data(log);
    } else if keys.has_drm_systems() {
        let message =
            "WebM has no place for pssh, so the DRM systems of the keys are not signalled";
        log.advise(
            Warn::NoEffect,
            message,
            "A package has them in its manifest",
        );
    }
}

/// `kinds` are those of all the tracks that the inputs have, dropped or not.
pub(crate) fn warn_of_absent_kinds(kinds: &[TrackKind], options: &EncryptOptions, log: &Log<'_>) {
    for (list, purpose) in [
        (&options.leave_clear, "leave clear"),
        (&options.drop, "drop"),
    ] {
        for kind in list.iter().filter_map(|tracks| tracks.kind()) {
            if !kinds.contains(&kind) {
                log.warn(
                    Warn::NoEffect,
                    format!("there is no {kind} track to {purpose}"),
                );
            }
        }
    }
}

pub(super) fn warn_if_audio_is_clear(track: &TrackReport, log: &Log<'_>) {
    if track.kind != TrackKind::Audio || !track.coverage.is_mostly_clear() {
        return;
    }

    let message = format!(
        "track {}: {} of its {} bytes stay clear, since the scheme encrypts only whole 16-byte \
         blocks and its samples are short",
        track.id,
        grouped(track.coverage.left_clear()),
        grouped(track.coverage.bytes)
    );
    log.advise(Warn::MostlyClear, message, "cenc encrypts every byte");
}
