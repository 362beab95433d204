//! What becomes of each top-level box of a batch, and where it lands.

use std::iter;
use std::ops::Range;

use super::offsets::{InputPos, OffsetMap, OutputPos, SpanKind};
use crate::diagnostics::Result;
use crate::mp4::batch::{Batch, Slot};
use crate::mp4::boxes::box_header::BoxHeader;
use crate::mp4::boxes::top::{TopBox, require_readable};
use crate::mp4::boxes::tree::Node;

/// A piece for each top-level box.
pub(super) struct Arrangement {
    pub pieces: Vec<Piece>,
}

/// What is written for one box. Its positions hold once it has been [placed](Arrangement::place).
pub(super) struct Piece {
    pub content: Content,
    /// New media data. It starts the payload of a copied box, or follows a header in an `mdat` of
    /// its own.
    pub added: Vec<u8>,
    pub start: OutputPos,
    pub added_start: OutputPos,
    /// Where each child of a header starts.
    pub child_starts: Vec<OutputPos>,
}

pub(super) enum Content {
    /// The box of the input, with the sorted `cuts` left out.
    Copied {
        cuts: Vec<Range<InputPos>>,
    },
    /// The batch's `moov` or `moof` with this index.
    Header {
        index: usize,
    },
    Replaced(Node),
    Dropped,
}

impl Arrangement {
    /// Every box as the batch has it.
    pub fn new(batch: &Batch) -> Self {
        let copied = |_| Piece {
            content: Content::Copied { cuts: Vec::new() },
            added: Vec::new(),
            start: OutputPos::default(),
            added_start: OutputPos::default(),
            child_starts: Vec::new(),
        };
        let mut pieces: Vec<_> = batch.boxes.iter().map(copied).collect();

        for (index, header) in batch.headers.iter().enumerate() {
            pieces[header.slot].content = Content::Header { index };
        }
        Self { pieces }
    }

    pub fn replace(&mut self, slot: Slot, node: Node) {
        self.pieces[slot].content = Content::Replaced(node);
    }

    pub fn drop_box(&mut self, slot: Slot) {
        self.pieces[slot].content = Content::Dropped;
    }

    /// Leaves out those of `ranges` that lie in an `mdat` and hold no sample.
    pub fn cut_out<'a>(&mut self, batch: &Batch, ranges: impl Iterator<Item = &'a Range<u64>>) {
        let mut ranges: Vec<_> = ranges
            .filter(|range| !range.is_empty() && !batch.has_samples_in(range))
            .collect();
        ranges.sort_by_key(|range| range.start);

        for range in ranges {
            if let Some(slot) = batch.box_holding(range)
                && batch.boxes[slot].is(b"mdat")
            {
                let cut = InputPos(range.start)..InputPos(range.end);
                self.pieces[slot].add_cut(&batch.boxes[slot], cut);
            }
        }
    }

    /// Fails if the batch has grown past a limit.
    pub fn require_readable(&self, batch: &Batch) -> Result<()> {
        let has_new_mdat = |slot: Slot| !self.pieces[slot].added.is_empty();
        let mut other_boxes = (batch.boxes.len() - batch.headers.len()) as u64;

        for header in &batch.headers {
            other_boxes += u64::from(has_new_mdat(header.slot));
            require_readable(&header.node, other_boxes)?;
            other_boxes += header.node.count();
        }
        Ok(())
    }

    /// Puts the pieces end to end from `start`, as they are now, and enters them in `map`.
    pub fn place(&mut self, batch: &Batch, start: OutputPos, map: &mut OffsetMap) -> MovedFields {
        let mut moved_fields = MovedFields::default();
        map.rewind(InputPos(batch.start));

        let mut at = start;
        for (piece, top) in self.pieces.iter_mut().zip(&batch.boxes) {
            piece.start = at;
            at = piece.place(batch, top, map, &mut moved_fields);
        }
        map.push(InputPos(batch.end), at, SpanKind::Copied);

        moved_fields.boxes.sort_by_key(|fields| fields.input.start);
        moved_fields
    }
}

impl Piece {
    /// Cuts must come in order. A box of which nothing is left is dropped.
    fn add_cut(&mut self, top: &TopBox, cut: Range<InputPos>) {
        let Content::Copied { cuts } = &mut self.content else {
            return;
        };

        match cuts.last_mut() {
            Some(last) if last.end >= cut.start => last.end = last.end.max(cut.end),
            _ => cuts.push(cut),
        }

        if cuts[0] == (InputPos(top.payload)..InputPos(top.end)) {
            self.content = Content::Dropped;
        }
    }

    /// Works out all that follows from its `start`, and returns where it ends.
    fn place(
        &mut self,
        batch: &Batch,
        top: &TopBox,
        map: &mut OffsetMap,
        moved_fields: &mut MovedFields,
    ) -> OutputPos {
        let start = self.start;
        let kind = match self.content {
            Content::Copied { .. } => SpanKind::Copied,
            _ => SpanKind::Rebuilt,
        };
        map.push(InputPos(top.start), start, kind);

        match &self.content {
            Content::Copied { cuts } if cuts.is_empty() && self.added.is_empty() => {
                start + (top.end - top.start)
            }
            Content::Copied { cuts } => {
                self.added_start = start + resized_header(top, &self.added, cuts).len() as u64;

                let mut at = self.added_start + self.added.len() as u64;
                for kept in kept_ranges(top, cuts) {
                    map.push(kept.start, at, SpanKind::Resumed);
                    at += kept.end - kept.start;
                }
                at
            }
            Content::Header { index } => {
                let node = &batch.headers[*index].node;
                moved_fields.add(node, start);

                self.child_starts = node.child_offsets().map(|offset| start + offset).collect();
                self.added_start = start + node.len() + new_mdat_header(&self.added).len() as u64;
                self.added_start + self.added.len() as u64
            }
            Content::Replaced(node) => {
                moved_fields.add(node, start);
                start + node.len()
            }
            Content::Dropped => start,
        }
    }
}

/// Where the fields of boxes that are written from a tree have gone. They can be pointed at, though
/// the offset map does not know them.
#[derive(Default)]
pub(super) struct MovedFields {
    /// In the order of the input.
    boxes: Vec<BoxFields>,
}

struct BoxFields {
    input: Range<InputPos>,
    output: OutputPos,
}

impl MovedFields {
    fn add(&mut self, root: &Node, start: OutputPos) {
        root.walk(start.0, &mut |node, payload_at| {
            if let Some(origin) = node.origin.map(InputPos) {
                self.boxes.push(BoxFields {
                    input: origin..origin + node.fields.len() as u64,
                    output: OutputPos(payload_at),
                });
            }
        });
    }

    /// Where `input` is in the output, if it lies in the fields of a box or just after them.
    pub fn find(&self, input: InputPos) -> Option<OutputPos> {
        let later = self
            .boxes
            .partition_point(|fields| fields.input.start <= input);
        let fields = self.boxes[..later].last()?;

        (input <= fields.input.end).then(|| fields.output + (input - fields.input.start))
    }
}

/// The parts of a copied payload between its cuts.
pub(super) fn kept_ranges<'a>(
    top: &TopBox,
    cuts: &'a [Range<InputPos>],
) -> impl Iterator<Item = Range<InputPos>> + use<'a> {
    let starts = iter::once(InputPos(top.payload)).chain(cuts.iter().map(|cut| cut.end));
    let ends = cuts.iter().map(|cut| cut.start).chain([InputPos(top.end)]);

    starts.zip(ends).map(|(start, end)| start..end)
}

/// The header of a copied box, with the size it has now.
pub(super) fn resized_header(top: &TopBox, added: &[u8], cuts: &[Range<InputPos>]) -> Vec<u8> {
    let Some(header) = top.header else {
        return Vec::new();
    };

    let kept_len: u64 = kept_ranges(top, cuts)
        .map(|kept| kept.end - kept.start)
        .sum();
    header.encode(added.len() as u64 + kept_len)
}

/// The header of an `mdat` that holds only `added`; nothing if that is empty.
pub(super) fn new_mdat_header(added: &[u8]) -> Vec<u8> {
    if added.is_empty() {
        return Vec::new();
    }

    BoxHeader::new(b"mdat").encode(added.len() as u64)
}
