//! Encrypts with deliberately wrong IVs and maps. The ciphertext follows them, as a faulty
//! packager's would.

use std::io::Cursor;
use std::ops::Range;

use super::case::{Invalid, Valid};
use crate::codec::{Layout, Part, TrackParser};
use crate::diagnostics::{Log, Result, Unmonitored};
use crate::io::{Output, Sink, Source};
use crate::jobs::encrypt::{Encrypting, TablePlan};
use crate::jobs::verify::Rule;
use crate::mp4::protection::records::{Records, RecordsBuilder};
use crate::mp4::rewrite::{Rewrite, Transform};
use crate::mp4::{Batch, Reader, Sample, SampleTable};
use crate::plan::{Subsample, map_runs};

/// A sample's record, open to change.
pub(super) struct Record<'a> {
    /// Counted from 0 within its track.
    pub in_track: u64,
    /// Counted from 0 within its fragment.
    pub in_fragment: u64,
    /// Empty for audio.
    pub layout: &'a Layout,
    pub iv: Vec<u8>,
    pub map: Vec<Subsample>,
}

impl Record<'_> {
    pub fn set_iv(&mut self, number: u64) {
        let block = u128::from(number).to_be_bytes();

        self.iv = block[block.len() - self.iv.len()..].to_vec();
    }

    /// Protects `run` of each slice or tile.
    pub fn protect_parts(&mut self, run: fn(&Part) -> Range<usize>) {
        map_runs(
            self.layout.parts.iter().map(run),
            self.layout.len,
            &mut self.map,
        );
    }
}

impl Valid {
    /// The invalid vector in which `change` is made to every record.
    pub fn tampered(self, rule: Rule, change: fn(&mut Record<'_>)) -> Result<Invalid> {
        let encrypted = encrypt(&self, Tampering::EachRecord(change))?;

        Ok(self.breaking(rule, encrypted))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Tampering {
    /// Marks the tracks as encrypted, and then encrypts nothing.
    MarkOnly,
    EachRecord(fn(&mut Record<'_>)),
}

struct Tamperer<'a> {
    honest: Encrypting<'a>,
    /// For each track, once they are known.
    parsers: Vec<TrackParser>,
    tampering: Tampering,
}

pub(super) fn encrypt(case: &Valid, tampering: Tampering) -> Result<Vec<u8>> {
    let keys = case.key_set()?;
    let log = Log::new(&Unmonitored);
    let mut tamperer = Tamperer {
        honest: Encrypting::new(&keys, &case.options, &log)?,
        parsers: Vec::new(),
        tampering,
    };

    let mut encrypted = Cursor::new(Vec::new());
    Sink::run(Output::seekable(&mut encrypted), |sink| {
        Rewrite {
            reader: &mut Reader::default(),
            source: &mut Source::bytes(&case.clear),
            sink,
            log: &log,
            progress: &Unmonitored,
        }
        .run(&mut tamperer)
    })?;
    Ok(encrypted.into_inner())
}

impl Tamperer<'_> {
    fn changed_records(
        &mut self,
        plan: &TablePlan,
        table: &SampleTable,
        source: &mut Source<'_>,
        change: fn(&mut Record<'_>),
    ) -> Result<Records> {
        let iv_len = plan.run.cipher.protection.iv.stored_len();
        let unparsed = Layout::default();
        let mut records = RecordsBuilder::default();

        for sample in table.samples() {
            let mut map = Vec::new();
            let iv = plan.run.records.read(sample.index, iv_len, &mut map);
            let mut bytes = source.peek(sample.offset, sample.len)?;
            let layout = self.parsers[table.track].parse(sample.entry, &mut bytes)?;

            let mut record = Record {
                in_track: table.number(sample.index) - 1,
                in_fragment: sample.index as u64,
                layout: layout.unwrap_or(&unparsed),
                iv: iv.to_vec(),
                map,
            };
            change(&mut record);

            let has_map = !record.map.is_empty();
            records.push(&record.iv, has_map.then_some(&record.map))?;
        }
        Ok(records.finish())
    }
}

impl Transform for Tamperer<'_> {
    type Plan = TablePlan;

    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        for track in &batch.movie.tracks[self.parsers.len()..] {
            self.parsers.push(TrackParser::new(&track.descriptions));
        }

        let mut plans = self.honest.prepare(batch, source)?;
        for (slot, table) in plans.iter_mut().zip(&batch.tables) {
            let Some(plan) = slot else {
                continue;
            };

            match self.tampering {
                Tampering::MarkOnly => *slot = None,
                Tampering::EachRecord(change) => {
                    plan.run.records = self.changed_records(plan, table, source, change)?;
                }
            }
        }
        Ok(plans)
    }

    fn apply(&mut self, plan: &TablePlan, sample: &Sample, bytes: &mut [u8]) -> Result<()> {
        self.honest.apply(plan, sample, bytes)
    }
}
