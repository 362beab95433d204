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
use crate::mp4::{Batch, Reader, Sample};
use crate::plan::Subsample;

/// A sample's record, open to change.
pub(super) struct Record<'a> {
    /// Counted from 0 within its track, and within its fragment.
    pub in_track: u64,
    pub in_fragment: u64,
    /// Empty for audio.
    pub layout: &'a Layout,
    pub iv: Vec<u8>,
    pub map: Vec<Subsample>,
}

impl Record<'_> {
    pub fn set_iv(&mut self, number: u64) {
        self.iv = u128::from(number).to_be_bytes()[16 - self.iv.len()..].to_vec();
    }
}

/// `None` marks the tracks as encrypted, and then encrypts nothing.
pub(super) type Fault = Option<fn(&mut Record<'_>)>;

struct Tamperer<'a> {
    honest: Encrypting<'a>,
    parser: Parser,
    fault: Fault,
}

pub(super) fn encrypt(case: &Valid, fault: Fault) -> Result<Vec<u8>> {
    let (keys, log) = (case.key_set()?, Log::new(&Unmonitored));
    let mut tamperer = Tamperer {
        honest: Encrypting::new(&keys, &case.options, &log)?,
        parser: Parser::default(),
        fault,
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

impl Transform for Tamperer<'_> {
    type Plan = TablePlan;

    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        let mut plans = self.honest.prepare(batch, source)?;
        let Some(fault) = self.fault else {
            return Ok(plans.into_iter().map(|_| None).collect());
        };
        for (plan, table) in plans
            .iter_mut()
            .zip(&batch.tables)
            .filter_map(|(plan, table)| Some((plan.as_mut()?, table)))
        {
            let mut records = Records::default();
            for sample in table.samples() {
                let mut map = Vec::new();
                let iv = plan
                    .run
                    .records
                    .read(
                        sample.index,
                        plan.run.cipher.protection.iv.stored_len(),
                        &mut map,
                    )
                    .to_vec();
                let layout = if map.is_empty() {
                    &Layout::default()
                } else {
                    self.parser.parse(source.peek(sample.offset, sample.len)?)?
                };
                let mut record = Record {
                    in_track: table.number(sample.index) - 1,
                    in_fragment: sample.index as u64,
                    layout,
                    iv,
                    map,
                };
                fault(&mut record);
                records.push(
                    &record.iv,
                    Some(&record.map[..]).filter(|map| !map.is_empty()),
                )?;
            }
            plan.run.records = records;
        }
        Ok(plans)
    }

    fn apply(&mut self, plan: &TablePlan, sample: &Sample, bytes: &mut [u8]) -> Result<()> {
        self.honest.apply(plan, sample, bytes)
    }
}
