//! The MPD of a live stream: dynamic until it ends, and static then.

use std::io;
use std::ops::Range;
use std::time::Duration;

use super::descriptor::descriptor;
use super::representation::timeline;
use super::write::{LIVE_PROFILE, duration, root};
use crate::io::xml_element::Element;
use crate::manifest::live::{Anchor, LivePeriod, LiveSegment, LiveStream, Timing};
use crate::manifest::names::FileNames;
use crate::media::Ticks;

/// Time for a player to fetch a segment that it has learnt of.
const FETCH_TIME: Duration = Duration::from_millis(500);

pub(crate) fn live_manifest(
    stream: &LiveStream,
    timing: Timing<'_>,
    names: FileNames,
    date: Duration,
) -> io::Result<Vec<u8>> {
    let periods =
        (0..stream.periods.len()).filter_map(|index| period(stream, index, timing, names));
    let mut mpd = root(LIVE_PROFILE, true).with("minBufferTime", length(stream.target));

    if stream.has_ended {
        let end = stream.end_time().saturating_sub(stream.anchor.time);
        mpd = mpd
            .with("type", "static")
            .with("mediaPresentationDuration", length(end));
        mpd.extend(periods);
        return mpd.to_document();
    }

    let update_period = stream.target / 2;
    let delay = match timing.chunk {
        Some(chunk) => low_latency(chunk),
        None => stream.target + update_period + FETCH_TIME,
    };
    let depth = timing.window.map(|window| stream.depth(window));
    mpd = mpd
        .with("type", "dynamic")
        .with(
            "availabilityStartTime",
            Anchor::date_text(stream.anchor.date),
        )
        .with("publishTime", Anchor::date_text(date))
        .with("minimumUpdatePeriod", length(update_period))
        .with_any("timeShiftBufferDepth", depth.map(length))
        .with("suggestedPresentationDelay", length(delay));

    // dash.js looks for it only here.
    if timing.chunk.is_some() {
        mpd.push(service_description(delay));
    }
    mpd.extend(periods);

    // Without one, dash.js asks a public time server.
    mpd.push(match timing.time_url {
        Some(url) => descriptor("UTCTiming", "urn:mpeg:dash:utc:http-xsdate:2014", url),
        None => descriptor(
            "UTCTiming",
            "urn:mpeg:dash:utc:direct:2014",
            Anchor::date_text(date),
        ),
    });
    mpd.to_document()
}

fn length(length: Duration) -> String {
    duration(length.as_secs_f64())
}

/// One chunk is being made, one is on its way, and one is played.
fn low_latency(chunk: Duration) -> Duration {
    chunk.saturating_mul(3).saturating_add(FETCH_TIME)
}

fn service_description(delay: Duration) -> Element {
    let latency = Element::new("Latency").with("target", delay.as_millis());
    let rates = Element::new("PlaybackRate")
        .with("min", "0.96")
        .with("max", "1.04");

    Element::of_children("ServiceDescription", [latency, rates]).with("id", 0)
}

/// `None` if it lists no segment.
fn period(
    stream: &LiveStream,
    index: usize,
    timing: Timing<'_>,
    names: FileNames,
) -> Option<Element> {
    let period = &stream.periods[index];
    let is_open = index + 1 == stream.periods.len() && !stream.has_ended;
    let chunk = timing.chunk.filter(|_| is_open);

    let mut sets = period.sets.clone();
    sets.retain_mut(|set| {
        set.retain_children("Representation", |representation| {
            let id = representation.attribute("id").unwrap_or_default();
            let segments: Vec<_> = stream.segments_in(index, id).collect();
            if segments.is_empty() {
                return false;
            }

            let template = template(id, period, &segments, chunk, names);
            representation.push(template);
            true
        })
    });

    let start = period.start.saturating_sub(stream.anchor.time);
    let early_length = stream
        .early_end(index)
        .map(|end| length(end.saturating_sub(period.start)));
    (!sets.is_empty()).then(|| {
        Element::of_children("Period", sets)
            .with("id", period.id)
            .with("start", length(start))
            .with_any("duration", early_length)
    })
}

/// `segments` is not empty.
fn template(
    id: &str,
    period: &LivePeriod,
    segments: &[&LiveSegment],
    chunk: Option<Duration>,
    names: FileNames,
) -> Element {
    let LiveSegment { run, number, .. } = *segments[0];
    let mut spans: Vec<_> = segments.iter().map(|own| own.span.clone()).collect();

    let mut template = Element::new("SegmentTemplate")
        .with("timescale", run.timescale)
        .with("presentationTimeOffset", run.timescale.ticks(period.start))
        .with(
            "initialization",
            format!("{id}/{}", names.init_from(run.init)),
        )
        .with("media", format!("{id}/{}", names.segment("$Number$")))
        .with("startNumber", number);

    if let Some(chunk) = chunk {
        let offset = period.segment_length.saturating_sub(chunk);
        template = template
            .with(
                "availabilityTimeOffset",
                format!("{:.3}", offset.as_secs_f64()),
            )
            .with("availabilityTimeComplete", false);

        let is_growing = segments[segments.len() - 1].is_growing;
        foretell(
            &mut spans,
            is_growing,
            run.timescale.ticks(period.segment_length),
        );
    }

    template.push(timeline(&spans));
    template
}

/// A player asks only for what is listed, and must ask before a segment is whole. So the one that
/// grows, and the next, are listed with the usual length.
fn foretell(spans: &mut Vec<Range<Ticks>>, is_growing: bool, usual: Ticks) {
    let Some(last) = spans.last_mut() else {
        return;
    };
    if is_growing {
        last.end = last.end.max(last.start.saturating_add(usual));
    }

    let end = last.end;
    spans.push(end..end.saturating_add(usual));
}
