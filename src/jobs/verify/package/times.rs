//! Holds the times and durations in a manifest against those of the media.

use super::measured::{MeasuredTrack, Span};
use super::segments::Segment;
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::{Rule, Severity};
use crate::manifest::listing::{Claims, ListedTrack};

/// Packagers differ by a few samples on where a segment starts.
pub(super) const TOLERANCE: f64 = 0.1;
/// A timeline may be rounded to milliseconds. dash.js stops at a hole of a few dozen.
const ROUNDING: f64 = 0.002;
/// Tracks end at different times, and packagers differ on which gives the duration.
pub(super) const DURATION_TOLERANCE: f64 = 0.5;

/// What the manifest alone shows.
pub(super) fn check_listing(
    track: &ListedTrack,
    segments: &[Segment<'_>],
    report: &mut Reporter<'_>,
) {
    for pair in segments.windows(2) {
        let end = pair[0]
            .listed
            .start
            .zip(pair[0].listed.duration)
            .map(|(start, duration)| start + duration);

        if let Some((end, start)) = end.zip(pair[1].listed.start)
            && (start - end).abs() > ROUNDING
        {
            report.add(Rule::TimelineHole, || {
                format!(
                    "the timeline of {} jumps from {end:.3} s to {start:.3} s",
                    track.name
                )
            });
        }
    }

    let Claims::Hls { target_duration } = track.claims else {
        return;
    };
    for segment in segments {
        if let Some(duration) = segment
            .listed
            .duration
            .filter(|own| own.round() > target_duration)
        {
            report.add(Rule::ManifestTimes, || {
                format!(
                    "{} lasts {duration:.3} s, but the target duration is {target_duration} s",
                    segment.name
                )
            });
        }
    }
}

pub(super) fn check_media(
    track: &ListedTrack,
    segments: &[Segment<'_>],
    measured: &MeasuredTrack,
    report: &mut Reporter<'_>,
) {
    let spans: Vec<Option<Span>> = segments.iter().map(Segment::span).collect();

    for (index, segment) in segments.iter().enumerate() {
        let Some(span) = &spans[index] else {
            continue;
        };
        let is_followed = segments
            .get(index + 1)
            .is_some_and(|next| !next.listed.is_discontinuous);
        let next = spans
            .get(index + 1)
            .and_then(Option::as_ref)
            .filter(|_| is_followed);
        let compared = Compared {
            track,
            segment,
            span,
            next,
            measured,
        };

        compared.check_start(report);
        compared.check_gap(report);
        // Without the next segment, nothing says how much of a gap this one covers.
        if next.is_some() || !is_followed {
            compared.check_duration(report);
        }
        check_gaps_within(segment, report);
    }
}

/// A segment as it is listed, and as it is.
struct Compared<'c> {
    track: &'c ListedTrack,
    segment: &'c Segment<'c>,
    span: &'c Span,
    next: Option<&'c Span>,
    measured: &'c MeasuredTrack,
}

impl Compared<'_> {
    fn check_start(&self, report: &mut Reporter<'_>) {
        let Some(stated) = self.segment.listed.start else {
            return;
        };
        let tolerance = match self.segment.listed.duration {
            Some(duration) if self.track.has_nominal_times => duration / 2.0 + TOLERANCE,
            _ => TOLERANCE,
        };

        // Packagers differ on whether to apply composition offsets and edits.
        let presented = self.measured.presented(self.span.composed.start);
        let readings = [presented, self.span.composed.start, self.span.decoded.start];
        if readings
            .iter()
            .all(|time| (time - stated).abs() > tolerance)
        {
            report.add(Rule::ManifestTimes, || {
                format!(
                    "{} is listed at {stated:.3} s, but starts at {presented:.3} s",
                    self.segment.name
                )
            });
        }
    }

    /// How long it lasts up to the composition time `end`: with the edit, and without.
    fn lengths_to(&self, end: f64) -> [f64; 2] {
        let start = self.span.composed.start;

        [
            self.measured.presented(end) - self.measured.presented(start),
            end - start,
        ]
    }

    fn is_listed_as_lasting_to(&self, end: f64) -> bool {
        // A segment must be listed as a tick long at least.
        let tick = self.measured.track().timescale.seconds(1);
        let tolerance = TOLERANCE.max(tick + ROUNDING);

        let is_stated = |length: &f64| {
            self.segment
                .listed
                .duration
                .is_some_and(|own| (own - length).abs() <= tolerance)
        };

        self.lengths_to(end).iter().any(is_stated)
    }

    fn check_gap(&self, report: &mut Reporter<'_>) {
        let Some(next) = self.next else {
            return;
        };
        let gap = next.composed.start - self.span.composed.end;
        let is_covered = self.is_listed_as_lasting_to(next.composed.start);
        let is_bridged = gap < 0.0 || self.span.is_decoded_up_to(next, TOLERANCE);
        if gap.abs() <= TOLERANCE || (is_bridged && is_covered) {
            return;
        }

        // A player can step over a gap that the manifest allows for.
        let severity = if is_covered {
            Severity::Warning
        } else {
            Severity::Error
        };
        report.add_as(severity, Rule::TimelineHole, || {
            let [end, start] = [self.span.composed.end, next.composed.start]
                .map(|time| self.measured.presented(time));
            format!(
                "{} ends at {end:.3} s, but the next segment starts at {start:.3} s",
                self.segment.name
            )
        });
    }

    fn check_duration(&self, report: &mut Reporter<'_>) {
        let Some(stated) = self
            .segment
            .listed
            .duration
            .filter(|_| !self.track.has_nominal_times)
        else {
            return;
        };
        let [actual, _] = self.lengths_to(self.span.composed.end);

        let is_cut_by_edit =
            self.next.is_none() && self.measured.track().end.is_some() && stated < actual;
        let is_right = self.is_listed_as_lasting_to(self.span.composed.end)
            || self
                .next
                .is_some_and(|next| self.is_listed_as_lasting_to(next.composed.start));
        if !is_right && !is_cut_by_edit {
            report.add(Rule::ManifestTimes, || {
                format!(
                    "{} is listed as {stated:.3} s long, but lasts {actual:.3} s",
                    self.segment.name
                )
            });
        }
    }
}

/// A single file lists its own segments, and its index allows for gaps.
fn check_gaps_within(segment: &Segment<'_>, report: &mut Reporter<'_>) {
    for pair in segment.fragments.windows(2) {
        let gap = pair[1].composed.start - pair[0].composed.end;

        if gap > TOLERANCE && !pair[0].is_decoded_up_to(&pair[1], TOLERANCE) {
            report.add_as(Severity::Warning, Rule::TimelineHole, || {
                format!("{} has no samples for {gap:.3} s", segment.name)
            });
        }
    }
}
