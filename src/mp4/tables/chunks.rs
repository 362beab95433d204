//! The chunks of a progressive track: `stsc`, and `stco` or `co64` (14496-12, 8.7.4 and 8.7.5).

use crate::diagnostics::{Error, Result};
use crate::id::FourCc;
use crate::mp4::boxes::fields::{COUNT_LEN, Cursor, Fields, VERSION_AND_FLAGS_LEN};
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Trak;

pub(super) struct Chunk {
    pub offset: u64,
    pub samples: u32,
    /// The index of its sample entry.
    pub entry: u32,
}

/// A row of `stsc`. It holds until the first chunk of the next.
struct StscRow {
    first_chunk: u32,
    samples_per_chunk: u32,
    sample_description_index: u32,
}

impl StscRow {
    const LEN: usize = 12;
}

/// Visits the chunks in order. An error, also one of `visit`, names the `stsc`.
pub(super) fn for_each_chunk(
    stbl: &Node,
    trak: &Trak,
    mut visit: impl FnMut(Chunk) -> Result<()>,
) -> Result<()> {
    let offsets = chunk_offsets(stbl)?;
    if offsets.is_empty() {
        return Ok(());
    }

    stbl.require("stsc")?.read(|fields| {
        let mut rows = stsc_rows(fields)?.into_iter().peekable();
        let mut samples = 0;
        let mut entry = 0;

        for (number, offset) in (1..).zip(offsets) {
            while let Some(row) = rows.next_if(|row| row.first_chunk <= number) {
                samples = row.samples_per_chunk;
                entry = trak.entry_index(row.sample_description_index)?;
            }

            visit(Chunk {
                offset,
                samples,
                entry,
            })?;
        }
        Ok(())
    })
}

fn stsc_rows(fields: &mut Cursor<'_>) -> Result<Vec<StscRow>> {
    fields.full()?;

    let mut rows = Vec::new();
    for _ in 0..fields.count(StscRow::LEN)? {
        rows.push(StscRow {
            first_chunk: fields.u32()?,
            samples_per_chunk: fields.u32()?,
            sample_description_index: fields.u32()?,
        });
    }

    let starts_at_1 = rows.first().is_some_and(|row| row.first_chunk == 1);
    if !starts_at_1 || !rows.is_sorted_by_key(|row| row.first_chunk) {
        return Err(Error::damaged("its rows do not start at chunk 1 and go up"));
    }
    Ok(rows)
}

fn chunk_offsets(stbl: &Node) -> Result<Vec<u64>> {
    let Some(node) = stbl.children.iter().find(|child| is_chunk_table(child)) else {
        return Ok(Vec::new());
    };
    let width = offset_width(node);

    node.read(|fields| {
        fields.full()?;
        let count = fields.count(width)?;
        (0..count).map(|_| fields.uint(width)).collect()
    })
}

pub(crate) fn is_chunk_table(node: &Node) -> bool {
    node.kind().is_any(&[b"stco", b"co64"])
}

/// The bytes in each offset of a `stco` or `co64`.
pub(crate) fn offset_width(node: &Node) -> usize {
    if node.is(b"stco") { 4 } else { 8 }
}

/// Replaces the offsets of a `stco` or `co64` with as many others, widening it if one needs that.
pub(crate) fn set_chunk_offsets(node: &mut Node, offsets: &[u64]) {
    const ROWS_AT: usize = VERSION_AND_FLAGS_LEN + COUNT_LEN;

    let old_rows = ROWS_AT..ROWS_AT + offsets.len() * offset_width(node);
    if offsets.iter().any(|&offset| offset > u32::MAX.into()) {
        node.header.kind = FourCc(*b"co64");
    }

    let rows = if node.is(b"co64") {
        Fields::new().each(offsets, |rows, &offset| rows.u64(offset))
    } else {
        Fields::new().each(offsets, |rows, &offset| rows.u32(offset as u32))
    };
    node.splice(old_rows, &rows.into_bytes());
}
