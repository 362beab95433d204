//! Warns of what in a package will trouble its players or surprise its maker.

use std::collections::HashMap;

use super::report::RenditionReport;
use crate::diagnostics::{Log, Warn};

use crate::manifest::{Presentation, Rendition, Storage, rates};
use crate::media::{AccessPoint, Codec, OutputFormat, Preference, TrackKind};
use crate::protect::Scheme;

/// `reports` are those of the renditions, and then those of the subtitles.
pub(super) fn warn(presentation: &Presentation, reports: &[RenditionReport], log: &Log<'_>) {
    warn_of_misalignment(presentation, reports, log);
    warn_of_late_single_files(presentation, log);
    warn_of_repeats(presentation, log);
    warn_of_idle_defaults(presentation, reports, log);
    warn_of_apple_scheme(presentation, log);
    warn_of_capped_rates(presentation, reports, log);
}

fn warn_of_capped_rates(presentation: &Presentation, reports: &[RenditionReport], log: &Log<'_>) {
    for (rendition, report) in presentation.renditions.iter().zip(reports) {
        if report.bandwidth >= rates::MAX_RATE {
            let message = format!(
                "{} has more than the 4.3 Gbit/s that the manifests can state",
                rendition.id
            );
            log.advise(Warn::BitRate, message, "Check its timescale and durations");
        }
    }
}

fn warn_of_misalignment(presentation: &Presentation, reports: &[RenditionReport], log: &Log<'_>) {
    let input_of = |rendition: &Rendition| {
        let report = reports.iter().find(|report| report.name == rendition.id);
        report.map_or("", |report| &report.input)
    };

    for choice in presentation.choices(TrackKind::Video) {
        for other in &choice.renditions {
            // The first of each codec is held against the first of all.
            let mut earlier = choice
                .renditions
                .iter()
                .take_while(|own| own.id != other.id);
            let first = earlier.find(|own| has_same_codec(own, other));
            let first = first.unwrap_or(&choice.renditions[0]);
            let names = format!("{} and {}", input_of(first), input_of(other));

            if let Some((message, hint)) = misalignment(first, other, &names) {
                log.advise(Warn::NotAligned, message, hint);
            }
        }
    }
}

fn has_same_codec(one: &Rendition, other: &Rendition) -> bool {
    one.description().codec == other.description().codec
}

/// What is the matter with two renditions of one video, and what to do about it.
fn misalignment(
    first: &Rendition,
    other: &Rendition,
    names: &str,
) -> Option<(String, &'static str)> {
    /// Encoders differ by a few frames at the end.
    const END_TOLERANCE_SECONDS: f64 = 0.5;
    const SAME_PART: &str = "Encode the same part of the source for all renditions";

    let [start, other_start] = [first, other].map(Rendition::start_seconds);
    let [end, other_end] = [first, other].map(Rendition::end_seconds);
    let stall = "so players may stall when they switch";

    // Players stay with one codec, so only its key frames need line up.
    let misaligned = first.first_misaligned(other);
    match misaligned.filter(|&index| index == 0 || has_same_codec(first, other)) {
        Some(0) => Some((
            format!("{names} start at {start:.3} s and {other_start:.3} s, {stall}"),
            SAME_PART,
        )),
        Some(index)
            if [first, other]
                .iter()
                .any(|own| own.access_point() > Some(AccessPoint::InOrder)) =>
        {
            Some((
                format!(
                    "the segments of {names} do not line up, from segment {} on, {stall}",
                    index + 1
                ),
                "Their GOPs are open. Encode all renditions with closed GOPs of one fixed length; \
                 x265 needs open-gop=0",
            ))
        }
        Some(index) => Some((
            format!(
                "the key frames of {names} do not line up, from segment {} on, {stall}",
                index + 1
            ),
            "Encode all renditions with the same fixed key-frame interval",
        )),
        None if (end - other_end).abs() > END_TOLERANCE_SECONDS => Some((
            format!("{names} end at {end:.3} s and {other_end:.3} s, {stall}"),
            SAME_PART,
        )),
        None => None,
    }
}

fn warn_of_late_single_files(presentation: &Presentation, log: &Log<'_>) {
    /// dash.js 5.3 plays a track that is a little less late than this.
    const LATE_SECONDS: f64 = 1.0;

    let starts = presentation.renditions.iter().map(Rendition::start_seconds);
    let earliest = starts.fold(f64::INFINITY, f64::min);

    for rendition in &presentation.renditions {
        let delay = rendition.start_seconds() - earliest;

        if matches!(rendition.storage, Storage::SingleFile { .. }) && delay >= LATE_SECONDS {
            let message = format!(
                "{} starts {delay:.3} s late, and as a single file that can stall dash.js",
                rendition.id
            );
            log.advise(Warn::LateTrack, message, "Write segments instead");
        }
    }
}

fn warn_of_repeats(presentation: &Presentation, log: &Log<'_>) {
    let mut seen = HashMap::new();

    for Rendition {
        id,
        track,
        fingerprint,
        ..
    } in &presentation.renditions
    {
        let first = *seen.entry(fingerprint).or_insert(id);

        if first != id {
            let message = format!(
                "{id} has the same {} as {first}, so it is stored twice",
                track.kind
            );
            log.advise(Warn::SameTrack, message, "Drop one of them");
        }
    }
}

pub(super) fn warn_of_idle_defaults(
    presentation: &Presentation,
    reports: &[RenditionReport],
    log: &Log<'_>,
) {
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

/// Apple's HLS authoring rules forbid counter mode (13.11), and HLS has no method for `cbc1`.
pub(super) fn warn_of_apple_scheme(presentation: &Presentation, log: &Log<'_>) {
    if presentation.format() != OutputFormat::Mp4 {
        return;
    }

    let renditions = presentation.renditions.iter();
    let mut schemes = renditions
        .filter(|own| {
            matches!(
                own.description().codec,
                Codec::Avc | Codec::Hevc | Codec::Av1
            )
        })
        .filter_map(|own| Some(own.signalling.as_ref()?.protection.mode.scheme));

    if let Some(scheme) = schemes.find(|&scheme| scheme != Scheme::Cbcs) {
        let message =
            format!("Apple devices play only cbcs, so this {scheme} video will not play on them");
        log.advise(Warn::AppleScheme, message, "Use cbcs");
    }
}
