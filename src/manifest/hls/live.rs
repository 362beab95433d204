//! The media playlist of a live track.

use std::time::Duration;

use super::media::duration;
use super::syntax::document;
use crate::manifest::live::{Anchor, LiveSegment, LiveStream, LiveTrack, Timing};
use crate::manifest::names::FileNames;

/// Times in whole milliseconds make some parts this much longer than others.
const ROUNDING: Duration = Duration::from_millis(2);

pub(crate) fn live_playlist(stream: &LiveStream, track: &LiveTrack, timing: Timing<'_>) -> String {
    // hls.js misses the last parts of a stream that ends, and then never ends itself.
    let timing = Timing {
        chunk: timing.chunk.filter(|_| !stream.has_ended),
        ..timing
    };
    let mut lines = start(stream, track, timing);

    let mut before = None;
    for segment in &track.segments {
        lines.extend(tags_before(segment, before, stream.anchor));
        if timing.chunk.is_some() {
            lines.extend(parts(segment));
        }

        if segment.is_gap {
            lines.push("#EXT-X-GAP".into());
            lines.push(duration(segment.duration().as_secs_f64()));
            lines.push(FileNames::MP4.segment("gap"));
        } else if !segment.is_growing {
            lines.push(duration(segment.duration().as_secs_f64()));
            lines.push(FileNames::MP4.segment(segment.number));
        }
        before = Some(segment);
    }

    if stream.has_ended {
        lines.push("#EXT-X-ENDLIST".into());
    } else if timing.chunk.is_some() {
        // hls.js 1.7 fails on a playlist with parts whose last line is a segment's.
        lines.push("# More parts follow.".into());
    }
    document(&lines)
}

fn start(stream: &LiveStream, track: &LiveTrack, timing: Timing<'_>) -> Vec<String> {
    let first_period = track.segments.front().map_or(0, |first| first.period);
    let mut lines = vec![
        format!("#EXT-X-TARGETDURATION:{}", stream.target.as_secs()),
        format!("#EXT-X-MEDIA-SEQUENCE:{}", track.dropped + 1),
        format!("#EXT-X-DISCONTINUITY-SEQUENCE:{first_period}"),
    ];
    if timing.window.is_none() {
        lines.push("#EXT-X-PLAYLIST-TYPE:EVENT".into());
    }

    if let Some(chunk) = timing.chunk {
        // All playlists must hold back alike, by three parts (RFC 8216bis, 4.4.3.8). A plain
        // server cannot block a reload, so a player may learn of a part a target duration late.
        let parts = stream.tracks.iter().map(|own| own.longest_part);
        let hold_back =
            (parts.fold(chunk, Duration::max) + ROUNDING).saturating_mul(3) + stream.target;
        let part_target = track.longest_part + ROUNDING;

        lines.extend([
            format!(
                "#EXT-X-SERVER-CONTROL:PART-HOLD-BACK={:.3}",
                hold_back.as_secs_f64()
            ),
            format!(
                "#EXT-X-PART-INF:PART-TARGET={:.3}",
                part_target.as_secs_f64()
            ),
        ]);
    }
    lines
}

fn tags_before(segment: &LiveSegment, before: Option<&LiveSegment>, anchor: Anchor) -> Vec<String> {
    let mut lines = Vec::new();

    // A track that missed a period counts it all the same, so that all agree (RFC 8216, 6.2.4).
    let breaks = before.map_or(0, |before| segment.period - before.period);
    lines.extend((0..breaks).map(|_| "#EXT-X-DISCONTINUITY".to_owned()));

    if before.is_none_or(|before| before.run.init != segment.run.init) {
        let init = FileNames::MP4.init_from(segment.run.init);
        lines.push(format!(r#"#EXT-X-MAP:URI="{init}""#));
    }

    match &segment.new_keys {
        Some(keys) if keys.is_empty() => lines.push("#EXT-X-KEY:METHOD=NONE".into()),
        Some(keys) => lines.extend(keys.iter().cloned()),
        None => {}
    }

    if breaks > 0 || before.is_none_or(|before| before.span.end != segment.span.start) {
        let date = Anchor::date_text(anchor.date_of(segment.start_time()));
        lines.push(format!("#EXT-X-PROGRAM-DATE-TIME:{date}"));
    }
    lines
}

fn parts(segment: &LiveSegment) -> impl Iterator<Item = String> {
    (1..).zip(&segment.parts).map(|(place, part)| {
        let seconds = part.duration.as_secs_f64();
        let name = FileNames::MP4.part(segment.number, place);
        let independent = if part.is_independent {
            ",INDEPENDENT=YES"
        } else {
            ""
        };

        format!(r#"#EXT-X-PART:DURATION={seconds:.6},URI="{name}"{independent}"#)
    })
}
