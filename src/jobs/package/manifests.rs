//! Writes the manifests of a package, and warns of what will trouble its players.

use std::collections::HashSet;
use std::io;
use std::path::Path;

use super::report::RenditionReport;
use crate::diagnostics::{Log, Warn};
use crate::id::KeyId;
use crate::io::write_file;
use crate::manifest::{Presentation, dash, hls};
use crate::media::TrackKind;
use crate::protect::Scheme;

/// Returns their names. `reports` has one for each rendition.
pub(super) fn write(
    presentation: &Presentation,
    reports: &[RenditionReport],
    folder: &Path,
    log: &Log<'_>,
) -> io::Result<Vec<&'static str>> {
    warn_of_misalignment(presentation, reports, log);
    write_file(
        &folder.join(dash::NAME),
        dash::manifest(presentation).as_bytes(),
    )?;

    let mut schemes = reports.iter().filter_map(|report| report.track.scheme);
    if let Some(scheme) = schemes.find(|&scheme| hls::method(scheme).is_none()) {
        let message =
            format!("HLS has no method for {scheme}, so only the DASH manifest is written");
        log.advise(Warn::NoHls, message, "Use cenc or cbcs to get both");
        return Ok(vec![dash::NAME]);
    }

    let key_uri = presentation.key_uri.as_deref();
    if let Some(uri) = key_uri {
        warn_of_key_uri(uri, reports, log);
    }

    for rendition in &presentation.renditions {
        let path = folder.join(&rendition.id).join(hls::PLAYLIST_NAME);
        write_file(&path, hls::media(rendition, key_uri).as_bytes())?;
    }
    write_file(
        &folder.join(hls::MASTER_NAME),
        hls::master(presentation).as_bytes(),
    )?;
    Ok(vec![dash::NAME, hls::MASTER_NAME])
}

fn warn_of_misalignment(presentation: &Presentation, reports: &[RenditionReport], log: &Log<'_>) {
    let all = presentation.renditions.iter().zip(reports);
    let mut videos = all.filter(|(rendition, _)| rendition.track.kind == TrackKind::Video);
    let Some((first, first_report)) = videos.next() else {
        return;
    };

    for (other, other_report) in videos {
        let Some(index) = first.first_misaligned(other) else {
            continue;
        };

        let message = format!(
            "the key frames of {} and {} do not line up, from segment {} on, so players may stall \
             when they switch",
            first_report.input,
            other_report.input,
            index + 1
        );
        let hint = "Encode all renditions with the same fixed key-frame interval";
        log.advise(Warn::NotAligned, message, hint);
    }
}

fn warn_of_key_uri(uri: &str, reports: &[RenditionReport], log: &Log<'_>) {
    let has_cenc = reports
        .iter()
        .any(|report| report.track.scheme == Some(Scheme::Cenc));
    if hls::is_fairplay(uri) && has_cenc {
        log.advise(
            Warn::FairPlayScheme,
            "an skd: URI means FairPlay, which plays only cbcs",
            "Use cbcs",
        );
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
