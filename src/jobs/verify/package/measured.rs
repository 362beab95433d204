//! What the files of one track really hold. Times are in seconds.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use crate::id::KeyId;
use crate::manifest::Address;
use crate::media::{Track, TrackIndex};
use crate::mp4::Movie;

/// All the files that have one init segment.
pub(super) struct MeasuredTrack {
    pub movie: Arc<Movie>,
    /// The track that the times are of: the first of audio or video.
    pub main_track: TrackIndex,
    /// Those that could be read.
    pub files: HashMap<Address, MeasuredFile>,
}

#[derive(Default)]
pub(super) struct MeasuredFile {
    /// Where each top-level box starts, and the last one ends.
    pub boundaries: Vec<u64>,
    pub moov: Option<Range<u64>>,
    pub first_sidx: Option<Range<u64>>,
    /// In order.
    pub fragments: Vec<Span>,
}

/// The main track's samples in some fragments.
#[derive(Clone)]
pub(super) struct Span {
    /// From the first `moof` to the last sample.
    pub bytes: Range<u64>,
    /// Composition times, before any edit.
    pub composed: Range<f64>,
    pub decoded: Range<f64>,
    /// Those of its protected samples.
    pub kids: Vec<KeyId>,
}

impl Span {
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
    pub fn add_kid(&mut self, kid: KeyId) {
        /// Enough to show that a manifest lacks some.
        const MAX_KIDS: usize = 64;

        if !self.kids.contains(&kid) && self.kids.len() < MAX_KIDS {
            self.kids.push(kid);
        }
    }
}

impl MeasuredTrack {
    pub fn track(&self) -> &Track {
        &self.movie.tracks[self.main_track]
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
