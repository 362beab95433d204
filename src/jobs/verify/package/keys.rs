//! Holds the KIDs and the scheme in a manifest against those of the media.

use std::collections::HashSet;

use super::measured::MeasuredTrack;
use super::segments::Segment;
use crate::id::KeyId;
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::{Rule, Severity};
use crate::manifest::listing::StatedKeys;
use crate::protect::Protection;

/// An MPD speaks of the init segment. `track` is what a message calls the representation.
pub(super) fn check_mpd(
    track: &str,
    stated: Option<&StatedKeys>,
    measured: &MeasuredTrack,
    report: &mut Reporter<'_>,
) {
    let defaults = &measured.head.protections;
    let kids: Vec<KeyId> = defaults.iter().map(|default| default.kid).collect();

    match stated {
        Some(_) if !measured.head.is_encrypted => {
            report.add(Rule::ManifestKeys, || {
                format!("{track} has a ContentProtection, but is not encrypted")
            });
        }
        Some(stated) => compare(track, stated, &kids, defaults.first(), report),
        None if measured.head.is_encrypted => warn_of_silence(track, "ContentProtection", report),
        None => {}
    }
}

/// A playlist speaks of each segment.
pub(super) fn check_playlist(
    segments: &[Segment<'_>],
    measured: &MeasuredTrack,
    report: &mut Reporter<'_>,
) {
    let defaults = &measured.head.protections;

    for segment in segments {
        let Some(span) = segment.span().filter(|span| !span.kids.is_empty()) else {
            continue;
        };

        match &segment.listed.keys {
            Some(stated) => compare(&segment.name, stated, &span.kids, defaults.first(), report),
            None => warn_of_silence(&segment.name, "EXT-X-KEY", report),
        }
    }
}

/// A master playlist may announce any key that its media has.
pub(super) fn check_session<'m>(
    stated: &[KeyId],
    tracks: impl Iterator<Item = &'m MeasuredTrack>,
    report: &mut Reporter<'_>,
) {
    let mut kids = HashSet::new();
    for track in tracks {
        let fragments = track.files.values().flat_map(|file| &file.fragments);
        kids.extend(fragments.flat_map(|span| &span.kids).copied());
        kids.extend(track.head.protections.iter().map(|default| default.kid));
    }

    if !kids.is_empty() && stated.iter().any(|kid| !kids.contains(kid)) {
        report.add(
            Rule::ManifestKeys,
            || "an EXT-X-SESSION-KEY has a KID that no track has",
        );
    }
}

/// Some players find the keys from the media alone.
fn warn_of_silence(name: &str, signal: &str, report: &mut Reporter<'_>) {
    report.add_as(Severity::Warning, Rule::ManifestKeys, || {
        format!("{name} is encrypted, but has no {signal}")
    });
}

fn compare(
    name: &str,
    stated: &StatedKeys,
    kids: &[KeyId],
    default: Option<&Protection>,
    report: &mut Reporter<'_>,
) {
    // The manifest's is not quoted, since it may be a key pasted in the wrong place.
    if let Some(kid) = kids.first()
        && stated.kids.iter().any(|own| !kids.contains(own))
    {
        report.add(Rule::ManifestKeys, || {
            format!("{name} is listed with another KID than its own, {kid}")
        });
    }

    if let Some((listed, default)) = stated.scheme.zip(default)
        && listed != default.mode.scheme
    {
        report.add(Rule::ManifestKeys, || {
            format!(
                "{name} is listed as {listed}, but is {}",
                default.mode.scheme
            )
        });
    }
}
