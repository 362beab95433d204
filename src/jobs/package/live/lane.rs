//! One track of a live job, as the lineup knows it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::keys::signalling::Signalling;
use crate::manifest::live::{Chunk, LiveSegment, Run};
use crate::manifest::rates::{self, Load};
use crate::manifest::{Rendition, Storage};
use crate::media::{AccessPoint, TrackKind, TrackPlace};

/// How long a track or an input is waited for, if nothing comes of it.
pub(super) const PATIENCE: Duration = Duration::from_secs(3);

/// The place of a lane among all.
pub(super) type LaneId = usize;

/// A chunk whose files are written.
pub(super) struct Piece {
    pub chunk: Chunk,
    /// The date at which its last packet came.
    pub arrival: Duration,
    pub access_point: Option<AccessPoint>,
    /// `None` if it is clear.
    pub signalling: Option<Arc<Signalling>>,
    /// `Some` if it starts a run.
    pub rendition: Option<Box<Rendition>>,
}

pub(super) struct Lane {
    pub input: usize,
    pub place: TrackPlace,
    /// Empty until it has a name.
    pub id: String,
    /// The run that it has in the latest period.
    pub member: Option<Run>,
    /// Of its latest run that a period has had.
    pub rendition: Option<Rendition>,
    /// When a run starts whose first segment is not whole yet.
    pub coming: Option<Duration>,
    /// What is not listed yet.
    pub waiting: VecDeque<Piece>,
    /// When its latest packet came.
    pub last_heard: Option<Instant>,
    pub has_ended: bool,
    /// How many segments this run of the job has listed.
    pub segments: u64,
}

impl Lane {
    pub fn new(input: usize, place: TrackPlace) -> Self {
        Self {
            input,
            place,
            id: String::new(),
            member: None,
            rendition: None,
            coming: None,
            waiting: VecDeque::new(),
            last_heard: None,
            has_ended: false,
            segments: 0,
        }
    }

    pub fn is_video(&self) -> bool {
        self.place.kind == TrackKind::Video
    }

    pub fn is_silent_for(&self, time: Duration) -> bool {
        self.last_heard.is_none_or(|heard| heard.elapsed() > time)
    }

    /// Whether more is likely to come of it soon.
    pub fn is_alive(&self) -> bool {
        !self.has_ended && !self.is_silent_for(PATIENCE)
    }

    /// Its next piece, if that needs a new period.
    pub fn joining(&self) -> Option<&Piece> {
        self.waiting
            .front()
            .filter(|piece| Some(piece.chunk.run) != self.member)
    }

    /// Whether it is in the latest period, and no other run of it is in sight.
    pub fn continues(&self) -> bool {
        let last_run = self.waiting.back().map(|piece| piece.chunk.run);

        self.member.is_some()
            && self.coming.is_none()
            && (last_run.is_none() || last_run == self.member)
    }

    /// The waiting pieces of its next run.
    pub fn next_run(&self) -> impl Iterator<Item = &Piece> {
        let run = self.waiting.front().map(|piece| piece.chunk.run);

        self.waiting
            .iter()
            .take_while(move |piece| Some(piece.chunk.run) == run)
    }

    /// Whether so much waits that its feed must wait too.
    pub fn is_full(&self, max_length: Duration) -> bool {
        const MAX_PIECES: usize = 4096;

        let (Some(first), Some(last)) = (self.waiting.front(), self.waiting.back()) else {
            return false;
        };
        let length = last
            .chunk
            .end_time()
            .saturating_sub(first.chunk.start_time());

        length > 4 * max_length || self.waiting.len() > MAX_PIECES
    }

    /// Notes how a segment starts.
    pub fn add_start(&mut self, piece: &Piece) {
        self.segments += 1;

        if let Some(rendition) = &mut self.rendition {
            let summary = &mut rendition.segments[0];
            let both = summary.access_point.zip(piece.access_point);

            summary.access_point = both.map(|(worst, own)| worst.max(own));
            summary.signalling.clone_from(&piece.signalling);
        }
    }

    /// Raises the peak bit rate. HLS counts no segment under half the target (RFC 8216, 4.1), unless
    /// there is no other.
    pub fn add_whole(&mut self, segment: &LiveSegment, target: Duration) {
        let Some(Storage::Live { peak_bit_rate, .. }) = self.storage() else {
            return;
        };

        let shortest = if *peak_bit_rate == 0 {
            Duration::ZERO
        } else {
            target / 2
        };
        let rate = rates::average(&[Load {
            seconds: segment.duration().max(shortest).as_secs_f64(),
            bytes: segment.bytes,
        }]);
        *peak_bit_rate = rate.max(*peak_bit_rate);
    }

    pub fn set_misaligned(&mut self) {
        if let Some(Storage::Live { is_aligned, .. }) = self.storage() {
            *is_aligned = false;
        }
    }

    fn storage(&mut self) -> Option<&mut Storage> {
        Some(&mut self.rendition.as_mut()?.storage)
    }
}
