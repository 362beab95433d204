//! Warns of ways to get a key that HLS players cannot use.

use std::collections::HashMap;

use crate::diagnostics::{Log, Warn};
use crate::keys::KeySet;
use crate::keys::signalling::{HlsKey, Playlist, Signalling};
use crate::manifest::{Presentation, hls};
use crate::protect::Scheme;

pub(super) fn warn(presentation: &Presentation, log: &Log<'_>) {
    let key_uri = presentation.key_uri.as_deref();
    let segments = presentation.renditions.iter().flat_map(|own| &own.segments);

    // Of a live stream only the first keys are known.
    let is_fixed_live_uri = presentation.renditions[0].is_live()
        && key_uri.is_some_and(|uri| !uri.to_lowercase().contains("{kid}"));

    let mut kids_by_uri = HashMap::new();
    for signalling in segments.filter_map(|own| own.signalling.as_deref()) {
        warn_if_overruled(signalling, key_uri, log);

        let protection = &signalling.protection;
        for source in hls::key_sources(signalling, key_uri, Playlist::Media) {
            if source.format == HlsKey::FAIRPLAY && protection.mode.scheme != Scheme::Cbcs {
                let message = "an skd: URI means FairPlay, which plays only cbcs";
                log.advise(Warn::FairPlayScheme, message, "Use cbcs");
            } else if source.format == HlsKey::FAIRPLAY && !signalling.has_fixed_iv {
                let message =
                    "each track has a random IV, but a FairPlay licence brings the IV with the key";
                log.advise(
                    Warn::FairPlayIv,
                    message,
                    "Give the key the IV that the key server has",
                );
            }

            // One that holds a vendor's box may well be for several keys.
            let is_address = !source.uri.starts_with("data:");
            let is_shared =
                *kids_by_uri.entry(source.uri).or_insert(protection.kid) != protection.kid;
            if is_address && (is_shared || (signalling.rotates && is_fixed_live_uri)) {
                let message = "the key URI is the same for several keys, so a server cannot tell which is wanted";
                log.advise(Warn::KeyUri, message, "Put {kid} in it");
            }
        }
    }
}

fn warn_if_overruled(signalling: &Signalling, key_uri: Option<&str>, log: &Log<'_>) {
    let Some(asked) = key_uri.map(HlsKey::at) else {
        return;
    };

    let systems = signalling.systems.iter();
    let mut given = systems.flat_map(|own| own.data.hls_keys(Playlist::Media));
    if given.any(|own| own.format == asked.format && own.uri != asked.uri) {
        let message = format!(
            "the key file's URI for {} has no effect, since another is asked for",
            asked.format
        );
        log.warn(Warn::NoEffect, message);
    }
}

/// For a package without HLS.
pub(super) fn warn_of_idle_signalling(presentation: &Presentation, keys: &KeySet, log: &Log<'_>) {
    if presentation.key_uri.is_some() {
        let message = "the key URI has no effect: it is for HLS, and no playlist is written";
        log.warn(Warn::NoEffect, message);
    }

    keys.warn_of_idle_hls_data(log);
}
