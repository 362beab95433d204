//! What the files of one track really hold. Times are in seconds.

use std::collections::HashMap;
use std::ops::Range;

use crate::id::KeyId;
use crate::jobs::scan::SampleView;
use crate::manifest::Address;
use crate::media::{OutputFormat, Track, TrackIndex};
use crate::mp4::Movie;
use crate::protect::Protection;
use crate::webm::{Encoding, Segment};

/// All the files that have one init segment.
pub(super) struct MeasuredTrack {
    pub head: MeasuredHead,
    /// The track that the times are of: the first of audio or video.
    pub main_track: TrackIndex,
    /// Those that could be read.
    pub files: HashMap<Address, MeasuredFile>,
}

/// What an init segment says.
pub(super) struct MeasuredHead {
    pub format: OutputFormat,
    pub tracks: Vec<Track>,
    pub is_encrypted: bool,
    /// That of each protected sample entry or track.
    pub protections: Vec<Protection>,
}

impl MeasuredHead {
    pub fn of_movie(movie: &Movie) -> Self {
        let entries = movie.traks.iter().flat_map(|trak| &trak.entries);

        Self {
            format: OutputFormat::Mp4,
            tracks: movie.tracks.clone(),
            is_encrypted: movie.is_encrypted(),
            protections: entries
                .filter_map(|entry| Some(entry.protection()?.default))
                .collect(),
        }
    }

    pub fn of_segment(segment: &Segment) -> Self {
        Self {
            format: OutputFormat::Webm,
            tracks: segment.tracks.clone(),
            is_encrypted: segment.is_encrypted(),
            protections: segment
                .encodings
                .iter()
                .filter_map(Encoding::protection)
                .copied()
                .collect(),
        }
    }
}

#[derive(Default)]
pub(super) struct MeasuredFile {
    /// Where each top-level box or element starts, and the last one ends.
    pub boundaries: Vec<u64>,
    /// What describes the tracks: `moov`, or all up to the end of `Tracks`.
    pub init: Option<Range<u64>>,
    /// The first `sidx` or `Cues`.
    pub index: Option<Range<u64>>,
    /// In order.
    pub fragments: Vec<Span>,
}

/// The main track's samples in some fragments.
#[derive(Clone)]
pub(super) struct Span {
    /// From the first `moof` or Cluster to the last sample.
    pub bytes: Range<u64>,
    /// Composition times, before any edit.
    pub composed: Range<f64>,
    pub decoded: Range<f64>,
    /// Those of its protected samples.
    pub kids: Vec<KeyId>,
}

impl Span {
    /// Its samples give the times.
    pub fn empty(bytes: Range<u64>) -> Self {
        Self {
            bytes,
            composed: f64::MAX..f64::MIN,
            decoded: f64::MAX..f64::MIN,
            kids: Vec::new(),
        }
    }

    #[inline]
    pub fn add(&mut self, view: &SampleView<'_>) {
        let timescale = view.track.timescale;
        let decoded = timescale.seconds(view.timing.decode_time);
        let duration = timescale.seconds(view.timing.duration.into());
        let composed = decoded + f64::from(view.timing.composition_offset) / f64::from(timescale.0);

        self.composed =
            self.composed.start.min(composed)..self.composed.end.max(composed + duration);
        self.decoded = self.decoded.start.min(decoded)..decoded + duration;
        if let Some((protection, _)) = view.protection {
            self.add_kid(protection.kid);
        }
    }

    pub fn join(&mut self, next: &Self) {
        self.bytes.end = self.bytes.end.max(next.bytes.end);
        self.composed =
            self.composed.start.min(next.composed.start)..self.composed.end.max(next.composed.end);
        self.decoded.end = next.decoded.end;
        next.kids.iter().for_each(|&kid| self.add_kid(kid));
    }

    /// Whether `next` is decoded right after it. Where pictures are reordered, the duration that
    /// bridges a pause is not that of the picture before it.
    pub fn is_decoded_up_to(&self, next: &Self, tolerance: f64) -> bool {
        (next.decoded.start - self.decoded.end).abs() <= tolerance
    }

    #[inline]
    fn add_kid(&mut self, kid: KeyId) {
        /// Enough to show that a manifest lacks some.
        const MAX_KIDS: usize = 64;

        if !self.kids.contains(&kid) && self.kids.len() < MAX_KIDS {
            self.kids.push(kid);
        }
    }
}

impl MeasuredTrack {
    pub fn track(&self) -> &Track {
        &self.head.tracks[self.main_track]
    }

    /// When a sample that is composed at `time` is presented, or 0 if it is hidden.
    pub fn presented(&self, time: f64) -> f64 {
        let track = self.track();

        (time + track.shift as f64 / f64::from(track.timescale.0)).max(0.0)
    }
}

impl MeasuredFile {
    /// The fragments that start in `range`.
    pub fn fragments_in(&self, range: &Range<u64>) -> &[Span] {
        let index_at = |position: u64| {
            self.fragments
                .partition_point(|own| own.bytes.start < position)
        };

        &self.fragments[index_at(range.start)..index_at(range.end)]
    }
}
