//! Encrypts with deliberately wrong IVs and maps. The ciphertext follows them, as a faulty
//! packager's would.

use std::io::Cursor;

use super::case::Valid;
use crate::codec::Layout;
use crate::codec::vp9::Parser;
use crate::diagnostics::{Log, Result, Unmonitored};
use crate::io::{Output, Sink, Source};
use crate::jobs::encrypt::{Encrypting, TablePlan};
use crate::mp4::protection::aux_info::Records;
use crate::mp4::rewrite::{Rewrite, Transform};
use crate::mp4::{Batch, Reader, Sample, SampleTable};
use crate::plan::Subsample;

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
}

#[derive(Clone, Copy)]
pub(super) enum Tampering {
    /// Marks the tracks as encrypted, and then encrypts nothing.
    MarkOnly,
    EachRecord(fn(&mut Record<'_>)),
}

struct Tamperer<'a> {
    honest: Encrypting<'a>,
    parser: Parser,
    tampering: Tampering,
}

pub(super) fn encrypt(case: &Valid, tampering: Tampering) -> Result<Vec<u8>> {
    let keys = case.key_set()?;
    let log = Log::new(&Unmonitored);
    let mut tamperer = Tamperer {
        honest: Encrypting::new(&keys, &case.options, &log)?,
        parser: Parser::default(),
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
        let mut records = Records::default();

        for sample in table.samples() {
            let mut map = Vec::new();
            let iv = plan.run.records.read(sample.index, iv_len, &mut map);
            let layout = if map.is_empty() {
                &Layout::default()
            } else {
                self.parser.parse(source.peek(sample.offset, sample.len)?)?
            };

            let mut record = Record {
                in_track: table.number(sample.index) - 1,
                in_fragment: sample.index as u64,
                layout,
                iv: iv.to_vec(),
                map,
            };
            change(&mut record);

            let has_map = !record.map.is_empty();
            records.push(&record.iv, has_map.then_some(&record.map))?;
        }
        Ok(records)
    }
}

impl Transform for Tamperer<'_> {
    type Plan = TablePlan;

    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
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
