//! Reads the records of a table from `senc`, or from where `saiz` and `saio` point.

use std::ops::Range;

use bytes::Bytes;

use super::aux_info::{HAS_MAPS, OVERRIDES_TENC, Saio, Saiz};
use super::protections::Protections;
use super::records::{Records, RecordsBuilder, record_len};
use super::spans::Spans;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::io::Source;
use crate::mp4::boxes::tree::Node;
use crate::mp4::tables::table::SampleTable;

/// PIFF's `AlgorithmID`, `IV_size` and `KID`, in a `senc` that overrides `tenc`.
const OVERRIDE_LEN: usize = 20;

pub(super) struct RecordReader<'a> {
    pub table: &'a SampleTable,
    pub protections: &'a Protections,
    /// The part of the input in which records may lie.
    pub bounds: Range<u64>,
}

/// What `saiz` and `saio` point at.
#[derive(Default)]
pub(super) struct SaioRecords {
    /// Beside a `senc` these stay empty, and are only compared; a second copy would double the
    /// memory.
    pub records: RecordsBuilder,
    /// The first sample whose record is not that of `senc`.
    pub first_difference: Option<usize>,
    pub stored_at: Vec<Range<u64>>,
}

impl RecordReader<'_> {
    pub fn read_senc(&self, senc: &Node) -> Result<Records> {
        senc.read(|fields| {
            let (_, flags) = fields.full()?;
            if flags & OVERRIDES_TENC != 0 {
                fields.skip(OVERRIDE_LEN)?;
            }
            let count = fields.u32()? as usize;

            // Where no sample needs a record, the count may be 0.
            if count != self.listed_samples() && (count > 0 || self.needs_ivs()) {
                return Err(self.wrong_count("senc", count));
            }
            self.split_records(
                senc.fields.slice_ref(fields.rest()),
                count,
                flags & HAS_MAPS != 0,
            )
        })
    }

    /// The `count` records that fill the rest of a `senc`.
    fn split_records(&self, bytes: Bytes, count: usize, has_maps: bool) -> Result<Records> {
        let mut spans = Spans::with_capacity(count.min(self.table.len()));
        let mut rest = &bytes[..];

        for (index, iv_len) in self.iv_lens().take(count).enumerate() {
            let len = record_len(rest, iv_len, has_maps);
            let Some(later) = len.and_then(|len| rest.get(len..)) else {
                let number = self.number(index);
                let message = format!("senc ends inside the record of sample {number}");
                return Err(Error::invalid(message));
            };

            rest = later;
            spans.push(bytes.len() - rest.len());
        }

        if !rest.is_empty() && self.table.lost == 0 {
            return Err(Error::invalid(format!(
                "senc has {} bytes after its last record, so its IV size is not that of tenc",
                grouped(rest.len())
            )));
        }

        let used = bytes.slice(..bytes.len() - rest.len());
        Ok(Records::stored(used, spans, has_maps))
    }

    /// Reads the records at the offsets of `saio`, counted from `base`, or compares them with those
    /// of `senc` if there are any.
    pub fn read_saio(
        &self,
        saiz: &Saiz<'_>,
        saio: &Node,
        base: Option<u64>,
        senc: Option<&Records>,
        source: &mut Source<'_>,
    ) -> Result<SaioRecords> {
        let positions = Saio::positions(saio, base)?;
        if saiz.count > self.listed_samples() {
            return Err(self.wrong_count("saiz", saiz.count));
        }
        let counts = self.samples_per_offset(saiz, positions.len())?;

        let mut found = SaioRecords::default();
        let mut iv_lens = self.iv_lens().enumerate();
        for (start, count) in positions.into_iter().zip(counts) {
            let mut at = start;
            for (index, iv_len) in iv_lens.by_ref().take(count) {
                let record = self.peek_record(index, at, saiz.size(index), iv_len, source)?;
                found.add(index, record, senc)?;
                at += record.len() as u64;
            }
            found.stored_at.push(start..at);
        }

        // The records of lost samples follow, and nothing will refer to them either.
        if let Some(last) = found.stored_at.last_mut() {
            let lost_samples = self.table.len()..saiz.count;
            let lost_len: usize = lost_samples.map(|index| saiz.size(index)).sum();
            last.end = (last.end + lost_len as u64)
                .min(self.bounds.end)
                .max(last.start);
        }
        Ok(found)
    }

    /// A `saio` has one offset for all samples, or one for each run (14496-12, 8.7.9.3).
    fn samples_per_offset(&self, saiz: &Saiz<'_>, offset_count: usize) -> Result<Vec<usize>> {
        let table = self.table;
        let run_count = table.runs.len();

        let has_records = || (0..table.len()).any(|index| saiz.size(index) > 0);
        if offset_count == 0 && !has_records() && !self.needs_ivs() {
            return Ok(Vec::new());
        }
        if offset_count == 1 {
            return Ok(vec![table.len()]);
        }
        if offset_count == run_count || (table.lost > 0 && offset_count > run_count) {
            return Ok(table.runs.iter().map(|run| run.count as usize).collect());
        }

        let message = format!("saio has {offset_count} offsets for {run_count} runs of samples");
        Err(Error::invalid(message))
    }

    /// The `len` bytes at `at`, if they can be the record of the sample at `index`.
    #[inline]
    fn peek_record<'s>(
        &self,
        index: usize,
        at: u64,
        len: usize,
        iv_len: usize,
        source: &'s mut Source<'_>,
    ) -> Result<&'s [u8]> {
        if len > 0 && (at < self.bounds.start || at + len as u64 > self.bounds.end) {
            return Err(Error::invalid(format!(
                "saio puts the record of sample {} outside its fragment or file",
                self.number(index)
            )));
        }

        let record = if len > 0 { source.peek(at, len)? } else { &[] };
        let has_map = len > iv_len;
        if record_len(record, iv_len, has_map) != Some(len) {
            return Err(Error::invalid(format!(
                "saiz and saio do not frame a whole record for sample {}",
                self.number(index)
            )));
        }
        Ok(record)
    }

    /// How long an IV the record of each sample has.
    fn iv_lens(&self) -> impl Iterator<Item = usize> {
        self.protections.iter().map(|protection| match protection {
            Some(protection) if protection.is_protected => protection.iv.stored_len().into(),
            _ => 0,
        })
    }

    fn needs_ivs(&self) -> bool {
        self.iv_lens().any(|len| len > 0)
    }

    /// How many samples the boxes listed, before any were lost from a truncated file.
    fn listed_samples(&self) -> usize {
        self.table.len() + self.table.lost
    }

    fn wrong_count(&self, kind: &str, count: usize) -> Error {
        Error::invalid(format!(
            "{kind} lists {} samples, but there are {}",
            grouped(count),
            grouped(self.table.len())
        ))
    }

    fn number(&self, index: usize) -> String {
        grouped(self.table.number(index))
    }
}

impl SaioRecords {
    #[inline]
    fn add(&mut self, index: usize, record: &[u8], senc: Option<&Records>) -> Result<()> {
        let Some(senc) = senc else {
            return self.records.push_raw(record);
        };

        if self.first_difference.is_none() && senc.get(index) != record {
            self.first_difference = Some(index);
        }
        Ok(())
    }
}
