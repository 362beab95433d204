//! The sample tables of a progressive track (14496-12, 8.6 and 8.7).

use super::budget::Budget;
use super::quicktime::{self, SoundPacket};
use super::rle::Rle;
use super::table::SampleTable;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::media::{SampleFlags, TrackKind};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Trak;

pub(crate) fn parse(
    stbl: &Node,
    kind: TrackKind,
    trak: &Trak,
    budget: &mut Budget<'_, '_>,
) -> Result<SampleTable> {
    // A second table would hold samples or offsets that nothing below accounts for.
    for kinds in [
        &[b"stco", b"co64"][..],
        &[b"stsz", b"stz2"],
        &[b"stsc"],
        &[b"stsd"],
    ] {
        if stbl
            .children
            .iter()
            .filter(|child| child.kind().is_any(kinds))
            .count()
            > 1
        {
            return stbl.read(|_| {
                Err(Error::damaged(format!(
                    "it has more than one {} table",
                    kinds[0].escape_ascii()
                )))
            });
        }
    }
    if let Some(packets) = quicktime::packets(stbl, kind, trak)? {
        return parse_packets(stbl, trak, &packets, budget);
    }

    let mut table = SampleTable::default();
    table.sizes = sizes(stbl, budget, &mut table.lost)?;
    add_chunks(stbl, trak, &mut table)?;
    table.durations = run_lengths(stbl.find("stts"), |value| value)?;
    table.composition_offsets = run_lengths(stbl.find("ctts"), |value| value as i32)?;
    if let Some(stss) = stbl.find("stss") {
        let mut numbers = stss.read(|fields| {
            (0..fields.skip(4)?.count(4)?)
                .map(|_| fields.u32())
                .collect::<Result<Vec<_>>>()
        })?;
        numbers.sort_unstable();
        for number in numbers
            .into_iter()
            .map(|number| number as usize)
            .filter(|number| (1..=table.sizes.len()).contains(number))
        {
            table.flags.pad(number - 1, SampleFlags::new(false));
            table.flags.pad(number, SampleFlags::new(true));
        }
    }
    // Without stss, every sample is a sync sample.
    table
        .flags
        .pad(table.len(), SampleFlags::new(stbl.find("stss").is_none()));
    table.add_dependencies(stbl);
    Ok(table)
}

/// The table of a QuickTime sound track, with a sample for each packet.
fn parse_packets(
    stbl: &Node,
    trak: &Trak,
    packets: &[SoundPacket],
    budget: &mut Budget<'_, '_>,
) -> Result<SampleTable> {
    let mut table = SampleTable {
        has_implied_sizes: true,
        ..SampleTable::default()
    };

    for_each_chunk(stbl, trak, |chunk| {
        let packet = packets[chunk.entry as usize];
        let listed = chunk.samples.div_ceil(packet.instants);
        // Chunks past the end of a cut file would claim its bytes again.
        let is_beyond = budget.may_be_cut && !budget.source.holds(chunk.offset)?;
        let count = if is_beyond {
            0
        } else {
            budget.counted(listed, packet.bytes)?
        };
        table.lost += (listed - count) as usize;

        table
            .sizes
            .extend(std::iter::repeat_n(packet.bytes, count as usize));
        table.durations.push(count as usize, packet.instants);
        table.add_run(chunk.offset, count, chunk.entry).map(drop)
    })?;

    table.flags.pad(table.len(), SampleFlags::new(true));
    Ok(table)
}

/// `lost` is set to how many more are counted than a cut file can hold.
fn sizes(stbl: &Node, budget: &mut Budget<'_, '_>, lost: &mut usize) -> Result<Vec<u32>> {
    let Some(node) = stbl.find("stsz").or(stbl.find("stz2")) else {
        return Ok(Vec::new());
    };
    node.read(|fields| {
        let (first, count) = (fields.skip(4)?.u32()?, fields.u32()?);
        if node.is(b"stsz") && first != 0 {
            let held = budget.counted(count, first)?;
            *lost = (count - held) as usize;
            return Ok(vec![first; held as usize]);
        }
        let bits = if node.is(b"stsz") { 32 } else { first & 0xff };
        if node.is(b"stz2") && ![4, 8, 16].contains(&bits) {
            return Err(Error::damaged(format!(
                "its field size is {bits} bits, not 4, 8 or 16"
            )));
        }
        let count = fields.check_count(count, bits.into())?;
        budget.listed(count)?;
        let rows = fields.rest();
        Ok(match bits {
            4 => rows
                .iter()
                .flat_map(|byte| [byte >> 4, byte & 15])
                .take(count)
                .map(u32::from)
                .collect(),
            8 => rows[..count].iter().map(|&size| size.into()).collect(),
            16 => rows.as_chunks().0[..count]
                .iter()
                .map(|&size| u16::from_be_bytes(size).into())
                .collect(),
            _ => rows.as_chunks().0[..count]
                .iter()
                .map(|&size| u32::from_be_bytes(size))
                .collect(),
        })
    })
}

struct Chunk {
    offset: u64,
    samples: u32,
    /// The index of its sample entry.
    entry: u32,
}

fn for_each_chunk(
    stbl: &Node,
    trak: &Trak,
    mut visit: impl FnMut(Chunk) -> Result<()>,
) -> Result<()> {
    let offsets = match stbl.children.iter().find(|child| is_chunk_table(child)) {
        Some(node) => node.read(|fields| {
            let width = offset_width(node);
            (0..fields.skip(4)?.count(width)?)
                .map(|_| fields.uint(width))
                .collect::<Result<Vec<_>>>()
        })?,
        None => Vec::new(),
    };
    if !offsets.is_empty() {
        stbl.require("stsc")?.read(|fields| {
            let count = fields.skip(4)?.count(12)?;
            let mut rows = (0..count)
                .map(|_| Ok((fields.u32()?, fields.u32()?, fields.u32()?)))
                .collect::<Result<Vec<_>>>()?;
            if rows.first().is_none_or(|row| row.0 != 1) || !rows.is_sorted_by_key(|row| row.0) {
                return Err(Error::damaged("its rows do not start at chunk 1 and go up"));
            }
            rows.reverse();

            let (mut samples, mut entry) = (0, 0);
            for (number, offset) in (1..).zip(offsets) {
                while let Some(row) = rows.pop_if(|row| row.0 <= number) {
                    (samples, entry) = (row.1, trak.entry_index(row.2)?);
                }
                visit(Chunk {
                    offset,
                    samples,
                    entry,
                })?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn add_chunks(stbl: &Node, trak: &Trak, table: &mut SampleTable) -> Result<()> {
    for_each_chunk(stbl, trak, |chunk| {
        let unplaced = (table.len() - table.placed()) as u32;
        let count = if table.lost > 0 {
            chunk.samples.min(unplaced)
        } else {
            chunk.samples
        };
        table.add_run(chunk.offset, count, chunk.entry).map(drop)
    })?;
    table.runs.shrink_to_fit();
    match table.placed() {
        placed if placed == table.len() => Ok(()),
        placed => stbl.read(|_| {
            Err(Error::damaged(format!(
                "{} samples have a size, but the chunks hold {}",
                grouped(table.len()),
                grouped(placed)
            )))
        }),
    }
}

fn run_lengths<T: PartialEq>(node: Option<&Node>, convert: impl Fn(u32) -> T) -> Result<Rle<T>> {
    let mut values = Rle::default();
    let Some(node) = node else { return Ok(values) };
    node.read(|fields| {
        for _ in 0..fields.skip(4)?.count(8)? {
            values.push(fields.u32()? as usize, convert(fields.u32()?));
        }
        Ok(values)
    })
}

pub(crate) fn is_chunk_table(node: &Node) -> bool {
    node.kind().is_any(&[b"stco", b"co64"])
}

fn offset_width(node: &Node) -> usize {
    if node.is(b"stco") { 4 } else { 8 }
}

/// Replaces the offsets of a `stco` or `co64` with as many others, widening it if one needs that.
pub(crate) fn set_chunk_offsets(node: &mut Node, offsets: &[u64]) {
    let old_rows = 8..8 + offsets.len() * offset_width(node);
    if offsets
        .iter()
        .any(|&offset| Fields::version_for(offset) == 1)
    {
        node.header.kind.0 = *b"co64";
    }
    let version = u8::from(node.is(b"co64"));
    node.fields.splice(
        old_rows,
        Fields::new()
            .each(offsets, |rows, &offset| rows.versioned(version, offset))
            .0,
    );
}

/// The tables of a track whose samples are all in fragments.
pub(crate) fn empty_tables() -> [Node; 4] {
    [(b"stts", 4), (b"stsc", 4), (b"stsz", 8), (b"stco", 4)]
        .map(|(kind, len)| Fields::full(0, 0).zeros(len).into_box(kind))
}
