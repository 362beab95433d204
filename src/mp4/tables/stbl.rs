//! The sample tables of a progressive track (14496-12, 8.6 and 8.7).

use std::iter;

use bytes::Bytes;

use super::budget::Budget;
use super::chunks::for_each_chunk;
pub(crate) use super::chunks::{is_chunk_table, set_chunk_offsets};
use super::quicktime::{self, SoundPacket};
use super::rle::Rle;
use super::sizes::Sizes;
use super::table::SampleTable;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::media::{SampleFlags, TrackKind};
use crate::mp4::boxes::fields::{Cursor, Fields};
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Trak;

/// A row of `stts`, `ctts` or `sbgp`: a count of samples, and their value.
pub(crate) const RUN_ROW_LEN: usize = 8;
/// A row of `stss`: the number of a sample.
pub(crate) const NUMBER_ROW_LEN: usize = 4;
/// The `sample_size` of a `stsz` that lists each size.
const SIZES_DIFFER: u32 = 0;

pub(crate) fn parse(
    stbl: &Node,
    kind: TrackKind,
    trak: &Trak,
    budget: &mut Budget<'_, '_>,
) -> Result<SampleTable> {
    refuse_second_tables(stbl)?;
    if let Some(packets) = quicktime::packets(stbl, kind, trak)? {
        return parse_packets(stbl, trak, &packets, budget);
    }

    let mut table = SampleTable::default();
    add_sizes(stbl, budget, &mut table)?;
    add_chunks(stbl, trak, &mut table)?;

    table.durations = run_lengths(stbl.find("stts"), |delta| delta)?;
    table.composition_offsets = run_lengths(stbl.find("ctts"), u32::cast_signed)?;
    table.flags = sync_flags(stbl, table.len())?;
    table.add_dependencies(stbl);
    Ok(table)
}

/// A second table would hold samples or offsets that nothing here accounts for.
fn refuse_second_tables(stbl: &Node) -> Result<()> {
    const ALTERNATIVES: [&[&[u8; 4]]; 4] = [
        &[b"stco", b"co64"],
        &[b"stsz", b"stz2"],
        &[b"stsc"],
        &[b"stsd"],
    ];

    for kinds in ALTERNATIVES {
        let tables = stbl
            .children
            .iter()
            .filter(|child| child.kind().is_any(kinds));
        if tables.count() > 1 {
            let message = format!("it has more than one {} table", kinds[0].escape_ascii());
            return Err(stbl.locate(Error::damaged(message)));
        }
    }
    Ok(())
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

        for _ in 0..count {
            table.sizes.push(packet.bytes);
        }
        table.durations.push(count as usize, packet.instants);
        table.add_run(chunk.offset, count, chunk.entry)?;
        Ok(())
    })?;

    table.flags.pad(table.len(), SampleFlags::new(true));
    Ok(table)
}

/// How a `stsz` or `stz2` gives the sizes of samples.
pub(crate) enum SizeCoding {
    Constant(u32),
    Listed { bits: u32 },
}

impl SizeCoding {
    /// Reads the fields of `node` that precede `sample_count`.
    pub fn parse(node: &Node, fields: &mut Cursor<'_>) -> Result<Self> {
        fields.full()?;

        if node.is(b"stz2") {
            let [_reserved @ .., field_size] = fields.array::<4>()?;
            let bits = field_size.into();
            return Ok(Self::Listed { bits });
        }

        Ok(match fields.u32()? {
            SIZES_DIFFER => Self::Listed { bits: u32::BITS },
            size => Self::Constant(size),
        })
    }
}

/// Sets the sizes of `table`, and how many more samples are counted than a cut file can hold.
fn add_sizes(stbl: &Node, budget: &mut Budget<'_, '_>, table: &mut SampleTable) -> Result<()> {
    let Some(node) = stbl.find("stsz").or(stbl.find("stz2")) else {
        return Ok(());
    };

    node.read(|fields| {
        let coding = SizeCoding::parse(node, fields)?;
        let count = fields.u32()?;

        match coding {
            SizeCoding::Constant(size) => {
                let held = budget.counted(count, size)?;
                table.lost = (count - held) as usize;
                table.sizes = iter::repeat_n(size, held as usize).collect();
            }
            SizeCoding::Listed { bits } => {
                if node.is(b"stz2") && !matches!(bits, 4 | 8 | 16) {
                    let message = format!("its field size is {bits} bits, not 4, 8 or 16");
                    return Err(Error::damaged(message));
                }

                let count = fields.check_count(count, bits.into())?;
                budget.listed(count)?;
                table.sizes = unpack_sizes(node.fields.slice_ref(fields.rest()), bits, count);
            }
        }
        Ok(())
    })
}

fn unpack_sizes(rows: Bytes, bits: u32, count: usize) -> Sizes {
    match bits {
        4 => {
            let nibbles = rows.iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
            nibbles.take(count).map(u32::from).collect()
        }
        8 => rows
            .iter()
            .take(count)
            .map(|&size| u32::from(size))
            .collect(),
        16 => {
            let (rows, _) = rows.as_chunks();
            rows.iter()
                .take(count)
                .map(|&row| u32::from(u16::from_be_bytes(row)))
                .collect()
        }
        _ => Sizes::stored(rows, count),
    }
}

fn add_chunks(stbl: &Node, trak: &Trak, table: &mut SampleTable) -> Result<()> {
    for_each_chunk(stbl, trak, |chunk| {
        let mut count = chunk.samples;
        if table.lost > 0 {
            count = count.min((table.len() - table.placed()) as u32);
        }

        table.add_run(chunk.offset, count, chunk.entry)?;
        Ok(())
    })?;
    table.runs.shrink_to_fit();

    if table.placed() != table.len() {
        let message = format!(
            "{} samples have a size, but the chunks hold {}",
            grouped(table.len()),
            grouped(table.placed())
        );
        return Err(stbl.locate(Error::damaged(message)));
    }
    Ok(())
}

/// The values of a `stts` or `ctts`.
fn run_lengths<T: PartialEq>(node: Option<&Node>, convert: impl Fn(u32) -> T) -> Result<Rle<T>> {
    let mut values = Rle::default();
    let Some(node) = node else {
        return Ok(values);
    };

    node.read(|fields| {
        fields.full()?;
        for _ in 0..fields.count(RUN_ROW_LEN)? {
            let sample_count = fields.u32()?;
            let value = fields.u32()?;
            values.push(sample_count as usize, convert(value));
        }
        Ok(values)
    })
}

fn sync_flags(stbl: &Node, sample_count: usize) -> Result<Rle<SampleFlags>> {
    let mut flags = Rle::default();

    // Without stss, every sample is a sync sample.
    let Some(stss) = stbl.find("stss") else {
        flags.push(sample_count, SampleFlags::new(true));
        return Ok(flags);
    };

    let mut numbers: Vec<u32> = stss.read(|fields| {
        fields.full()?;
        let count = fields.count(NUMBER_ROW_LEN)?;
        (0..count).map(|_| fields.u32()).collect()
    })?;
    numbers.sort_unstable();

    for number in numbers {
        let number = number as usize;
        if (1..=sample_count).contains(&number) {
            flags.pad(number - 1, SampleFlags::new(false));
            flags.pad(number, SampleFlags::new(true));
        }
    }
    flags.pad(sample_count, SampleFlags::new(false));
    Ok(flags)
}

/// The tables of a track whose samples are all in fragments.
pub(crate) fn empty_tables() -> [Node; 4] {
    let count = 0;
    let without_rows = |kind| Fields::full(0, 0).u32(count).into_box(kind);
    let stsz = Fields::full(0, 0)
        .u32(SIZES_DIFFER)
        .u32(count)
        .into_box(b"stsz");

    [
        without_rows(b"stts"),
        without_rows(b"stsc"),
        stsz,
        without_rows(b"stco"),
    ]
}
