//! Warns of live tracks that are out of step: with the clock, or with each other.

use std::time::Duration;

use super::lane::{Lane, LaneId};
use crate::diagnostics::{Log, Warn};
use crate::manifest::live::{LiveSegment, LiveStream};

/// Beyond this, a source is not one that merely started with a burst.
const MAX_LEAD: Duration = Duration::from_secs(10);

/// `segment` became whole at the date `arrival`.
pub(super) fn check_clock(
    id: &str,
    segment: &LiveSegment,
    arrival: Duration,
    stream: &LiveStream,
    log: &Log<'_>,
) {
    let due = stream.anchor.date_of(segment.end_time());
    let max_lag = stream.target + Duration::from_secs(1);

    if arrival.saturating_sub(due) > max_lag {
        let message = format!(
            "{id} has fallen more than {} s behind the clock, so DASH players will stall",
            max_lag.as_secs()
        );
        log.advise(
            Warn::Drift,
            message,
            "Unless its input has stopped, check that the encoder keeps up",
        );
    } else if due.saturating_sub(arrival) > MAX_LEAD {
        let message = format!(
            "{id} comes faster than real time, so DASH players will ask for segments that are gone"
        );
        log.advise(
            Warn::Drift,
            message,
            "Pace the source; FFmpeg has -re for that",
        );
    }

    if segment.duration() >= stream.max_length() {
        let message = format!(
            "{id} has a gap between two key frames, which makes a segment longer than HLS players \
             have been told"
        );
        log.advise(Warn::LongSegment, message, "Encode at a fixed frame rate");
    }
}

/// Compares the start of a lane's latest segment with those of the renditions that are like it.
pub(super) fn check_alignment(lanes: &mut [Lane], own: LaneId, stream: &LiveStream, log: &Log<'_>) {
    for other in (0..lanes.len()).filter(|&other| other != own) {
        if is_misaligned(&lanes[own], &lanes[other], stream) != Some(true) {
            continue;
        }

        lanes[own].set_misaligned();
        lanes[other].set_misaligned();
        if lanes[own].is_video() {
            // The lanes are in the order in which their inputs happened to start.
            let ids = (&lanes[own].id, &lanes[other].id);
            let message = format!(
                "the key frames of {} and {} do not line up, so players may stall when they switch",
                ids.0.min(ids.1),
                ids.0.max(ids.1)
            );
            let hint = "Encode all renditions with the same fixed key-frame interval";
            log.advise(Warn::NotAligned, message, hint);
        }
    }
}

/// Whether the latest segment of `lane` starts in the middle of one of `other`.
fn is_misaligned(lane: &Lane, other: &Lane, stream: &LiveStream) -> Option<bool> {
    let rendition = lane.rendition.as_ref()?;
    let [own, others] = [rendition, other.rendition.as_ref()?].map(|own| own.description());
    if own.codec != others.codec || own.sample_rate != others.sample_rate {
        return None;
    }

    // A run may start anywhere.
    let latest = stream.track(&lane.id)?.segments.back()?;
    let start = Some(latest.start_time()).filter(|_| latest.number != latest.run.first)?;
    let tolerance = Duration::try_from_secs_f64(rendition.alignment_tolerance_seconds()).ok()?;

    let mut segments = stream.track(&other.id)?.segments.iter().rev();
    let around = segments.find(|own| own.start_time() <= start.saturating_add(tolerance))?;
    Some(
        Some(around.run) == other.member
            && around.start_time().abs_diff(start) > tolerance
            && around.end_time().saturating_sub(start) > tolerance,
    )
}
