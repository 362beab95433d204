//! The box tree, opened further than rewriting needs it.

use super::types::BoxInfo;
use crate::diagnostics::{Result, limits};
use crate::io::Source;
use crate::mp4::boxes::iloc;
use crate::mp4::{Batch, Node};

pub(super) fn describe(batch: &Batch, source: &mut Source<'_>) -> Result<Vec<BoxInfo>> {
    let mut headers = batch.headers.iter();
    let boxes = batch.boxes.iter().map(|top| {
        let mut node = if top.is_any(&[b"moov", b"moof"]) {
            headers.next().map(|header| header.node.clone())
        } else {
            top.is_any(&[b"mfra", b"meta"])
                .then(|| top.load(source))
                .transpose()?
        };
        if let Some(moov) = node.as_mut().filter(|node| node.is(b"moov")) {
            for track in &batch.movie.traks {
                moov.children[track.child]
                    .require_mut("mdia/minf/stbl/stsd")?
                    .children = track
                    .entries
                    .iter()
                    .map(|entry| entry.node.clone())
                    .collect();
            }
        }
        let box_type = top
            .header
            .map(|header| header.kind.to_string())
            .unwrap_or_default();
        Ok(BoxInfo {
            box_type,
            offset: top.start,
            size: top.end - top.start,
            children: node.map(|node| children(&node, 1)).unwrap_or_default(),
        })
    });
    boxes.collect()
}

fn children(node: &Node, depth: u64) -> Vec<BoxInfo> {
    let fields_len = iloc::metadata_fields_len(node).or(node
        .kind()
        .is_any(&[b"sinf", b"schi", b"tref", b"ilst", b"wave"])
        .then_some(0));
    let opened = fields_len
        .filter(|_| depth < limits::BOX_DEPTH.max)
        .map(|len| node.opened(len));
    let describe = |child: &Node| BoxInfo {
        box_type: child.kind().to_string(),
        offset: child
            .origin
            .unwrap_or(0)
            .saturating_sub(child.header.len(0)),
        size: child.len(),
        children: children(child, depth + 1),
    };
    opened
        .as_ref()
        .unwrap_or(node)
        .children
        .iter()
        .map(describe)
        .collect()
}
