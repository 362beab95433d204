//! The planner: the layout of a sample's frames to its subsample map. Pure arithmetic.

use std::ops::Range;

use serde::Serialize;

use crate::codec::{Frame, FrameKind, Layout};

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

/// Replaces `map` with the subsample map of a sample, as the VP codec binding demands it.
///
/// The entries add up to the sample's length, and there is at least one.
pub fn plan(layout: &Layout, map: &mut Vec<Subsample>) {
    map.clear();

    let mut covered = 0;
    for frame in &layout.frames {
        let protected = protected_len(frame);
        if protected > 0 {
            push(map, frame.end() - protected - covered, protected);
            covered = frame.end();
        }
    }

    // Chromium rejects a subsample count of zero.
    if covered < layout.len || map.is_empty() {
        push(map, layout.len - covered, 0);
    }
}

/// Bytes to protect at the end of a frame: whole AES blocks after the uncompressed header
/// (VP Codec ISOBMFF Binding v1.0, "Sample Encryption").
pub(crate) fn protected_len(frame: &Frame) -> usize {
    match frame.kind {
        FrameKind::ShowExisting => 0,
        _ => (frame.len - frame.header_len) / BLOCK_LEN * BLOCK_LEN,
    }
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
