//! The box tree, opened further than rewriting needs it.

use super::types::BoxInfo;
use crate::diagnostics::{Result, limits};
use crate::io::Source;
use crate::mp4::boxes::iloc;
use crate::mp4::{Batch, Movie, Node};

/// Boxes that hold nothing but boxes, and that the reader leaves closed.
const PLAIN_CONTAINERS: [&[u8; 4]; 5] = [b"sinf", b"schi", b"tref", b"ilst", b"wave"];

pub(super) fn describe(batch: &Batch, source: &mut Source<'_>) -> Result<Vec<BoxInfo>> {
    let mut headers = batch.headers.iter();
    let mut boxes = Vec::new();

    for top in &batch.boxes {
        let mut node = if top.is_any(&[b"moov", b"moof"]) {
            headers.next().map(|header| header.node.clone())
        } else if top.is_any(&[b"mfra", b"meta"]) {
            Some(top.load(source)?)
        } else {
            None
        };
        if let Some(moov) = &mut node
            && moov.is(b"moov")
        {
            open_sample_entries(moov, &batch.movie)?;
        }

        let box_type = top.header.map(|header| header.kind.to_string());
        boxes.push(BoxInfo {
            box_type: box_type.unwrap_or_default(),
            offset: top.start,
            size: top.end - top.start,
            children: node.map(|node| children(&node, 1)).unwrap_or_default(),
        });
    }
    Ok(boxes)
}

/// Puts in each `stsd` the entries as `movie` has them, with their children read.
fn open_sample_entries(moov: &mut Node, movie: &Movie) -> Result<()> {
    for trak in &movie.traks {
        let stsd = moov.children[trak.child].require_mut("mdia/minf/stbl/stsd")?;
        stsd.children = trak
            .entries
            .iter()
            .map(|entry| entry.node.clone())
            .collect();
    }
    Ok(())
}

fn children(node: &Node, depth: u64) -> Vec<BoxInfo> {
    let opened = match closed_fields_len(node) {
        Some(len) if depth < limits::BOX_DEPTH.max => &node.opened(len),
        _ => node,
    };

    let mut boxes = Vec::new();
    for child in &opened.children {
        let payload_start = child.origin.unwrap_or(0);
        boxes.push(BoxInfo {
            box_type: child.kind().to_string(),
            offset: payload_start.saturating_sub(child.header.len(0)),
            size: child.len(),
            children: children(child, depth + 1),
        });
    }
    boxes
}

/// For a container that is still closed, how many bytes come before its children.
fn closed_fields_len(node: &Node) -> Option<usize> {
    let is_plain = node.kind().is_any(&PLAIN_CONTAINERS);

    iloc::metadata_fields_len(node).or(is_plain.then_some(0))
}
