//! The bars that the page draws, one for each sample, in the compact form that `page.js` reads.
//!
//! A track is its samples one after another, as LEB128 numbers. A sample is a head (its count of
//! parts, and two flags), its duration if that is new, and a number for each part (its length and
//! its kind).

use crate::codec::{Frame, leb128};
use crate::diagnostics::Result;
use crate::jobs::scan::SampleView;
use crate::media::{SampleTicks, TrackIndex};
use crate::plan::{BLOCK_LEN, protected_ranges};

const IS_SYNC: u64 = 1;
const HAS_DURATION: u64 = 2;
const FLAG_BITS: u32 = 2;
const KIND_BITS: u32 = 3;

/// `page.js` has the same list.
#[derive(Clone, Copy)]
enum PartKind {
    Clear,
    Header,
    Alignment,
    Protected,
    Index,
    ProtectedHeader,
    Unknown,
}

/// Bytes of a sample that are drawn alike.
struct Part {
    kind: PartKind,
    len: usize,
}

#[derive(Clone, Default)]
struct TrackBars {
    encoded: Vec<u8>,
    last_duration: SampleTicks,
}

#[derive(Default)]
pub(super) struct Bars {
    tracks: Vec<TrackBars>,
    /// Where the parts of the current sample meet. This and `parts` are kept for their memory.
    edges: Vec<usize>,
    parts: Vec<Part>,
}

impl Bars {
    pub fn new(tracks: usize) -> Self {
        Self {
            tracks: vec![TrackBars::default(); tracks],
            ..Self::default()
        }
    }

    pub fn encoded(&self, track: TrackIndex) -> &[u8] {
        &self.tracks[track].encoded
    }

    pub fn add(&mut self, view: &SampleView<'_>) {
        self.split(view);

        let track = &mut self.tracks[view.track_index];
        let duration = view.timing.duration;
        let has_new_duration = duration != track.last_duration;
        track.last_duration = duration;

        let mut head = (self.parts.len() as u64) << FLAG_BITS;
        if view.timing.flags.is_sync() {
            head |= IS_SYNC;
        }
        if has_new_duration {
            leb128::push(&mut track.encoded, head | HAS_DURATION);
            leb128::push(&mut track.encoded, duration.into());
        } else {
            leb128::push(&mut track.encoded, head);
        }

        for part in &self.parts {
            let number = (part.len as u64) << KIND_BITS | part.kind as u64;
            leb128::push(&mut track.encoded, number);
        }
    }

    /// Cuts a sample into `parts`, wherever a frame, a header, a protected run or the index starts
    /// or ends.
    fn split(&mut self, view: &SampleView<'_>) {
        let layout = view.layout.and_then(Result::ok);
        let frames = layout.map_or(&[][..], |layout| &layout.frames);
        let index_start = view.len - layout.map_or(0, |layout| layout.index_len);
        let runs = protected_ranges(view.map, view.len).filter(|_| view.protection.is_some());

        self.edges.clear();
        self.edges.extend([0, index_start, view.len]);
        for run in runs.clone() {
            self.edges.extend([run.start, run.end]);
        }
        for frame in frames {
            self.edges
                .extend([frame.offset, header_end(frame), frame.end()]);
        }
        self.edges.sort_unstable();
        self.edges.dedup();

        self.parts.clear();
        let mut runs = runs.peekable();
        for pair in self.edges.windows(2) {
            let start = pair[0];
            let len = pair[1] - start;

            while runs.next_if(|run| run.end <= start).is_some() {}
            let is_protected = runs.peek().is_some_and(|run| run.start <= start);

            let frame = frames
                .iter()
                .find(|frame| (frame.offset..frame.end()).contains(&start));
            let is_header = frame.is_some_and(|frame| start < header_end(frame));
            let is_index = start >= index_start;
            let is_alignment = frame.is_some() && view.protection.is_some() && len < BLOCK_LEN;

            let kind = match is_protected {
                _ if !view.is_readable => PartKind::Unknown,
                true if is_header || is_index => PartKind::ProtectedHeader,
                true => PartKind::Protected,
                false if is_header => PartKind::Header,
                false if is_index => PartKind::Index,
                false if is_alignment => PartKind::Alignment,
                false => PartKind::Clear,
            };
            self.parts.push(Part { kind, len });
        }
    }
}

fn header_end(frame: &Frame) -> usize {
    frame.offset + frame.header_len
}
