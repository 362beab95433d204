//! Item locations (14496-12, 8.11.3): file offsets inside `meta` boxes, such as those of cover art.

use super::fields::Cursor;
use super::tree::Node;
use crate::diagnostics::{Error, Result, limits};

/// Where the children start in the boxes that can lead to an `iloc`.
pub(crate) fn metadata_fields_len(node: &Node) -> Option<usize> {
    match &node.kind().0 {
        b"udta" | b"meco" => Some(0),
        // QuickTime's meta has no version and flags.
        b"meta" => Some(if node.fields.get(4..8) == Some(b"hdlr") {
            0
        } else {
            4
        }),
        _ => None,
    }
}

/// Opens the metadata boxes in `node` that hold an `iloc`; returns the child indexes that lead to
/// each.
pub(crate) fn expose(node: &mut Node) -> Vec<Vec<usize>> {
    fn search(node: &mut Node, depth: u64) -> Vec<Vec<usize>> {
        if node.is(b"iloc") {
            return vec![Vec::new()];
        }
        if let Some(fields_len) = metadata_fields_len(node)
            && depth < limits::BOX_DEPTH.max
            && node.children.is_empty()
            && node.fields.windows(4).any(|code| code == b"iloc")
        {
            *node = node.opened(fields_len);
        }
        let children = node.children.iter_mut().enumerate();
        children
            .flat_map(|(index, child)| {
                search(child, depth + 1)
                    .into_iter()
                    .map(move |path| [&[index], &path[..]].concat())
            })
            .collect()
    }
    search(node, 0)
}

/// The fields of `iloc` with each offset into this file passed through `moved`.
pub(crate) fn relocate(iloc: &Node, moved: impl Fn(u64) -> Option<u64>) -> Result<Vec<u8>> {
    let mut output = iloc.fields.clone();
    let stuck = || {
        Error::unsupported("an item's offset cannot be moved")
            .advise("Remux the file without its meta box")
    };
    let mut put = |after: &Cursor<'_>, width: usize, value: u64| {
        let (bytes, end) = (value.to_be_bytes(), iloc.fields.len() - after.rest().len());
        let (excess, field) = bytes.split_at(8 - width);
        output[end - width..end].copy_from_slice(field);
        if excess.iter().all(|&byte| byte == 0) {
            Ok(())
        } else {
            Err(stuck())
        }
    };
    iloc.read(|fields| {
        let ((version, _), widths) = (fields.full()?, usize::from(fields.u16()?));
        let [offset_width, length_width, base_width] = [12, 8, 4].map(|shift| widths >> shift & 15);
        let index_width = if version == 0 { 0 } else { widths & 15 };
        if [offset_width, length_width, base_width, index_width]
            .iter()
            .any(|width| ![0, 4, 8].contains(width))
        {
            return Err(Error::damaged("a field width is not 0, 4 or 8"));
        }
        let id_width = if version < 2 { 2 } else { 4 };
        for _ in 0..fields.uint(id_width)? {
            let method = fields
                .skip(id_width)?
                .uint(if version == 0 { 0 } else { 2 })?
                & 15;
            let is_in_this_file = fields.u16()? == 0 && method == 0;
            let base = fields.uint(base_width)?;
            let new_base = if is_in_this_file && base > 0 {
                moved(base).ok_or_else(stuck)?
            } else {
                base
            };
            put(fields, base_width, new_base)?;
            let extents = fields.u16()?;
            // Extents without fields are all alike.
            for _ in 0..if index_width + offset_width + length_width == 0 {
                extents.min(1)
            } else {
                extents
            } {
                let offset = fields.skip(index_width)?.uint(offset_width)?;
                if is_in_this_file {
                    let position = base.checked_add(offset).and_then(&moved);
                    put(
                        fields,
                        offset_width,
                        position
                            .and_then(|at| at.checked_sub(new_base))
                            .ok_or_else(stuck)?,
                    )?;
                }
                fields.skip(length_width)?;
            }
        }
        Ok(())
    })?;
    Ok(output)
}
