//! Keeps `sidx`, `ssix` and `mfra` true. An index is moved, or removed with a warning; never left
//! stale.

use super::arrangement::Arrangement;
use super::offsets::{InputPos, OffsetMap, OutputPos};
use crate::diagnostics::{Log, Result, Warn};
use crate::id::FourCc;
use crate::io::{Sink, Source};
use crate::mp4::batch::{Batch, Slot};
use crate::mp4::boxes::index::{Sidx, Tfra, update_mfro};
use crate::mp4::boxes::tree::Node;

pub(super) struct Indexes<'a> {
    log: &'a Log<'a>,
    /// Whether the output can be changed after it is written.
    can_patch: bool,
    /// Those already written that list fragments still to come.
    pending: Vec<PendingIndex>,
}

/// A `sidx`, and the `ssix` after it.
pub(super) struct SegmentIndex {
    slot: Slot,
    listed: Sidx,
    sidx: Node,
    ssix: Option<Node>,
}

struct PendingIndex {
    index: SegmentIndex,
    start: OutputPos,
}

impl<'a> Indexes<'a> {
    pub fn new(log: &'a Log<'a>, can_patch: bool) -> Self {
        Self {
            log,
            can_patch,
            pending: Vec::new(),
        }
    }

    /// Decides what becomes of the batch's indexes, before it is placed. An `mfra` only looks back,
    /// so it is moved at once. Returns the segment indexes that are kept.
    pub fn keep_or_drop(
        &self,
        batch: &Batch,
        arrangement: &mut Arrangement,
        map: &OffsetMap,
        source: &mut Source<'_>,
    ) -> Result<Vec<SegmentIndex>> {
        let mut kept = Vec::new();

        for (slot, top) in batch.boxes.iter().enumerate() {
            if top.is(b"mfra") {
                match moved_mfra(top.load(source)?, map)? {
                    Some(mfra) => arrangement.replace(slot, mfra),
                    None => self.drop_mfra(slot, arrangement),
                }
            } else if top.is(b"sidx") {
                let index = SegmentIndex::load(batch, slot, source)?;
                if index.ends_within(batch) || self.can_patch {
                    kept.push(index);
                } else {
                    self.drop_segment_index(&index, arrangement);
                }
            }
        }
        Ok(kept)
    }

    fn drop_mfra(&self, slot: Slot, arrangement: &mut Arrangement) {
        let message = "the mfra index is dropped: it points where no fragment starts, or further \
                       back than a stream is remembered";
        self.log.warn(Warn::IndexDropped, message);

        arrangement.drop_box(slot);
    }

    fn drop_segment_index(&self, index: &SegmentIndex, arrangement: &mut Arrangement) {
        let message = "the sidx index is dropped: it comes before its fragments, and a pipe \
                       cannot go back to fix it";
        self.log
            .advise(Warn::IndexDropped, message, "Write to a file to keep it");

        arrangement.drop_box(index.slot);
        if index.ssix.is_some() {
            arrangement.drop_box(index.slot + 1);
        }
    }

    /// Once the batch is placed, moves the indexes that list nothing beyond it, and keeps the
    /// others for later. Their sizes do not change.
    pub fn update_or_defer(
        &mut self,
        indexes: Vec<SegmentIndex>,
        batch: &Batch,
        arrangement: &mut Arrangement,
        map: &OffsetMap,
    ) {
        for index in indexes {
            let start = arrangement.pieces[index.slot].start;
            if !index.ends_within(batch) {
                self.pending.push(PendingIndex { index, start });
                continue;
            }

            for (slot, node) in (index.slot..).zip(index.into_moved(start, map, self.log)) {
                arrangement.replace(slot, node);
            }
        }
    }

    /// Goes back to the pending indexes. Those that list more than was written are dropped.
    pub fn patch_pending(&mut self, map: &OffsetMap, sink: &mut Sink) -> Result<()> {
        for PendingIndex { index, start } in self.pending.drain(..) {
            let mut bytes = Vec::new();
            for node in index.into_moved(start, map, self.log) {
                node.append_to(&mut bytes);
            }

            sink.replace(start.0, bytes.len() as u64, bytes)?;
        }
        Ok(())
    }

    pub fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }
}

impl SegmentIndex {
    fn load(batch: &Batch, slot: Slot, source: &mut Source<'_>) -> Result<Self> {
        let top = &batch.boxes[slot];
        let sidx = top.load(source)?;
        let ssix = match batch.boxes.get(slot + 1) {
            Some(next) if next.is(b"ssix") => Some(next.load(source)?),
            _ => None,
        };

        Ok(Self {
            slot,
            listed: Sidx::parse(&sidx, top.end)?,
            sidx,
            ssix,
        })
    }

    fn ends_within(&self, batch: &Batch) -> bool {
        self.listed.end() <= batch.end
    }

    /// Its boxes with their new ranges, to be written at `start`. What cannot be moved becomes a
    /// `free` box of the same size.
    fn into_moved(mut self, start: OutputPos, map: &OffsetMap, log: &Log<'_>) -> Vec<Node> {
        let is_moved = self.update_sidx(start, map).is_some();
        if !is_moved {
            erase(&mut self.sidx, log);
        }

        let Some(mut ssix) = self.ssix else {
            return vec![self.sidx];
        };
        let moved_byte = |input| map.byte(InputPos(input)).map(|OutputPos(output)| output);
        if !is_moved || self.listed.update_ssix(&mut ssix, moved_byte).is_none() {
            erase(&mut ssix, log);
        }
        vec![self.sidx, ssix]
    }

    fn update_sidx(&mut self, start: OutputPos, map: &OffsetMap) -> Option<()> {
        let mut boundaries = Vec::with_capacity(self.listed.boundaries.len());
        for &input in &self.listed.boundaries {
            boundaries.push(moved_boundary(map, input)?);
        }

        let OutputPos(anchor) = start + self.sidx.len();
        self.listed.update(&mut self.sidx, anchor, &boundaries)
    }
}

/// Turns an index into a `free` box.
fn erase(index: &mut Node, log: &Log<'_>) {
    let message = format!(
        "a {} index is dropped: it does not match the fragments, or cannot hold their new sizes",
        index.kind()
    );
    log.warn(Warn::IndexDropped, message);

    index.header.kind = FourCc(*b"free");
    index.fields = vec![0; index.fields.len()].into();
}

/// `None` if it points where no box is known to start.
fn moved_mfra(mut mfra: Node, map: &OffsetMap) -> Result<Option<Node>> {
    let old_len = mfra.len();

    for node in mfra.all_mut(b"tfra") {
        let mut tfra = Tfra::parse(node)?;
        if tfra.relocate(|input| moved_boundary(map, input)).is_none() {
            return Ok(None);
        }
        node.fields = tfra.encode().into();
    }

    if mfra.len() != old_len {
        update_mfro(&mut mfra);
    }
    Ok(Some(mfra))
}

/// [`OffsetMap::boundary`], in the plain numbers that boxes hold.
fn moved_boundary(map: &OffsetMap, input: u64) -> Option<u64> {
    map.boundary(InputPos(input))
        .map(|OutputPos(output)| output)
}
