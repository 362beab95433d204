//! Track fragments (14496-12, 8.8): reading their samples, and editing how they are addressed.

use super::budget::Budget;
use super::table::SampleTable;
use crate::diagnostics::{Error, Result, limits};
use crate::id::TrackId;
use crate::media::SampleFlags;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Movie;

// Flags of tfhd.
const BASE_DATA_OFFSET: u32 = 0x1;
const DESCRIPTION_INDEX: u32 = 0x2;
const DEFAULT_DURATION: u32 = 0x8;
const DEFAULT_SIZE: u32 = 0x10;
const DEFAULT_FLAGS: u32 = 0x20;
const DURATION_IS_EMPTY: u32 = 0x1_0000;
const DEFAULT_BASE_IS_MOOF: u32 = 0x2_0000;

// Flags of trun.
const DATA_OFFSET: u32 = 0x1;
const FIRST_SAMPLE_FLAGS: u32 = 0x4;
const SAMPLE_DURATION: u32 = 0x100;
const SAMPLE_SIZE: u32 = 0x200;
const SAMPLE_FLAGS: u32 = 0x400;
const COMPOSITION_OFFSET: u32 = 0x800;

/// What a sample has unless its run says otherwise.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Defaults {
    pub description_index: u32,
    duration: u32,
    size: u32,
    flags: u32,
}

impl Defaults {
    pub fn parse_trex(trex: &Node) -> Result<(TrackId, Self)> {
        trex.read(|fields| {
            let id = TrackId(fields.skip(4)?.u32()?);
            Ok((
                id,
                Self {
                    description_index: fields.u32()?,
                    duration: fields.u32()?,
                    size: fields.u32()?,
                    flags: fields.u32()?,
                },
            ))
        })
    }

    /// A `trex` that leaves everything to the fragments.
    pub fn encode_trex(id: TrackId) -> Node {
        Fields::full(0, 0)
            .u32(id.0)
            .u32(1)
            .zeros(12)
            .into_box(b"trex")
    }
}

/// The samples of one `traf`. `data_end` is where the one before it ended, and is moved on.
pub(crate) fn parse(
    traf: &Node,
    movie: &Movie,
    moof_start: u64,
    data_end: &mut u64,
    budget: &mut Budget<'_, '_>,
) -> Result<SampleTable> {
    let mut table = SampleTable::default();
    let (flags, base, defaults) = traf.require("tfhd")?.read(|fields| {
        let ((_, flags), id) = (fields.full()?, TrackId(fields.u32()?));
        table.track = movie.index_of(id).ok_or_else(|| {
            Error::invalid(format!(
                "it is for track {id}, which the moov box does not have"
            ))
            .advise("The init segment is the wrong one, or the file is damaged")
        })?;
        let trex = movie.traks[table.track]
            .defaults
            .ok_or_else(|| Error::damaged(format!("track {id} has fragments but no trex box")))?;
        let base = match (
            flags & BASE_DATA_OFFSET != 0,
            flags & DEFAULT_BASE_IS_MOOF != 0,
        ) {
            (true, _) => fields.uint(8)?,
            (false, true) => moof_start,
            (false, false) => *data_end,
        };
        let mut field = |flag: u32, default: u32| {
            fields
                .u32_if(flags & flag != 0)
                .map(|value| value.unwrap_or(default))
        };
        let defaults = Defaults {
            description_index: field(DESCRIPTION_INDEX, trex.description_index)?,
            duration: field(DEFAULT_DURATION, trex.duration)?,
            size: field(DEFAULT_SIZE, trex.size)?,
            flags: field(DEFAULT_FLAGS, trex.flags)?,
        };
        Ok((flags, base, defaults))
    })?;
    let track = &movie.tracks[table.track];
    (table.base, *data_end) = (Some(base), base);
    if let Some(tfdt) = traf.find("tfdt") {
        table.has_tfdt = true;
        table.decode_time = tfdt.read(|fields| {
            fields
                .full()
                .and_then(|(version, _)| fields.versioned(version))
        })?;
    }
    for trun in traf.all(b"trun") {
        let mut add = || {
            let (offset, count) = read_run(trun, defaults, &mut table, budget)?;
            let offset = offset.map_or(Some(*data_end), |offset| {
                base.checked_add_signed(offset.into())
            });
            let run = table.add_run(
                offset.unwrap_or(u64::MAX),
                count,
                movie.traks[table.track].entry_index(defaults.description_index)?,
            )?;
            *data_end = run.end();
            limits::FRAGMENT_BYTES.check(run.offset.abs_diff(moof_start))
        };
        add().map_err(|error| error.in_box(traf.kind()).in_track(track.id))?;
    }
    if flags & DURATION_IS_EMPTY != 0 && table.len() > 0 {
        return traf.read(|_| {
            Err(Error::damaged(
                "it has samples, though it says its duration is empty",
            ))
        });
    }
    table.add_dependencies(traf);
    Ok(table)
}

/// How many fields each row of a `trun` has.
fn columns(flags: u32) -> u32 {
    (flags & (SAMPLE_DURATION | SAMPLE_SIZE | SAMPLE_FLAGS | COMPOSITION_OFFSET)).count_ones()
}

/// Adds the rows of a `trun`; returns its data offset and sample count.
fn read_run(
    trun: &Node,
    defaults: Defaults,
    table: &mut SampleTable,
    budget: &mut Budget<'_, '_>,
) -> Result<(Option<i32>, u32)> {
    trun.read(|fields| {
        let (_, flags) = fields.full()?;
        let listed = fields.u32()?;
        let offset = fields
            .u32_if(flags & DATA_OFFSET != 0)?
            .map(|offset| offset as i32);
        let mut first_flags = fields.u32_if(flags & FIRST_SAMPLE_FLAGS != 0)?;
        let count = match columns(flags) {
            0 => budget.counted(listed, defaults.size)?,
            columns => budget
                .listed(fields.check_count(listed, 32 * u64::from(columns))?)
                .map(|()| listed)?,
        };
        table.lost += (listed - count) as usize;
        table.sizes.reserve(count as usize);
        for _ in 0..count {
            table.durations.push(
                1,
                fields
                    .u32_if(flags & SAMPLE_DURATION != 0)?
                    .unwrap_or(defaults.duration),
            );
            table.sizes.push(
                fields
                    .u32_if(flags & SAMPLE_SIZE != 0)?
                    .unwrap_or(defaults.size),
            );
            let stated = fields
                .u32_if(flags & SAMPLE_FLAGS != 0)?
                .or(first_flags.take());
            table
                .flags
                .push(1, SampleFlags(stated.unwrap_or(defaults.flags)));
            table.composition_offsets.push(
                1,
                fields.u32_if(flags & COMPOSITION_OFFSET != 0)?.unwrap_or(0) as i32,
            );
        }
        Ok((offset, count))
    })
}

/// A `traf` for the samples of `table`, as one run addressed from the `moof`. Its data offset is
/// still 0.
pub(crate) fn encode(id: TrackId, entry: u32, table: &SampleTable) -> Node {
    fn only<T: Copy + PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
        values
            .next()
            .filter(|first| values.all(|value| value == *first))
    }
    let duration = only(table.durations.iter().copied());
    let first_flags = table.flags.get(0).map(|flags| flags.0);
    let flags = only(
        table
            .flags
            .iter()
            .skip(usize::from(table.len() > 1))
            .map(|flags| flags.0),
    );
    let first_flags = first_flags.filter(|&first| flags.is_some_and(|flags| flags != first));
    let description_index = (entry > 0).then_some(entry + 1);
    let has_offsets = table
        .composition_offsets
        .runs()
        .any(|(_, &offset)| offset != 0);
    let is_signed = table
        .composition_offsets
        .runs()
        .any(|(_, &offset)| offset < 0);
    let set = |pairs: &[(u32, bool)]| {
        pairs
            .iter()
            .filter(|pair| pair.1)
            .map(|pair| pair.0)
            .sum::<u32>()
    };

    let stated = set(&[
        (DESCRIPTION_INDEX, entry > 0),
        (DEFAULT_DURATION, duration.is_some()),
        (DEFAULT_FLAGS, flags.is_some()),
    ]);
    let tfhd = Fields::full(0, DEFAULT_BASE_IS_MOOF | stated)
        .u32(id.0)
        .u32_if(description_index)
        .u32_if(duration)
        .u32_if(flags);
    let tfdt = Fields::full(1, 0).versioned(1, table.decode_time);
    let columns = set(&[
        (FIRST_SAMPLE_FLAGS, first_flags.is_some()),
        (SAMPLE_DURATION, duration.is_none()),
        (SAMPLE_FLAGS, flags.is_none()),
        (COMPOSITION_OFFSET, has_offsets),
    ]);
    let rows = table
        .sizes
        .iter()
        .zip(table.durations.iter())
        .zip(table.flags.iter())
        .zip(table.composition_offsets.iter());
    let trun = Fields::full(is_signed.into(), DATA_OFFSET | SAMPLE_SIZE | columns)
        .u32(table.len() as u32)
        .u32(0)
        .u32_if(first_flags);
    let trun = trun.each(
        rows,
        |trun, (((&size, &own_duration), own_flags), &offset)| {
            trun.u32_if(duration.is_none().then_some(own_duration))
                .u32(size)
                .u32_if(flags.is_none().then_some(own_flags.0))
                .u32_if(has_offsets.then_some(offset as u32))
        },
    );
    Node::container(
        b"traf",
        [
            tfhd.into_box(b"tfhd"),
            tfdt.into_box(b"tfdt"),
            trun.into_box(b"trun"),
        ],
    )
}

// The functions below take boxes that `parse` has accepted.

fn flags_of(node: &Node) -> u32 {
    node.read(|fields| fields.full())
        .map_or(0, |(_, flags)| flags)
}

fn set_flags(node: &mut Node, flags: u32) {
    node.overwrite(1, &flags.to_be_bytes()[1..]);
}

/// Keeps the first `count` samples of a `trun`.
pub(crate) fn truncate_run(trun: &mut Node, count: u32) {
    let flags = flags_of(trun);
    let words =
        2 + (flags & (DATA_OFFSET | FIRST_SAMPLE_FLAGS)).count_ones() + count * columns(flags);

    trun.overwrite(4, &count.to_be_bytes());
    trun.fields.truncate(4 * words as usize);
}

/// Whether every run states its offset from the `moof`: the only form that Chromium reads, and the
/// one that 8.8.14 asks for beside auxiliary data.
pub(crate) fn is_addressed_from_moof(moof: &Node) -> bool {
    moof.all(b"traf").all(is_track_addressed_from_moof)
}

pub(crate) fn is_track_addressed_from_moof(traf: &Node) -> bool {
    traf.find("tfhd").is_some_and(|tfhd| {
        flags_of(tfhd) & (BASE_DATA_OFFSET | DEFAULT_BASE_IS_MOOF) == DEFAULT_BASE_IS_MOOF
    }) && traf
        .all(b"trun")
        .all(|trun| flags_of(trun) & DATA_OFFSET != 0)
}

/// Converts to that form. The data offsets must then be set.
pub(crate) fn address_from_moof(moof: &mut Node) {
    for traf in moof.all_mut(b"traf") {
        if let Some(tfhd) = traf.find_mut("tfhd") {
            let flags = flags_of(tfhd);
            if flags & BASE_DATA_OFFSET != 0 {
                tfhd.fields.drain(8..16);
            }
            set_flags(tfhd, flags & !BASE_DATA_OFFSET | DEFAULT_BASE_IS_MOOF);
        }
        for trun in traf
            .all_mut(b"trun")
            .filter(|trun| flags_of(trun) & DATA_OFFSET == 0)
        {
            trun.fields.splice(8..8, [0; 4]);
            set_flags(trun, flags_of(trun) | DATA_OFFSET);
        }
    }
}

/// `distance` is from the start of the `moof` to the run's first sample.
pub(crate) fn set_data_offset(trun: &mut Node, distance: i64) -> Result<()> {
    limits::FRAGMENT_BYTES.check(distance.unsigned_abs())?;
    trun.overwrite(8, &(distance as i32).to_be_bytes());
    Ok(())
}

/// Where `tfhd` has its `sample_description_index`, or would have it.
fn description_index_field(tfhd: &Node) -> std::ops::Range<usize> {
    let flags = flags_of(tfhd);
    let at = if flags & BASE_DATA_OFFSET != 0 { 16 } else { 8 };
    at..at + if flags & DESCRIPTION_INDEX != 0 { 4 } else { 0 }
}

/// The `sample_description_index` that a `traf` states.
pub(crate) fn description_index(traf: &Node) -> Option<u32> {
    let tfhd = traf.find("tfhd")?;
    tfhd.fields[description_index_field(tfhd)]
        .try_into()
        .ok()
        .map(u32::from_be_bytes)
}

fn set_description_index(traf: &mut Node, index: Option<u32>) {
    if let Some(tfhd) = traf.find_mut("tfhd") {
        tfhd.fields
            .splice(description_index_field(tfhd), Fields::new().u32_if(index).0);
        set_flags(
            tfhd,
            flags_of(tfhd) & !DESCRIPTION_INDEX
                | if index.is_some() {
                    DESCRIPTION_INDEX
                } else {
                    0
                },
        );
    }
}

/// The payload of a `free` box which records that the source stated its `sample_description_index`.
const INDEX_WAS_STATED: &[u8] = b"sdix";

/// Points a `traf` at a clear lead's copy of its sample entry, in a way that [`leave_clear_copy`]
/// undoes.
pub(crate) fn use_clear_copy(traf: &mut Node, index: u32) {
    if description_index(traf).is_some() {
        traf.push(Fields::new().bytes(INDEX_WAS_STATED).into_box(b"free"));
    }
    set_description_index(traf, Some(index));
}

/// Points a `traf` back at the entry `index`, where its `trex` gives `default`.
pub(crate) fn leave_clear_copy(traf: &mut Node, index: u32, default: u32) {
    let note = traf
        .children
        .iter()
        .rposition(|child| child.is(b"free") && child.fields == INDEX_WAS_STATED);
    let was_stated = note.map(|at| traf.children.remove(at)).is_some();
    set_description_index(traf, (was_stated || index != default).then_some(index));
}
