//! The planner: the layout of a sample's frames to its subsample map. Pure arithmetic.

use std::ops::Range;

use serde::Serialize;

use crate::codec::{Frame, Layout, Syntax};

/// The length of an AES block.
pub(crate) const BLOCK_LEN: usize = 16;

/// One entry of a subsample map: clear bytes, then protected bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Subsample {
    /// `BytesOfClearData`.
    pub clear: u16,
    /// `BytesOfProtectedData`.
    pub protected: u32,
}

/// How much of a slice's data, or of a tile, a scheme protects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    /// Its longest tail of whole blocks (ISO/IEC 23001-7, 9.5.2.2; AV1 binding, 4.1).
    WholeBlocks,
    /// All of it, however short (ISO/IEC 23001-7, 10.4; AV1 binding, 4.1).
    All,
}

impl Extent {
    /// The bytes to protect of `payload`.
    #[inline]
    pub fn of(self, payload: Range<usize>) -> Range<usize> {
        match self {
            Self::WholeBlocks => payload.start + payload.len() % BLOCK_LEN..payload.end,
            Self::All => payload,
        }
    }
}

/// Replaces `map` with the subsample map of a sample, as the VP codec binding demands it.
///
/// The entries add up to the sample's length, and there is at least one.
pub fn plan(layout: &Layout, map: &mut Vec<Subsample>) {
    plan_to(Extent::WholeBlocks, layout, map);
}

/// The same for any codec.
#[inline]
pub(crate) fn plan_to(extent: Extent, layout: &Layout, map: &mut Vec<Subsample>) {
    map_runs(planned_runs(extent, layout), layout.len, map);
}

/// Replaces `map` with the one that protects `runs` of a sample of `len` bytes. They are in order.
#[inline]
pub(crate) fn map_runs(
    runs: impl Iterator<Item = Range<usize>>,
    len: usize,
    map: &mut Vec<Subsample>,
) {
    map.clear();

    let mut covered = 0;
    for run in runs.filter(|run| !run.is_empty()) {
        push(map, run.start - covered, run.len());
        covered = run.end;
    }

    // Chromium rejects a subsample count of zero.
    if covered < len || map.is_empty() {
        push(map, len - covered, 0);
    }
}

/// The ranges of a sample that are to be protected.
#[inline]
pub(crate) fn planned_runs(extent: Extent, layout: &Layout) -> impl Iterator<Item = Range<usize>> {
    let undivided = match layout.syntax {
        Syntax::Frames => &layout.frames[..],
        _ => &[],
    };
    let parts = layout
        .parts
        .iter()
        .map(move |part| extent.of(part.payload()));

    undivided
        .iter()
        .map(protected_range)
        .chain(parts)
        .filter(|run| !run.is_empty())
}

/// Under every scheme, whole AES blocks after the uncompressed header (VP Codec ISOBMFF Binding
/// v1.0, "Sample Encryption").
#[inline]
fn protected_range(frame: &Frame) -> Range<usize> {
    Extent::WholeBlocks.of(frame.payload())
}

/// The bytes to protect at the end of a VP8 or VP9 frame.
pub(crate) fn protected_len(frame: &Frame) -> usize {
    protected_range(frame).len()
}

/// Adds an entry, split where the clear run does not fit its 16 bits.
fn push(map: &mut Vec<Subsample>, mut clear: usize, protected: usize) {
    while clear > usize::from(u16::MAX) {
        map.push(Subsample {
            clear: u16::MAX,
            protected: 0,
        });
        clear -= usize::from(u16::MAX);
    }
    map.push(Subsample {
        clear: clear as u16,
        protected: protected as u32,
    });
}

/// The bytes that a map accounts for.
pub(crate) fn covered_len(map: &[Subsample]) -> u64 {
    map.iter()
        .map(|entry| u64::from(entry.clear) + u64::from(entry.protected))
        .sum()
}

/// The protected ranges of a sample of `len` bytes, cut off at its end. Without a map, all of it is
/// protected.
pub(crate) fn protected_ranges(
    map: &[Subsample],
    len: usize,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let whole = map.is_empty().then_some(0..len);
    let runs = map.iter().scan(0usize, move |end, entry| {
        let start = end.saturating_add(entry.clear.into()).min(len);
        *end = start.saturating_add(entry.protected as usize).min(len);
        Some(start..*end)
    });

    whole
        .into_iter()
        .chain(runs)
        .filter(|range| !range.is_empty())
}

#[cfg(test)]
mod tests;
