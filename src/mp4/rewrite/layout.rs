//! What becomes of each top-level box of a batch, and where it lands.

use std::ops::Range;

use super::offsets::{OffsetMap, SpanKind};
use crate::mp4::batch::Batch;
use crate::mp4::boxes::top::TopBox;
use crate::mp4::boxes::tree::{BoxHeader, Node};

pub(super) enum Content {
    /// Copied, with `prefix` added before its payload and the sorted `cuts` left out.
    Copy {
        prefix: Added,
        cuts: Vec<Range<u64>>,
    },
    /// The batch's header with this index, and after it a new `mdat` if that has bytes.
    Header {
        index: usize,
        mdat: Added,
    },
    Replaced(Node),
    Dropped,
}

/// New bytes in an `mdat`.
#[derive(Default)]
pub(super) struct Added {
    pub bytes: Vec<u8>,
    /// Each part's start in `bytes`, and its [address](Layout::new_address).
    pub parts: Vec<(usize, u64)>,
}

pub(super) struct Piece {
    pub content: Content,
    /// Where it starts in the output, once it has been placed.
    pub at: u64,
}

/// A piece for each top-level box.
pub(super) struct Layout {
    pub pieces: Vec<Piece>,
    next_address: u64,
}

/// Bytes that can be pointed at, though the offset map does not know them.
pub(super) struct Anchor {
    pub old: Range<u64>,
    pub new: u64,
}

impl Layout {
    pub fn new(batch: &Batch) -> Self {
        let copy = |_| Piece {
            content: Content::Copy {
                prefix: Added::default(),
                cuts: Vec::new(),
            },
            at: 0,
        };
        let mut pieces: Vec<_> = batch.boxes.iter().map(copy).collect();
        for (index, header) in batch.headers.iter().enumerate() {
            pieces[header.slot].content = Content::Header {
                index,
                mdat: Added::default(),
            };
        }
        Self {
            pieces,
            next_address: 1 << 63,
        }
    }

    /// An input position beyond any file, by which `len` new bytes can be pointed at like old ones.
    pub fn new_address(&mut self, len: usize) -> u64 {
        self.next_address += len as u64 + 1;
        self.next_address - len as u64 - 1
    }

    pub fn replace(&mut self, slot: usize, node: Node) {
        self.pieces[slot].content = Content::Replaced(node);
    }

    /// Leaves out those of `ranges` that lie in an `mdat` and hold no sample.
    pub fn remove<'a>(&mut self, batch: &Batch, ranges: impl Iterator<Item = &'a Range<u64>>) {
        let mut ranges: Vec<_> = ranges
            .filter(|range| !range.is_empty() && !batch.has_samples_in(range.start, range.end))
            .collect();
        ranges.sort_by_key(|range| range.start);
        for range in ranges {
            let Some(slot) = batch
                .box_holding(range.start, range.end)
                .filter(|&slot| batch.boxes[slot].is(b"mdat"))
            else {
                continue;
            };
            let Content::Copy { cuts, .. } = &mut self.pieces[slot].content else {
                continue;
            };
            match cuts.last_mut() {
                Some(last) if last.end >= range.start => last.end = last.end.max(range.end),
                _ => cuts.push(range.clone()),
            }
            if cuts[0] == (batch.boxes[slot].payload..batch.boxes[slot].end) {
                self.pieces[slot].content = Content::Dropped;
            }
        }
    }

    /// Puts the pieces end to end from `at`, as they are now. Returns their anchors, sorted.
    pub fn place(&mut self, batch: &Batch, mut at: u64, map: &mut OffsetMap) -> Vec<Anchor> {
        let mut anchors = Vec::new();
        map.rewind(batch.start);
        for (piece, top) in self.pieces.iter_mut().zip(&batch.boxes) {
            piece.at = at;
            let is_copy = matches!(piece.content, Content::Copy { .. });
            map.push(
                top.start,
                at,
                if is_copy {
                    SpanKind::Copied
                } else {
                    SpanKind::Rebuilt
                },
            );
            match &piece.content {
                Content::Copy { prefix, cuts } if prefix.bytes.is_empty() && cuts.is_empty() => {
                    at += top.end - top.start
                }
                Content::Copy { prefix, cuts } => {
                    at = prefix.place(
                        at + new_header(top, prefix, cuts).len() as u64,
                        &mut anchors,
                    );
                    for kept in kept_ranges(top, cuts) {
                        map.push(kept.start, at, SpanKind::Resumed);
                        at += kept.end - kept.start;
                    }
                }
                Content::Header { index, mdat } => {
                    at = place_node(&batch.headers[*index].node, at, &mut anchors);
                    at = mdat.place(at + mdat.own_header().len() as u64, &mut anchors);
                }
                Content::Replaced(node) => at = place_node(node, at, &mut anchors),
                Content::Dropped => {}
            }
        }
        map.push(batch.end, at, SpanKind::Copied);
        anchors.sort_by_key(|anchor| anchor.old.start);
        anchors
    }
}

fn place_node(node: &Node, at: u64, anchors: &mut Vec<Anchor>) -> u64 {
    node.walk(at, &mut |node, new| {
        anchors.extend(node.origin.map(|old| Anchor {
            old: old..old + node.fields.len() as u64,
            new,
        }))
    });
    at + node.len()
}

impl Added {
    fn place(&self, at: u64, anchors: &mut Vec<Anchor>) -> u64 {
        let ends = self
            .parts
            .iter()
            .skip(1)
            .map(|part| part.0)
            .chain([self.bytes.len()]);
        anchors.extend(
            self.parts
                .iter()
                .zip(ends)
                .map(|(&(start, old), end)| Anchor {
                    old: old..old + (end - start) as u64,
                    new: at + start as u64,
                }),
        );
        at + self.bytes.len() as u64
    }

    /// The header of an `mdat` that holds only these bytes; nothing if there are none.
    pub fn own_header(&self) -> Vec<u8> {
        if self.bytes.is_empty() {
            Vec::new()
        } else {
            BoxHeader::new(b"mdat").encode(self.bytes.len() as u64)
        }
    }
}

/// The parts of a copied payload between its cuts.
pub(super) fn kept_ranges<'a>(
    top: &TopBox,
    cuts: &'a [Range<u64>],
) -> impl Iterator<Item = Range<u64>> + use<'a> {
    let starts = [top.payload]
        .into_iter()
        .chain(cuts.iter().map(|cut| cut.end));
    starts
        .zip(cuts.iter().map(|cut| cut.start).chain([top.end]))
        .map(|(start, end)| start..end)
}

/// The header of a copied box, with the size it has now.
pub(super) fn new_header(top: &TopBox, prefix: &Added, cuts: &[Range<u64>]) -> Vec<u8> {
    let kept: u64 = kept_ranges(top, cuts)
        .map(|range| range.end - range.start)
        .sum();
    top.header
        .map(|header| header.encode(prefix.bytes.len() as u64 + kept))
        .unwrap_or_default()
}
