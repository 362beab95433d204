//! Compares how much of the time line each listed track covers: with its period, with the tracks
//! that a player may switch to, and with what another manifest lists of the same track.

use std::ops::Range;

use super::measured::MeasuredTrack;
use super::segments::Segment;
use super::times::{DURATION_TOLERANCE, TOLERANCE};
use crate::jobs::verify::findings::Reporter;
use crate::jobs::verify::rule::{Rule, Severity};

/// In seconds of the media's presentation time.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    start: f64,
    end: f64,
    /// Where it would end if its edit were ignored.
    unedited_end: f64,
}

/// An extent, with what a message calls its track.
pub(super) type Named = (String, Extent);

impl Extent {
    /// `None` if the first or the last segment could not be read.
    pub fn of(segments: &[Segment<'_>], measured: &MeasuredTrack) -> Option<Self> {
        let mut whole = segments.first()?.span()?;
        whole.join(&segments.last()?.span()?);
        for fragment in segments.iter().flat_map(|segment| segment.fragments) {
            whole.join(fragment);
        }

        let Range { start, end } = whole.composed;
        let track = measured.track();
        let edit_end = track
            .end
            .map_or(f64::MAX, |end| track.timescale.seconds(end));

        Some(Self {
            start: measured.presented(start),
            end: measured.presented(end).min(edit_end),
            unedited_end: measured.presented(end).max(end),
        })
    }

    /// Counted from `origin`.
    pub fn from(self, origin: f64) -> Self {
        Self {
            start: self.start - origin,
            end: self.end - origin,
            unedited_end: self.unedited_end - origin,
        }
    }

    pub fn joined(self, other: Self) -> Self {
        Self {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
            unedited_end: self.unedited_end.max(other.unedited_end),
        }
    }

    fn differs_from(self, other: Self, tolerance: f64) -> bool {
        (self.start - other.start).abs() > tolerance || (self.end - other.end).abs() > tolerance
    }
}

/// `tracks` count from the start of the period. One of several periods may show only a part of its
/// media.
pub(super) fn check_period(
    stated: f64,
    is_alone: bool,
    tracks: &[Named],
    report: &mut Reporter<'_>,
) {
    let Some(all) = tracks
        .iter()
        .map(|&(_, extent)| extent)
        .reduce(Extent::joined)
    else {
        return;
    };
    let wrong_duration = || {
        format!(
            "the duration is given as {stated:.3} s, but the media lasts {:.3} s",
            all.end
        )
    };

    if stated > all.unedited_end + DURATION_TOLERANCE {
        report.add(Rule::ManifestTimes, wrong_duration);
    } else if is_alone && stated < all.end - DURATION_TOLERANCE {
        report.add_as(Severity::Warning, Rule::ManifestTimes, wrong_duration);
    }

    for (name, extent) in tracks
        .iter()
        .filter(|(_, own)| is_alone && own.start < -DURATION_TOLERANCE)
    {
        report.add_as(Severity::Warning, Rule::ManifestTimes, || {
            format!(
                "the presentationTimeOffset of {name} hides its first {:.3} s",
                -extent.start
            )
        });
    }
}

/// Tracks that a player may switch between must present the same (RFC 8216, 6.2.4).
pub(super) fn check_ladder(tracks: &[Named], report: &mut Reporter<'_>) {
    if let Some(message) = first_difference(tracks, DURATION_TOLERANCE) {
        report.add_as(Severity::Warning, Rule::ManifestTimes, || message);
    }
}

/// `listings` are those of one track in several manifests.
pub(super) fn check_listings(listings: &[Named], report: &mut Reporter<'_>) {
    if let Some(message) = first_difference(listings, TOLERANCE) {
        report.add(Rule::FileMissing, || {
            format!("the manifests list different segments of one track: {message}")
        });
    }
}

fn first_difference(tracks: &[Named], tolerance: f64) -> Option<String> {
    let (first_name, first) = tracks.first()?;
    let (name, other) = tracks
        .iter()
        .find(|(_, other)| other.differs_from(*first, tolerance))?;

    Some(format!(
        "{first_name} covers {:.3} to {:.3} s, and {name} {:.3} to {:.3} s",
        first.start, first.end, other.start, other.end
    ))
}
