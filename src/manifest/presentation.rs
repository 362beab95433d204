//! What the manifests tell a player: renditions, their segments, and the figures that follow from
//! them.

use std::sync::Arc;

use crate::keys::pssh::Signalling;
use crate::media::{Colour, Description, Ratio, Ticks, Track, TrackKind, make_contiguous};

pub(crate) const INIT_NAME: &str = "init.mp4";

/// Segments are numbered from 1.
pub(crate) fn segment_name(number: impl std::fmt::Display) -> String {
    format!("{number}.m4s")
}

/// Containers round timestamps, WebM to a millisecond.
const TOLERANCE_SECONDS: f64 = 0.002;

pub(crate) type BitsASecond = u64;

pub(crate) struct Presentation {
    pub renditions: Vec<Rendition>,
    /// Where HLS players fetch a key.
    pub key_uri: Option<String>,
}

/// One CMAF track.
pub(crate) struct Rendition {
    /// The name of its folder, and its ID in the manifests.
    pub id: String,
    pub track: Track,
    /// Samples a second, on average.
    pub packet_rate: f64,
    /// There is at least one.
    pub segments: Vec<Segment>,
    /// What its init segment says; `None` if it is clear.
    pub signalling: Option<Signalling>,
}

pub(crate) struct Segment {
    /// In presentation time.
    pub start: Ticks,
    pub duration: Ticks,
    pub bytes: u64,
    pub starts_with_key: bool,
    /// `None` if it is clear.
    pub signalling: Option<Arc<Signalling>>,
}

impl Segment {
    pub fn end(&self) -> Ticks {
        self.start.saturating_add(self.duration)
    }

    /// Makes each last until the next starts. dash.js stops at a hole in a timeline.
    pub fn join_up(segments: &mut [Self]) {
        let mut spans: Vec<_> = segments.iter().map(|own| own.start..own.end()).collect();
        make_contiguous(&mut spans);

        for (segment, span) in segments.iter_mut().zip(spans) {
            segment.start = span.start;
            segment.duration = span.end - span.start;
        }
    }
}

impl Presentation {
    pub fn of_kind(&self, kind: TrackKind) -> impl Iterator<Item = &Rendition> {
        self.renditions
            .iter()
            .filter(move |rendition| rendition.track.kind == kind)
    }

    /// Whether all video renditions start their segments at the same times.
    pub fn is_video_aligned(&self) -> bool {
        let mut videos = self.of_kind(TrackKind::Video);
        let Some(first) = videos.next() else {
            return true;
        };

        videos.all(|other| first.first_misaligned(other).is_none())
    }
}

impl Rendition {
    pub fn description(&self) -> &Description {
        &self.track.descriptions[0]
    }

    pub fn seconds(&self, ticks: Ticks) -> f64 {
        self.track.timescale.seconds(ticks)
    }

    pub fn start_seconds(&self) -> f64 {
        self.seconds(self.segments[0].start)
    }

    pub fn end_seconds(&self) -> f64 {
        let end = self.segments.last().map_or(0, Segment::end);

        self.seconds(end.min(self.track.end.unwrap_or(end)))
    }

    fn longest_ticks(&self) -> Ticks {
        self.segments
            .iter()
            .map(|segment| segment.duration)
            .max()
            .unwrap_or(0)
    }

    pub fn longest_seconds(&self) -> f64 {
        self.seconds(self.longest_ticks())
    }

    pub fn starts_segments_with_keys(&self) -> bool {
        self.segments.iter().all(|segment| segment.starts_with_key)
    }

    /// The index of the first segment that `other` does not start at the same time.
    pub fn first_misaligned(&self, other: &Self) -> Option<usize> {
        let start = |rendition: &Self, index: usize| {
            Some(rendition.seconds(rendition.segments.get(index)?.start))
        };
        let common_end = self.end_seconds().min(other.end_seconds());

        (0..self.segments.len().max(other.segments.len())).find(|&index| {
            match (start(self, index), start(other, index)) {
                (Some(own), Some(others)) => (own - others).abs() > TOLERANCE_SECONDS,
                // One that is merely shorter still lines up.
                (own, others) => own
                    .or(others)
                    .is_some_and(|start| start + TOLERANCE_SECONDS < common_end),
            }
        })
    }

    /// The track's name, unless it is one of those that muxers give every track.
    pub fn label(&self) -> Option<&str> {
        let name = self.track.name.trim();

        (!name.is_empty() && !name.to_ascii_lowercase().contains("handler")).then_some(name)
    }

    /// `SDR`, `PQ` or `HLG`.
    pub fn video_range(&self) -> &'static str {
        match self.description().colour.transfer {
            Colour::TRANSFER_PQ => "PQ",
            Colour::TRANSFER_HLG => "HLG",
            _ => "SDR",
        }
    }

    fn bit_rate(&self, segments: &[Segment]) -> BitsASecond {
        let bytes: u64 = segments.iter().map(|segment| segment.bytes).sum();
        let rate = (8 * bytes) as f64 / self.seconds(total_ticks(segments).max(1));

        rate.ceil().clamp(1.0, u32::MAX.into()) as BitsASecond
    }

    pub fn average_bit_rate(&self) -> BitsASecond {
        self.bit_rate(&self.segments)
    }

    /// The highest of any segment. One under half the usual length counts with the one before (RFC
    /// 8216, 4.1).
    pub fn peak_bit_rate(&self) -> BitsASecond {
        let longest = self.longest_ticks();
        let groups = self
            .segments
            .chunk_by(|_, next| next.duration < longest / 2);

        groups.map(|group| self.bit_rate(group)).max().unwrap_or(1)
    }

    /// The average frame rate. Millisecond timestamps blur it, so a usual rate within 0.05 % wins.
    pub fn frame_rate(&self) -> Ratio {
        let rate = self.packet_rate;
        let error = |candidate: &Ratio| (candidate.value() / rate - 1.0).abs();

        let whole = Ratio::new(rate.round() as u32, 1);
        let ntsc = Ratio::new(((rate * 1.001).round() * 1000.0) as u32, 1001);
        let nearest = whole
            .into_iter()
            .chain(ntsc)
            .min_by(|a, b| error(a).total_cmp(&error(b)));

        match nearest {
            Some(usual) if error(&usual) < 0.0005 => usual,
            _ => Ratio {
                numerator: (rate * 1000.0).round().max(1.0) as u32,
                denominator: 1000,
            },
        }
    }
}

fn total_ticks(segments: &[Segment]) -> Ticks {
    segments
        .iter()
        .map(|segment| segment.duration)
        .fold(0, Ticks::saturating_add)
}
