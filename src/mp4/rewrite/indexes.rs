//! Keeps `sidx`, `ssix` and `mfra` true. An index is moved, or removed with a warning; never left
//! stale.

use super::Rewrite;
use super::layout::{Content, Layout};
use super::offsets::OffsetMap;
use crate::diagnostics::{Log, Result, Warn};
use crate::mp4::batch::Batch;
use crate::mp4::boxes::index::{Sidx, Tfra};
use crate::mp4::boxes::tree::Node;

/// A `sidx`, and the `ssix` after it.
struct SegmentIndex {
    sidx: Sidx,
    nodes: Vec<Node>,
    slot: usize,
    /// Where it is in the output.
    at: u64,
}

#[derive(Default)]
pub(super) struct Indexes {
    /// Those of the batch in hand.
    current: Vec<SegmentIndex>,
    /// Those already written that list fragments still to come.
    pending: Vec<SegmentIndex>,
}

impl Indexes {
    /// Decides what becomes of the batch's indexes, before it is laid out.
    pub fn take_over(
        &mut self,
        batch: &Batch,
        layout: &mut Layout,
        map: &OffsetMap,
        job: &mut Rewrite<'_, '_>,
    ) -> Result<()> {
        for (slot, top) in batch.boxes.iter().enumerate() {
            if top.is(b"mfra") {
                layout.pieces[slot].content = moved_mfra(top.load(job.source)?, map)?.map_or_else(
                    || {
                        job.log.warn(
                            Warn::IndexDropped,
                            "the mfra index is dropped: it points where no fragment starts, or \
                             further back than a stream is remembered",
                        );
                        Content::Dropped
                    },
                    Content::Replaced,
                );
            } else if top.is(b"sidx") {
                let mut nodes = vec![top.load(job.source)?];
                nodes.extend(
                    batch
                        .boxes
                        .get(slot + 1)
                        .filter(|next| next.is(b"ssix"))
                        .map(|ssix| ssix.load(job.source))
                        .transpose()?,
                );
                let sidx = Sidx::parse(&nodes[0], top.end)?;

                if sidx.end() <= batch.end || job.sink.is_seekable() {
                    self.current.push(SegmentIndex {
                        sidx,
                        nodes,
                        slot,
                        at: 0,
                    });
                } else {
                    job.log.warn(
                        Warn::IndexDropped,
                        "the sidx index is dropped: it comes before its fragments, and a pipe \
                         cannot go back to fix it. Write to a file to keep it",
                    );
                    layout.pieces[slot..slot + nodes.len()]
                        .iter_mut()
                        .for_each(|piece| piece.content = Content::Dropped);
                }
            }
        }
        Ok(())
    }

    /// Moves the indexes that list only this batch, once it is laid out. Their sizes do not change.
    pub fn settle(&mut self, batch: &Batch, layout: &mut Layout, map: &OffsetMap, log: &Log<'_>) {
        for mut index in self.current.drain(..) {
            index.at = layout.pieces[index.slot].at;
            if index.sidx.end() > batch.end {
                self.pending.push(index);
                continue;
            }
            (index.slot..)
                .zip(index.moved(map, log))
                .for_each(|(slot, node)| layout.replace(slot, node));
        }
    }

    /// Goes back to the pending indexes. Those that list more than was written are dropped.
    pub fn patch_pending(&mut self, map: &OffsetMap, job: &mut Rewrite<'_, '_>) -> Result<()> {
        for index in self.pending.drain(..) {
            let at = index.at;
            let bytes: Vec<u8> = index
                .moved(map, job.log)
                .iter()
                .flat_map(Node::to_bytes)
                .collect();
            job.sink.replace(at, bytes.len() as u64, bytes)?;
        }
        Ok(())
    }

    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }
}

impl SegmentIndex {
    /// Its boxes with their new ranges; what cannot be moved becomes a `free` box of the same size.
    fn moved(mut self, map: &OffsetMap, log: &Log<'_>) -> Vec<Node> {
        let anchor = self.at + self.nodes[0].len();
        let boundaries: Option<Vec<_>> = self
            .sidx
            .boundaries
            .iter()
            .map(|&old| map.boundary(old))
            .collect();
        let is_moved = boundaries
            .and_then(|boundaries| self.sidx.update(&mut self.nodes[0], anchor, &boundaries))
            .is_some();
        for node in &mut self.nodes {
            if !is_moved
                || node.is(b"ssix") && self.sidx.update_ssix(node, |old| map.byte(old)).is_none()
            {
                log.warn(
                    Warn::IndexDropped,
                    format!(
                        "a {} index is dropped: it does not match the fragments, or cannot hold \
                         their new sizes",
                        node.kind()
                    ),
                );
                node.header.kind.0 = *b"free";
                node.fields.fill(0);
            }
        }
        self.nodes
    }
}

fn moved_mfra(mut mfra: Node, map: &OffsetMap) -> Result<Option<Node>> {
    let old_len = mfra.len();
    for node in mfra.all_mut(b"tfra") {
        let mut tfra = Tfra::parse(node)?;
        for entry in &mut tfra.entries {
            let Some(new) = map.boundary(entry.1) else {
                return Ok(None);
            };
            entry.1 = new;
        }
        node.fields = tfra.encode();
    }
    let len = mfra.len();
    if let Some(mfro) = mfra.find_mut("mfro").filter(|_| len != old_len) {
        mfro.overwrite(4, &(len as u32).to_be_bytes());
    }
    Ok(Some(mfra))
}
