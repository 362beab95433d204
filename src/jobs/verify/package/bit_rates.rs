//! Holds the bit rates in a manifest against the sizes of the segments.

use super::measured::Span;
use super::segments::Segment;
use crate::diagnostics::text::grouped;
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::{Rule, Severity};
use crate::manifest::listing::{ListedTrack, ListedVariant};
use crate::manifest::rates::{self, Load};
use crate::media::BitsASecond;

/// How far the media may exceed a stated rate.
const EXCESS: f64 = 1.1;
/// A rate this many times too high keeps players from a rendition that they could play.
const OVERSTATED: f64 = 2.0;

/// `None` unless every segment is there. A single file counts by its fragments.
pub(super) fn loads(segments: &[Segment<'_>], has_nominal_times: bool) -> Option<Vec<Load>> {
    let mut loads = Vec::new();

    for segment in segments {
        match segment.listed.duration.filter(|_| !has_nominal_times) {
            Some(seconds) => loads.push(Load {
                seconds,
                bytes: segment.len?,
            }),
            None if segment.fragments.is_empty() => return None,
            None => loads.extend(fragment_loads(segment.fragments)),
        }
    }
    Some(loads).filter(|loads| loads.iter().any(|load| load.seconds > 0.0))
}

/// Each lasts until the next starts, or as long as its samples if those overlap the next.
fn fragment_loads(fragments: &[Span]) -> impl Iterator<Item = Load> {
    fragments.iter().enumerate().map(|(index, span)| {
        let next_start = fragments
            .get(index + 1)
            .map_or(f64::MIN, |next| next.composed.start);

        Load {
            seconds: span.composed.end.max(next_start) - span.composed.start,
            bytes: span.bytes.end - span.bytes.start,
        }
    })
}

pub(super) fn check_mpd(
    track: &ListedTrack,
    stated: BitsASecond,
    buffer_seconds: f64,
    loads: &[Load],
    report: &mut Reporter<'_>,
) {
    let longest = loads.iter().map(|load| load.seconds).fold(0.0, f64::max);
    let average = rates::average(loads);
    let peak = rates::peak(loads, rates::target_duration(longest)).max(average);

    let allowed = EXCESS * stated as f64;
    let is_too_low = allowed < average as f64 || !rates::sustains(allowed, buffer_seconds, loads);
    let highest = loads
        .iter()
        .map(|&load| rates::average(&[load]))
        .fold(peak, BitsASecond::max);
    // The peak of a live track may have left the window.
    if is_too_low || (!track.is_live && stated as f64 > OVERSTATED * highest as f64) {
        add(
            // No MPD can state more.
            is_too_low && stated < rates::MAX_RATE,
            &format!("the bandwidth of {}", track.name),
            stated,
            peak,
            report,
        );
    }
}

/// The two rates of a media playlist, or of several that are played together.
#[derive(Clone, Copy, Default)]
pub(super) struct Rates {
    pub peak: BitsASecond,
    pub average: BitsASecond,
}

/// `name` is what a message calls its playlist.
pub(super) fn check_variant(
    name: &str,
    variant: &ListedVariant,
    actual: Rates,
    is_live: bool,
    report: &mut Reporter<'_>,
) {
    let figures = [
        (
            "BANDWIDTH",
            Some(variant.bandwidth.unwrap_or(0)),
            actual.peak,
        ),
        (
            "AVERAGE-BANDWIDTH",
            variant.average_bandwidth,
            actual.average,
        ),
    ];

    for (attribute, stated, actual) in figures {
        let Some(stated) = stated else {
            continue;
        };

        let is_too_low = EXCESS * (stated as f64) < actual as f64;
        // A live master playlist is read a moment before the segment that raises its figure.
        if is_too_low || (!is_live && stated as f64 > OVERSTATED * actual as f64) {
            add(
                is_too_low && !is_live,
                &format!("the {attribute} of {name}"),
                stated,
                actual,
                report,
            );
        }
    }
}

fn add(
    is_error: bool,
    what: &str,
    stated: BitsASecond,
    actual: BitsASecond,
    report: &mut Reporter<'_>,
) {
    let severity = if is_error {
        Severity::Error
    } else {
        Severity::Warning
    };

    report.add_as(severity, Rule::ManifestBitRate, || {
        format!(
            "{what} is given as {} bit/s, but its segments have {}",
            grouped(stated),
            grouped(actual)
        )
    });
}
