//! The bars that the page draws, one for each sample, in the compact form that `page.js` reads.
//!
//! A track is its samples one after another, as LEB128 numbers. A sample is a head (its count of
//! parts, and two flags), its duration if that is new, and a number for each part (its length and
//! its kind).

use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;

use crate::codec::{Layout, Syntax, leb128};
use crate::diagnostics::Result;
use crate::id::KeyId;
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
    /// A slice's header, or a tile's size.
    SliceOrTile,
}

/// A frame, a slice or a tile.
struct Span {
    header: Range<usize>,
    end: usize,
    header_kind: PartKind,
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
    keys: KeyChanges,
}

/// Where a track's samples come under another key, or none.
#[derive(Clone, Default)]
pub(super) struct KeyChanges {
    /// For each, how many samples it comes after the one before, and the number of its KID.
    pub encoded: Vec<u8>,
    /// Counted from 1. 0 is for clear samples.
    pub numbers: BTreeMap<KeyId, usize>,
    current: Option<KeyId>,
    samples_since: u64,
}

impl KeyChanges {
    fn add(&mut self, kid: Option<KeyId>) {
        if kid != self.current {
            let next = self.numbers.len() + 1;
            let number = kid.map_or(0, |kid| *self.numbers.entry(kid).or_insert(next));

            leb128::push(&mut self.encoded, mem::take(&mut self.samples_since));
            leb128::push(&mut self.encoded, number as u64);
            self.current = kid;
        }

        self.samples_since += 1;
    }
}

#[derive(Default)]
pub(super) struct Bars {
    tracks: Vec<TrackBars>,
    /// Where the parts of the current sample meet. These three are kept for their memory.
    edges: Vec<usize>,
    parts: Vec<Part>,
    spans: Vec<Span>,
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

    pub fn key_changes(&self, track: TrackIndex) -> &KeyChanges {
        &self.tracks[track].keys
    }

    pub fn add(&mut self, view: &SampleView<'_>) {
        self.split(view);

        let track = &mut self.tracks[view.track_index];
        track.keys.add(view.protection.map(|(own, _)| own.kid));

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

    /// Cuts a sample into `parts`, wherever a span, a header, a protected run or the index starts
    /// or ends.
    fn split(&mut self, view: &SampleView<'_>) {
        let layout = view.layout.and_then(Result::ok);
        self.spans.clear();
        if let Some(layout) = layout {
            list_spans(layout, &mut self.spans);
        }
        let index_start = view.len - layout.map_or(0, |layout| layout.index_len);
        let runs = protected_ranges(view.map, view.len).filter(|_| view.protection.is_some());

        self.edges.clear();
        self.edges.extend([0, index_start, view.len]);
        for run in runs.clone() {
            self.edges.extend([run.start, run.end]);
        }
        for span in &self.spans {
            self.edges
                .extend([span.header.start, span.header.end, span.end]);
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

            let next_span = self.spans.partition_point(|span| span.end <= start);
            let span = self
                .spans
                .get(next_span)
                .filter(|span| span.header.start <= start);
            let header_kind = span
                .filter(|span| start < span.header.end)
                .map(|span| span.header_kind);
            let is_index = start >= index_start;
            let is_alignment = span.is_some() && view.protection.is_some() && len < BLOCK_LEN;

            let kind = match (is_protected, header_kind) {
                _ if !view.is_readable => PartKind::Unknown,
                (true, None) if !is_index => PartKind::Protected,
                (true, _) => PartKind::ProtectedHeader,
                (false, Some(kind)) => kind,
                _ if is_index => PartKind::Index,
                _ if is_alignment => PartKind::Alignment,
                _ => PartKind::Clear,
            };
            self.parts.push(Part { kind, len });
        }
    }
}

/// They come in order, and do not overlap.
fn list_spans(layout: &Layout, spans: &mut Vec<Span>) {
    // A picture's header is that of its first slice.
    for frame in layout
        .frames
        .iter()
        .filter(|_| layout.syntax != Syntax::Slices)
    {
        let header = frame.offset..frame.offset + frame.header_len;
        let is_divided = layout.syntax == Syntax::Tiles;

        spans.push(Span {
            end: if is_divided { header.end } else { frame.end() },
            header,
            header_kind: PartKind::Header,
        });
    }

    for part in &layout.parts {
        spans.push(Span {
            header: part.offset..part.payload().start,
            end: part.payload().end,
            header_kind: PartKind::SliceOrTile,
        });
    }
    spans.sort_unstable_by_key(|span| span.header.start);
}
