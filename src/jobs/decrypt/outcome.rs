//! What decrypting says of its input, whichever container that is.

use super::options::DecryptOptions;
use crate::diagnostics::{Code, Error, Log, Warn};
use crate::jobs::report::TrackReport;

pub(super) fn not_encrypted() -> Error {
    Error::new(
        Code::NotEncrypted,
        "it is not encrypted, so there is nothing to decrypt",
    )
}

pub(super) fn cannot_decrypt(why: &str) -> Error {
    Error::invalid(why).advise("It cannot be decrypted; package it again from its source")
}

pub(super) fn warn_of_disputed_tails(
    tracks: &[TrackReport],
    options: &DecryptOptions,
    log: &Log<'_>,
) {
    let mut disputed = tracks.iter().filter(|track| track.coverage.is_disputed);

    if !options.alt_tail {
        for track in disputed {
            let message = format!(
                "track {}: {}",
                track.id,
                track.scheme.unwrap_or_default().dispute()
            );
            log.advise(
                Warn::DisputedTail,
                message,
                "If it comes out damaged, decrypt it with the other reading",
            );
        }
    } else if disputed.next().is_none() {
        let message =
            "the other reading of a last block has no effect: both give the same for this input";
        log.warn(Warn::NoEffect, message);
    }
}
