//! One track, its segments, and the figures that follow from them.

use std::ops::Range;
use std::sync::Arc;

use super::names::FileNames;
use super::rates::{self, Load};
use crate::keys::signalling::Signalling;
use crate::media::{
    AccessPoint, BitsASecond, Colour, Description, OutputFormat, Ratio, Ticks, Track, TrackKind,
    make_contiguous,
};

/// Containers round timestamps, WebM to a millisecond.
const TOLERANCE_SECONDS: f64 = 0.002;

#[derive(Clone)]
pub(crate) struct Rendition {
    /// The name of its folder, and its ID in the manifests.
    pub id: String,
    /// The number of the input that it came from.
    pub input: usize,
    pub track: Track,
    /// Samples a second, on average and in the busiest segment.
    pub packet_rate: f64,
    pub peak_packet_rate: f64,
    /// The same for tracks with the same samples.
    pub fingerprint: u64,
    pub format: OutputFormat,
    pub storage: Storage,
    /// There is at least one.
    pub segments: Vec<Segment>,
    /// What its init segment says; `None` if it is clear.
    pub signalling: Option<Signalling>,
}

#[derive(Clone)]
pub(crate) enum Storage {
    /// An init segment, and a file for each segment.
    Segments,
    /// The segments follow each other from the end of the index on.
    SingleFile { init_len: u64, index: Range<u64> },
    /// A live stream lists the segments. The rendition has only the first, and these sum up all.
    Live {
        peak_bit_rate: BitsASecond,
        is_aligned: bool,
    },
}

#[derive(Clone)]
pub(crate) struct Segment {
    /// In presentation time.
    pub start: Ticks,
    pub duration: Ticks,
    pub bytes: u64,
    pub access_point: Option<AccessPoint>,
    /// The bytes from its start to the end of its first sample.
    pub first_sample_end: u64,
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

impl Rendition {
    pub fn description(&self) -> &Description {
        &self.track.descriptions[0]
    }

    pub fn is_live(&self) -> bool {
        matches!(self.storage, Storage::Live { .. })
    }

    pub fn file_names(&self) -> FileNames {
        FileNames::of(self.format)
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

    pub fn longest_seconds(&self) -> f64 {
        let durations = self.segments.iter().map(|segment| segment.duration);

        self.seconds(durations.max().unwrap_or(0))
    }

    /// The least orderly way in which a segment starts; `None` unless all start with key frames.
    pub fn access_point(&self) -> Option<AccessPoint> {
        self.segments
            .iter()
            .try_fold(AccessPoint::InOrder, |worst, own| {
                Some(worst.max(own.access_point?))
            })
    }

    pub fn has_independent_segments(&self) -> bool {
        self.access_point()
            .is_some_and(|worst| worst < AccessPoint::Open)
    }

    pub fn is_aligned_with(&self, other: &Self) -> bool {
        match other.storage {
            Storage::Live { is_aligned, .. } => is_aligned,
            _ => self.first_misaligned(other).is_none(),
        }
    }

    /// How far the starts of its segments may be from those of another rendition.
    pub fn alignment_tolerance_seconds(&self) -> f64 {
        // FFmpeg moves video by a few milliseconds when it adds Opus. It is still the same frame.
        match self.track.kind {
            TrackKind::Video => (0.5 / self.peak_packet_rate).max(TOLERANCE_SECONDS),
            _ => TOLERANCE_SECONDS,
        }
    }

    /// The index of the first segment that `other` does not start at the same time.
    pub fn first_misaligned(&self, other: &Self) -> Option<usize> {
        let start = |rendition: &Self, index: usize| {
            Some(rendition.seconds(rendition.segments.get(index)?.start))
        };
        let common_end = self.end_seconds().min(other.end_seconds());
        let tolerance = self.alignment_tolerance_seconds();

        (0..self.segments.len().max(other.segments.len())).find(|&index| {
            match (start(self, index), start(other, index)) {
                (Some(own), Some(others)) => (own - others).abs() > tolerance,
                // One that is merely shorter still lines up.
                (own, others) => own
                    .or(others)
                    .is_some_and(|start| start + tolerance < common_end),
            }
        })
    }

    /// `SDR`, `PQ` or `HLG`.
    pub fn video_range(&self) -> &'static str {
        let description = self.description();

        match description.transfer() {
            Colour::TRANSFER_HLG => "HLG",
            _ if description.is_hdr() => "PQ",
            _ => "SDR",
        }
    }

    pub fn loads(&self) -> Vec<Load> {
        self.loads_of(|segment| segment.bytes)
    }

    /// For a player that fetches only the first picture of each segment.
    pub fn key_frame_loads(&self) -> Vec<Load> {
        self.loads_of(|segment| segment.first_sample_end)
    }

    fn loads_of(&self, bytes: fn(&Segment) -> u64) -> Vec<Load> {
        let load = |segment: &Segment| Load {
            seconds: self.seconds(segment.duration),
            bytes: bytes(segment),
        };

        self.segments.iter().map(load).collect()
    }

    pub fn average_bit_rate(&self) -> BitsASecond {
        rates::average(&self.loads())
    }

    pub fn frame_rate(&self) -> Ratio {
        usual_rate(self.packet_rate)
    }

    pub fn peak_frame_rate(&self) -> Ratio {
        usual_rate(self.peak_packet_rate)
    }
}

/// Millisecond timestamps blur a frame rate, so a usual one within 0.05 % wins.
fn usual_rate(rate: f64) -> Ratio {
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
