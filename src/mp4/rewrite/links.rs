//! Sets every offset that points at samples, auxiliary data or items: `stco`, `co64`, `trun`,
//! `saio` and `iloc`.

use super::Rewrite;
use super::layout::{Anchor, Content, Layout};
use super::offsets::OffsetMap;
use crate::diagnostics::{Error, Result};
use crate::mp4::batch::Batch;
use crate::mp4::boxes::iloc;
use crate::mp4::boxes::tree::Node;
use crate::mp4::protection::aux_info::Saio;
use crate::mp4::tables::{stbl, traf};

/// An `iloc` as it was read, and the way to it from its top-level box.
struct Items {
    slot: usize,
    path: Vec<usize>,
    original: Node,
}

/// Lays the batch out and sets its offsets. A table that widens moves what follows it, so this
/// repeats until no size changes; tables never narrow, so it ends.
pub(super) fn settle(
    batch: &mut Batch,
    layout: &mut Layout,
    new_records: Vec<Vec<u64>>,
    map: &mut OffsetMap,
    job: &mut Rewrite<'_, '_>,
) -> Result<()> {
    let aux_targets = aux_targets(batch, new_records)?;
    let items = find_items(batch, layout, job)?;
    let total_len = |batch: &Batch| {
        batch
            .headers
            .iter()
            .map(|header| header.node.len())
            .sum::<u64>()
    };
    loop {
        let len = total_len(batch);
        let anchors = layout.place(batch, job.sink.position(), map);
        let moved = |old: u64| map.byte(old).or_else(|| find_anchor(&anchors, old));
        for (table, targets) in batch.tables.iter().zip(&aux_targets) {
            let header = &mut batch.headers[table.header];
            let base = if table.is_fragment() {
                layout.pieces[header.slot].at
            } else {
                0
            };
            let container = table.container_mut(&mut header.node)?;
            let starts = table.runs.iter().map(|run| map.nearest(run.offset));
            if table.is_fragment() {
                container
                    .all_mut(b"trun")
                    .zip(starts)
                    .try_for_each(|(trun, start)| {
                        traf::set_data_offset(trun, start as i64 - base as i64)
                    })?;
            } else if let Some(node) = container
                .children
                .iter_mut()
                .find(|child| stbl::is_chunk_table(child))
            {
                stbl::set_chunk_offsets(node, &starts.collect::<Vec<_>>());
            }
            for (saio, targets) in container.all_mut(b"saio").zip(targets) {
                let offsets: Option<Vec<_>> = targets
                    .iter()
                    .map(|&old| moved(old)?.checked_sub(base))
                    .collect();
                let stuck = || {
                    Error::unsupported("its auxiliary data lies where it cannot be moved")
                        .advise("Remux the file first")
                        .in_box("saio")
                };
                Saio::set_offsets(
                    saio,
                    &offsets.ok_or_else(|| stuck().in_track(batch.movie.tracks[table.track].id))?,
                )?;
            }
        }
        for Items {
            slot,
            path,
            original,
        } in &items
        {
            // In a fragment, items are addressed from the moof (14496-12, 8.11.3.3).
            let top = batch.boxes[*slot];
            let (old_base, new_base) = if top.is(b"moof") {
                (top.start, layout.pieces[*slot].at)
            } else {
                (0, 0)
            };
            let fields = iloc::relocate(original, |old| {
                moved(old.checked_add(old_base)?)?.checked_sub(new_base)
            })?;
            if let Some(root) = node_at(batch, layout, *slot) {
                path.iter()
                    .fold(root, |node, &index| &mut node.children[index])
                    .fields = fields;
            }
        }
        if total_len(batch) == len {
            return Ok(());
        }
    }
}

/// For each table, and each `saio` in it, the input positions it points at.
fn aux_targets(batch: &Batch, new_records: Vec<Vec<u64>>) -> Result<Vec<Vec<Vec<u64>>>> {
    let tables = batch.tables.iter().zip(new_records).map(|(table, new)| {
        let boxes = table
            .container(&batch.headers[table.header].node)?
            .all(b"saio");
        boxes
            .map(|saio| {
                if saio.origin.is_some() {
                    Saio::positions(saio, table.base)
                } else {
                    Ok(new.clone())
                }
            })
            .collect()
    });
    tables.collect()
}

fn find_items(
    batch: &mut Batch,
    layout: &mut Layout,
    job: &mut Rewrite<'_, '_>,
) -> Result<Vec<Items>> {
    let mut items = Vec::new();
    for slot in 0..batch.boxes.len() {
        if batch.boxes[slot].is_any(&[b"meta", b"meco"]) {
            layout.replace(slot, batch.boxes[slot].load(job.source)?);
        }
        let Some(root) = node_at(batch, layout, slot) else {
            continue;
        };
        for path in iloc::expose(root) {
            let original = path
                .iter()
                .fold(&*root, |node, &index| &node.children[index])
                .clone();
            items.push(Items {
                slot,
                path,
                original,
            });
        }
    }
    Ok(items)
}

fn node_at<'a>(batch: &'a mut Batch, layout: &'a mut Layout, slot: usize) -> Option<&'a mut Node> {
    match &mut layout.pieces[slot].content {
        Content::Header { index, .. } => Some(&mut batch.headers[*index].node),
        Content::Replaced(node) => Some(node),
        _ => None,
    }
}

fn find_anchor(anchors: &[Anchor], old: u64) -> Option<u64> {
    let anchor = anchors[..anchors.partition_point(|anchor| anchor.old.start <= old)].last()?;
    (old <= anchor.old.end).then(|| anchor.new + (old - anchor.old.start))
}
