//! Reading the samples of a track fragment (14496-12, 8.8).

use super::budget::Budget;
use super::defaults::Defaults;
use super::flags::{
    BASE_DATA_OFFSET, COMPOSITION_OFFSET, DATA_OFFSET, DEFAULT_BASE_IS_MOOF, DEFAULT_DURATION,
    DEFAULT_FLAGS, DEFAULT_SIZE, DESCRIPTION_INDEX, DURATION_IS_EMPTY, FIRST_SAMPLE_FLAGS,
    SAMPLE_DURATION, SAMPLE_FLAGS, SAMPLE_SIZE, UndefinedFields, row_fields,
};
use super::table::{SampleTable, TimeSource};
use crate::diagnostics::{Error, Result, limits};
use crate::id::TrackId;
use crate::media::{SampleFlags, TrackIndex};
use crate::mp4::boxes::fields::Cursor;
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Movie;

/// The box with a fragment's time in Smooth Streaming (MS-SSTR, 2.2.4.4).
pub(crate) const TFXD: u128 = 0x6d1d9b05_42d5_44e6_80e2_141daff757b2;

/// A `tfhd`, with the gaps filled from `trex`.
struct Tfhd {
    track: TrackIndex,
    is_empty: bool,
    /// What its offsets count from.
    base: u64,
    defaults: Defaults,
}

/// Reads the `traf` boxes of one `moof`, in order.
pub(crate) struct TrafReader<'m> {
    movie: &'m Movie,
    moof_start: u64,
    /// Where the samples read so far end.
    data_end: u64,
}

impl<'m> TrafReader<'m> {
    pub fn new(movie: &'m Movie, moof_start: u64) -> Self {
        Self {
            movie,
            moof_start,
            data_end: moof_start,
        }
    }

    pub fn read(&mut self, traf: &Node, budget: &mut Budget<'_, '_>) -> Result<SampleTable> {
        let tfhd = traf
            .require("tfhd")?
            .read(|fields| self.read_tfhd(fields))?;
        let mut table = SampleTable {
            track: tfhd.track,
            base: Some(tfhd.base),
            ..SampleTable::default()
        };
        self.data_end = tfhd.base;

        if let Some((time_source, node)) = time_box(traf) {
            table.time_source = time_source;
            table.decode_time = node.read(|fields| {
                let (version, _) = fields.full()?;
                fields.versioned(version)
            })?;
        }
        if tfhd.is_empty {
            table.empty_duration = tfhd.defaults.duration;
        }

        let id = self.movie.tracks[tfhd.track].id;
        for trun in traf.all(b"trun") {
            self.add_run(trun, &tfhd, &mut table, budget)
                .map_err(|error| error.in_box(traf.kind()).in_track(id))?;
        }
        if tfhd.is_empty && table.len() > 0 {
            return traf.read(|_| {
                Err(Error::damaged(
                    "it has samples, though it says its duration is empty",
                ))
            });
        }

        table.add_dependencies(traf);
        Ok(table)
    }

    fn read_tfhd(&self, fields: &mut Cursor<'_>) -> Result<Tfhd> {
        let (_, flags) = fields.full()?;
        let id = TrackId(fields.u32()?);

        let Some(track) = self.movie.index_of(id) else {
            let error = Error::invalid(format!(
                "it is for track {id}, which the moov box does not have"
            ));
            return Err(error.advise("The init segment is the wrong one, or the file is damaged"));
        };
        let Some(trex) = self.movie.traks[track].defaults else {
            return Err(Error::damaged(format!(
                "track {id} has fragments but no trex box"
            )));
        };

        let base = if flags & BASE_DATA_OFFSET != 0 {
            fields.uint(8)?
        } else if flags & DEFAULT_BASE_IS_MOOF != 0 {
            self.moof_start
        } else {
            self.data_end
        };

        let mut stated = |flag: u32| fields.u32_if(flags & flag != 0);
        let defaults = Defaults {
            description_index: stated(DESCRIPTION_INDEX)?.unwrap_or(trex.description_index),
            duration: stated(DEFAULT_DURATION)?.unwrap_or(trex.duration),
            size: stated(DEFAULT_SIZE)?.unwrap_or(trex.size),
            flags: stated(DEFAULT_FLAGS)?.unwrap_or(trex.flags),
        };
        Ok(Tfhd {
            track,
            is_empty: flags & DURATION_IS_EMPTY != 0,
            base,
            defaults,
        })
    }

    fn add_run(
        &mut self,
        trun: &Node,
        tfhd: &Tfhd,
        table: &mut SampleTable,
        budget: &mut Budget<'_, '_>,
    ) -> Result<()> {
        let before = table.len();
        let data_offset = trun.read(|fields| read_rows(fields, tfhd.defaults, table, budget))?;

        let offset = match data_offset {
            Some(offset) => tfhd
                .base
                .checked_add_signed(offset.into())
                .unwrap_or(u64::MAX),
            None => self.data_end,
        };
        let entry = self.movie.traks[tfhd.track].entry_index(tfhd.defaults.description_index)?;
        let run = table.add_run(offset, (table.len() - before) as u32, entry)?;

        self.data_end = run.end();
        limits::FRAGMENT_BYTES.check(run.offset.abs_diff(self.moof_start))
    }
}

/// The box that states when a `traf` starts. Both kinds have the time as their first field.
fn time_box(traf: &Node) -> Option<(TimeSource, &Node)> {
    if let Some(tfdt) = traf.find("tfdt") {
        return Some((TimeSource::Tfdt, tfdt));
    }

    let tfxd = traf.children.iter().find(|child| child.is_uuid(TFXD))?;
    Some((TimeSource::Tfxd, tfxd))
}

/// Adds the rows of a `trun` to `table`, and returns its data offset.
fn read_rows(
    fields: &mut Cursor<'_>,
    defaults: Defaults,
    table: &mut SampleTable,
    budget: &mut Budget<'_, '_>,
) -> Result<Option<i32>> {
    let (_, flags) = fields.full()?;
    let listed = fields.u32()?;
    let data_offset = fields.u32_if(flags & DATA_OFFSET != 0)?;
    let undefined = UndefinedFields::of(flags);
    fields.skip(undefined.after_data_offset)?;
    let mut first_flags = fields.u32_if(flags & FIRST_SAMPLE_FLAGS != 0)?;
    fields.skip(undefined.before_rows)?;

    let mut count = listed;
    match row_fields(flags) {
        0 => count = budget.counted(listed, defaults.size)?,
        row_fields => budget.listed(fields.check_count(listed, 32 * u64::from(row_fields))?)?,
    }
    table.lost += (listed - count) as usize;

    for _ in 0..count {
        let mut stated = |flag: u32| fields.u32_if(flags & flag != 0);
        let duration = stated(SAMPLE_DURATION)?.unwrap_or(defaults.duration);
        let size = stated(SAMPLE_SIZE)?.unwrap_or(defaults.size);
        let sample_flags = stated(SAMPLE_FLAGS)?
            .or(first_flags.take())
            .unwrap_or(defaults.flags);
        let composition_offset = stated(COMPOSITION_OFFSET)?.unwrap_or(0);
        fields.skip(undefined.in_each_row)?;

        table.durations.push(1, duration);
        table.sizes.push(size);
        table.flags.push(1, SampleFlags(sample_flags));
        table.composition_offsets.push(1, composition_offset as i32);
    }
    Ok(data_offset.map(|offset| offset as i32))
}
