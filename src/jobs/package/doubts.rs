//! Warns of what in a package will trouble its players or surprise its maker.

use std::collections::HashSet;

use super::report::RenditionReport;
use crate::diagnostics::{Log, Warn};
use crate::id::KeyId;
use crate::manifest::{Presentation, Rendition, hls};
use crate::media::{Preference, TrackKind};
use crate::protect::Scheme;

/// `reports` are those of the renditions, and then those of the subtitles.
pub(super) fn warn(presentation: &Presentation, reports: &[RenditionReport], log: &Log<'_>) {
    warn_of_misalignment(presentation, reports, log);
    warn_of_repeated_audio(presentation, log);
    warn_of_idle_defaults(presentation, reports, log);

    if let Some(uri) = &presentation.key_uri {
        warn_of_key_uri(uri, reports, log);
    }
}

fn warn_of_misalignment(presentation: &Presentation, reports: &[RenditionReport], log: &Log<'_>) {
    let input_of = |rendition: &Rendition| {
        let report = reports.iter().find(|report| report.name == rendition.id);
        report.map_or("", |report| &report.input)
    };

    for choice in presentation.choices(TrackKind::Video) {
        let first = choice.renditions[0];

        for other in &choice.renditions[1..] {
            let Some(index) = first.first_misaligned(other) else {
                continue;
            };

            let message = format!(
                "the key frames of {} and {} do not line up, from segment {} on, so players may \
                 stall when they switch",
                input_of(first),
                input_of(other),
                index + 1
            );
            let hint = "Encode all renditions with the same fixed key-frame interval";
            log.advise(Warn::NotAligned, message, hint);
        }
    }
}

fn warn_of_repeated_audio(presentation: &Presentation, log: &Log<'_>) {
    let audios: Vec<&Rendition> = presentation.of_kind(TrackKind::Audio).collect();

    for (index, audio) in audios.iter().enumerate() {
        let is_same = |other: &&&Rendition| other.fingerprint == audio.fingerprint;

        if let Some(first) = audios[..index].iter().find(is_same) {
            let message = format!(
                "{} has the same audio as {}, so it is stored twice",
                audio.id, first.id
            );
            log.advise(Warn::SameTrack, message, "Drop one of them");
        }
    }
}

fn warn_of_idle_defaults(presentation: &Presentation, reports: &[RenditionReport], log: &Log<'_>) {
    let media = presentation
        .renditions
        .iter()
        .map(|own| &own.track.identity);
    let identities = media.chain(presentation.subtitles.iter().map(|own| &own.identity));

    for (identity, report) in identities.zip(reports) {
        let name = &report.name;
        let message = match identity.preference {
            Preference::Chosen if !report.default => {
                format!("{name} is not the default, since an earlier track is made that too")
            }
            Preference::Declined if report.default => {
                format!("{name} is the default all the same, since no other track can be")
            }
            _ => continue,
        };
        log.warn(Warn::NoEffect, message);
    }
}

fn warn_of_key_uri(uri: &str, reports: &[RenditionReport], log: &Log<'_>) {
    let has_cenc = reports
        .iter()
        .any(|report| report.track.scheme == Some(Scheme::Cenc));
    if hls::is_fairplay(uri) && has_cenc {
        let message = "an skd: URI means FairPlay, which plays only cbcs";
        log.advise(Warn::FairPlayScheme, message, "Use cbcs");
    }

    let kids: HashSet<&KeyId> = reports
        .iter()
        .flat_map(|report| &report.track.kids)
        .collect();
    if kids.len() > 1 && !uri.contains(hls::KID_PLACEHOLDER) {
        let message =
            "the key URI is the same for several keys, so a server cannot tell which is wanted";
        log.advise(Warn::KeyUri, message, "Put {kid} in it");
    }
}
