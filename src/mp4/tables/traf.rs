//! Making a track fragment, and editing one that has been read (14496-12, 8.8).

use std::ops::Range;

use super::flags::{
    BASE_DATA_OFFSET, COMPOSITION_OFFSET, DATA_OFFSET, DEFAULT_BASE_IS_MOOF, DEFAULT_DURATION,
    DEFAULT_FLAGS, DESCRIPTION_INDEX, FIRST_SAMPLE_FLAGS, SAMPLE_DURATION, SAMPLE_FLAGS,
    SAMPLE_SIZE, UndefinedFields, head_fields, row_fields,
};
use super::table::SampleTable;
use crate::diagnostics::{Result, limits};
use crate::id::TrackId;
use crate::media::{SampleFlags, SampleTicks};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

/// Where `tfhd` has its first optional field, after the flags and the track ID.
const TFHD_OPTIONS_AT: usize = 8;
const SAMPLE_COUNT_AT: usize = 4;
const DATA_OFFSET_AT: usize = 8;

/// The payload of a `free` box which records that the source stated its `sample_description_index`.
const INDEX_WAS_STATED: &[u8] = b"sdix";

/// A `traf` for the samples of `table`, as one run addressed from the `moof`. Its data offset is
/// still 0.
pub(crate) fn encode(id: TrackId, entry: u32, table: &SampleTable) -> Node {
    let description_index = (entry > 0).then_some(entry + 1);
    let duration = common(table.durations.iter());

    // The first sample may have flags of its own.
    let flags = common(table.flags.iter().skip(usize::from(table.len() > 1)));

    let tfhd_flags = DEFAULT_BASE_IS_MOOF
        | flag_if(DESCRIPTION_INDEX, description_index.is_some())
        | flag_if(DEFAULT_DURATION, duration.is_some())
        | flag_if(DEFAULT_FLAGS, flags.is_some());
    let tfhd = Fields::full(0, tfhd_flags)
        .u32(id.0)
        .u32_if(description_index)
        .u32_if(duration)
        .u32_if(flags.map(|flags| flags.0));
    let tfdt = Fields::full(1, 0).versioned(1, table.decode_time);

    let trun = encode_trun(table, duration, flags);
    Node::container(
        b"traf",
        [tfhd.into_box(b"tfhd"), tfdt.into_box(b"tfdt"), trun],
    )
}

/// Its rows state whatever has no default.
fn encode_trun(
    table: &SampleTable,
    default_duration: Option<SampleTicks>,
    default_flags: Option<SampleFlags>,
) -> Node {
    let first_flags = table
        .flags
        .get(0)
        .filter(|&&first| default_flags.is_some_and(|default| default != first));
    let offsets = table.composition_offsets.runs().map(|(_, &offset)| offset);
    let has_offsets = offsets.clone().any(|offset| offset != 0);
    let version = u8::from(offsets.clone().any(|offset| offset < 0));

    let trun_flags = DATA_OFFSET
        | SAMPLE_SIZE
        | flag_if(FIRST_SAMPLE_FLAGS, first_flags.is_some())
        | flag_if(SAMPLE_DURATION, default_duration.is_none())
        | flag_if(SAMPLE_FLAGS, default_flags.is_none())
        | flag_if(COMPOSITION_OFFSET, has_offsets);
    let mut trun = Fields::full(version, trun_flags)
        .u32(table.len() as u32)
        .u32(0)
        .u32_if(first_flags.map(|flags| flags.0));

    let timings = table.durations.iter().zip(table.composition_offsets.iter());
    let sizes = table.sizes.range(0..table.len());
    for ((size, flags), (&duration, &offset)) in sizes.zip(table.flags.iter()).zip(timings) {
        trun = trun
            .u32_if(default_duration.is_none().then_some(duration))
            .u32(size)
            .u32_if(default_flags.is_none().then_some(flags.0))
            .u32_if(has_offsets.then_some(offset as u32));
    }
    trun.into_box(b"trun")
}

/// The value that all have, if they have one.
fn common<'a, T: Copy + PartialEq + 'a>(mut values: impl Iterator<Item = &'a T>) -> Option<T> {
    let first = values.next()?;

    values.all(|value| value == first).then_some(*first)
}

fn flag_if(flag: u32, is_set: bool) -> u32 {
    if is_set { flag } else { 0 }
}

// The functions below take boxes that the reader has accepted.

fn flags_of(node: &Node) -> u32 {
    node.read(|fields| fields.full())
        .map_or(0, |(_, flags)| flags)
}

fn set_flags(node: &mut Node, flags: u32) {
    node.overwrite(1, &flags.to_be_bytes()[1..]);
}

pub(crate) fn has_undefined_fields(trun: &Node) -> bool {
    UndefinedFields::of(flags_of(trun)).any()
}

/// Whether a `moof` at `start` puts a run before itself. It may be one that cannot be read.
pub(crate) fn points_back(moof: &Node, start: u64) -> bool {
    let field_after = |node: &Node, flag: u32, len: usize| {
        let value = node.read(|fields| fields.skip(DATA_OFFSET_AT)?.uint(len));
        value.ok().filter(|_| flags_of(node) & flag != 0)
    };

    moof.all(b"traf").any(|traf| {
        let base = traf
            .find("tfhd")
            .and_then(|tfhd| field_after(tfhd, BASE_DATA_OFFSET, 8));

        traf.all(b"trun").any(|trun| {
            let offset = field_after(trun, DATA_OFFSET, 4).unwrap_or(0) as i32;
            base.unwrap_or(start).saturating_add_signed(offset.into()) < start
        })
    })
}

/// Keeps the first `count` samples of a `trun`.
pub(crate) fn truncate_run(trun: &mut Node, count: u32) {
    let flags = flags_of(trun);
    let fields = 2 + head_fields(flags) + count * row_fields(flags);

    trun.overwrite(SAMPLE_COUNT_AT, &count.to_be_bytes());
    trun.fields.truncate(4 * fields as usize);
}

/// Whether every run states its offset from the `moof`: the only form that Chromium reads, and the
/// one that 8.8.14 asks for beside auxiliary data.
pub(crate) fn is_addressed_from_moof(moof: &Node) -> bool {
    moof.all(b"traf").all(is_track_addressed_from_moof)
}

pub(crate) fn is_track_addressed_from_moof(traf: &Node) -> bool {
    let tfhd_flags = traf.find("tfhd").map_or(0, flags_of);
    let is_based_on_moof =
        tfhd_flags & (BASE_DATA_OFFSET | DEFAULT_BASE_IS_MOOF) == DEFAULT_BASE_IS_MOOF;

    is_based_on_moof
        && traf
            .all(b"trun")
            .all(|trun| flags_of(trun) & DATA_OFFSET != 0)
}

/// Converts to that form. The data offsets must then be set.
pub(crate) fn address_from_moof(moof: &mut Node) {
    for traf in moof.all_mut(b"traf") {
        if let Some(tfhd) = traf.find_mut("tfhd") {
            tfhd.splice(base_data_offset_field(tfhd), &[]);
            set_flags(
                tfhd,
                flags_of(tfhd) & !BASE_DATA_OFFSET | DEFAULT_BASE_IS_MOOF,
            );
        }

        for trun in traf
            .all_mut(b"trun")
            .filter(|trun| flags_of(trun) & DATA_OFFSET == 0)
        {
            trun.splice(DATA_OFFSET_AT..DATA_OFFSET_AT, &[0; 4]);
            set_flags(trun, flags_of(trun) | DATA_OFFSET);
        }
    }
}

/// `distance` is from the start of the `moof` to the run's first sample.
pub(crate) fn set_data_offset(trun: &mut Node, distance: i64) -> Result<()> {
    limits::FRAGMENT_BYTES.check(distance.unsigned_abs())?;

    trun.overwrite(DATA_OFFSET_AT, &(distance as i32).to_be_bytes());
    Ok(())
}

// Each of these two gives the bytes of a field in `tfhd`, or the empty place where it would be.

fn base_data_offset_field(tfhd: &Node) -> Range<usize> {
    let len = if flags_of(tfhd) & BASE_DATA_OFFSET != 0 {
        8
    } else {
        0
    };

    TFHD_OPTIONS_AT..TFHD_OPTIONS_AT + len
}

fn description_index_field(tfhd: &Node) -> Range<usize> {
    let start = base_data_offset_field(tfhd).end;
    let len = if flags_of(tfhd) & DESCRIPTION_INDEX != 0 {
        4
    } else {
        0
    };

    start..start + len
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
    let Some(tfhd) = traf.find_mut("tfhd") else {
        return;
    };

    tfhd.splice(
        description_index_field(tfhd),
        &Fields::new().u32_if(index).0,
    );
    set_flags(
        tfhd,
        flags_of(tfhd) & !DESCRIPTION_INDEX | flag_if(DESCRIPTION_INDEX, index.is_some()),
    );
}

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
        .rposition(|child| child.is(b"free") && child.fields[..] == *INDEX_WAS_STATED);
    if let Some(at) = note {
        traf.children.remove(at);
    }

    set_description_index(traf, (note.is_some() || index != default).then_some(index));
}
