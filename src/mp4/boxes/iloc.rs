//! Item locations (14496-12, 8.11.3): file offsets inside `meta` boxes, such as those of cover art.

use super::box_header::BoxHeader;
use super::fields::{Cursor, VERSION_AND_FLAGS_LEN};
use super::tree::Node;
use crate::diagnostics::{Error, Result, limits};

/// The `construction_method` of an item that is found by file offset.
const BY_FILE_OFFSET: u16 = 0;
const CONSTRUCTION_METHOD_MASK: u16 = 0xf;
/// The `data_reference_index` of an item in the same file.
const THIS_FILE: u16 = 0;

/// The child indexes that lead from a box to one of its descendants.
pub(crate) type BoxPath = Vec<usize>;

/// Where the children start in the boxes that can lead to an `iloc`.
pub(crate) fn metadata_fields_len(node: &Node) -> Option<usize> {
    let starts_with_hdlr =
        || BoxHeader::kind_from_start(&node.fields).is_some_and(|kind| kind == b"hdlr");

    match &node.kind().0 {
        b"udta" | b"meco" => Some(0),
        // QuickTime's meta has no version and flags.
        b"meta" if starts_with_hdlr() => Some(0),
        b"meta" => Some(VERSION_AND_FLAGS_LEN),
        _ => None,
    }
}

/// Opens the metadata boxes in `node` that hold an `iloc`, and returns the path to each `iloc`.
pub(crate) fn expose(node: &mut Node) -> Vec<BoxPath> {
    expose_at_depth(node, 0)
}

fn expose_at_depth(node: &mut Node, depth: u64) -> Vec<BoxPath> {
    if node.is(b"iloc") {
        return vec![BoxPath::new()];
    }

    if let Some(fields_len) = metadata_fields_len(node)
        && depth < limits::BOX_DEPTH.max
        && node.children.is_empty()
        && node.fields.windows(4).any(|code| code == b"iloc")
    {
        *node = node.opened(fields_len);
    }

    let mut paths = Vec::new();
    for (index, child) in node.children.iter_mut().enumerate() {
        for mut path in expose_at_depth(child, depth + 1) {
            path.insert(0, index);
            paths.push(path);
        }
    }
    paths
}

/// The fields of `iloc` with each offset into this file passed through `moved`.
pub(crate) fn relocate(iloc: &Node, moved: impl Fn(u64) -> Option<u64>) -> Result<Vec<u8>> {
    iloc.read(|fields| {
        let (version, _) = fields.full()?;
        let widths = Widths::parse(fields, version)?;
        let item_count = fields.uint(widths.item_id)?;

        let mut relocator = Relocator {
            version,
            widths,
            moved,
            output: iloc.fields.to_vec(),
        };
        for _ in 0..item_count {
            relocator.move_item(fields)?;
        }
        Ok(relocator.output)
    })
}

/// How many bytes the fields of an `iloc` have.
#[derive(Clone, Copy)]
struct Widths {
    /// Also that of the item count.
    item_id: usize,
    base_offset: usize,
    extent_index: usize,
    extent_offset: usize,
    extent_length: usize,
}

impl Widths {
    fn parse(fields: &mut Cursor<'_>, version: u8) -> Result<Self> {
        let nibbles = |byte: u8| [byte >> 4, byte & 0xf].map(usize::from);
        let [extent_offset, extent_length] = nibbles(fields.u8()?);
        let [base_offset, index_or_reserved] = nibbles(fields.u8()?);
        let extent_index = if version == 0 { 0 } else { index_or_reserved };

        let stated = [extent_offset, extent_length, base_offset, extent_index];
        if !stated.iter().all(|width| matches!(width, 0 | 4 | 8)) {
            return Err(Error::damaged("a field width is not 0, 4 or 8"));
        }

        Ok(Self {
            item_id: if version < 2 { 2 } else { 4 },
            base_offset,
            extent_index,
            extent_offset,
            extent_length,
        })
    }

    fn extent(self) -> usize {
        self.extent_index + self.extent_offset + self.extent_length
    }
}

struct Relocator<F> {
    version: u8,
    widths: Widths,
    moved: F,
    /// A copy of the fields being read.
    output: Vec<u8>,
}

impl<F: Fn(u64) -> Option<u64>> Relocator<F> {
    fn move_item(&mut self, fields: &mut Cursor<'_>) -> Result<()> {
        let widths = self.widths;

        fields.skip(widths.item_id)?;
        let construction_method = match self.version {
            0 => BY_FILE_OFFSET,
            _ => fields.u16()? & CONSTRUCTION_METHOD_MASK,
        };
        let data_reference = fields.u16()?;
        let is_in_this_file = data_reference == THIS_FILE && construction_method == BY_FILE_OFFSET;

        let old_base = fields.uint(widths.base_offset)?;
        let mut new_base = old_base;
        if is_in_this_file && old_base > 0 {
            new_base = (self.moved)(old_base).ok_or_else(immovable)?;
            self.replace_last_read(fields, widths.base_offset, new_base)?;
        }

        let mut extent_count = fields.u16()?;
        // Extents without fields are all alike.
        if widths.extent() == 0 {
            extent_count = extent_count.min(1);
        }

        for _ in 0..extent_count {
            fields.skip(widths.extent_index)?;

            let old_offset = fields.uint(widths.extent_offset)?;
            if is_in_this_file {
                let new_offset = old_base
                    .checked_add(old_offset)
                    .and_then(&self.moved)
                    .and_then(|position| position.checked_sub(new_base))
                    .ok_or_else(immovable)?;
                self.replace_last_read(fields, widths.extent_offset, new_offset)?;
            }

            fields.skip(widths.extent_length)?;
        }
        Ok(())
    }

    /// Sets the field of `width` bytes that `fields` has just passed.
    fn replace_last_read(&mut self, fields: &Cursor<'_>, width: usize, value: u64) -> Result<()> {
        let bytes = value.to_be_bytes();
        let (excess, field) = bytes.split_at(bytes.len() - width);
        if excess.iter().any(|&byte| byte != 0) {
            return Err(immovable());
        }

        let end = self.output.len() - fields.rest().len();
        self.output[end - width..end].copy_from_slice(field);
        Ok(())
    }
}

fn immovable() -> Error {
    Error::unsupported("an item's offset cannot be moved")
        .advise("Remux the file without its meta box")
}
