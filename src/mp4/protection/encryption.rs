//! The one place that reads the encryption data of samples, whoever wrote it and whichever command
//! asks.

use std::ops::Range;

use super::aux_info::{Saiz, is_encryption_aux, is_senc};
use super::flaw::DescribedFlaw;
pub(crate) use super::flaw::Flaw;
use super::protections::{self, Protections};
use super::record_reader::{RecordReader, SaioRecords};
use super::records::Records;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::io::Source;
use crate::mp4::batch::Batch;
use crate::mp4::boxes::tree::Node;
use crate::mp4::tables::table::SampleTable;
use crate::plan::Subsample;
use crate::protect::{Iv, Protection};

/// How each sample of one table is encrypted.
#[derive(Default)]
pub(crate) struct Encryption {
    pub protections: Protections,
    pub records: Records,
    /// The bytes of the file that `saio` points at.
    pub stored_at: Vec<Range<u64>>,
    pub has_senc: bool,
    pub has_saio: bool,
    pub flaws: Vec<DescribedFlaw>,
    /// Whether every protected sample has its IV and map, despite any flaws.
    pub is_usable: bool,
}

impl Encryption {
    /// Fails only if the input cannot be read; anything wrong with it is among the flaws.
    pub fn read(batch: &Batch, table: &SampleTable, source: &mut Source<'_>) -> Result<Self> {
        let trak = &batch.movie.traks[table.track];
        let container = table.container(&batch.headers[table.header].node)?;
        let senc = find_senc(batch, table)?;

        let mut encryption = Self::default();
        match protections::read(trak, table, container, senc) {
            Ok(protections) => encryption.protections = protections,
            Err(flaw) => {
                encryption.flaws.push(flaw);
                return Ok(encryption);
            }
        }
        if encryption.protected().next().is_none() {
            encryption.is_usable = true;
            return Ok(encryption);
        }

        let boxes = RecordBoxes {
            senc,
            saiz: find_aux(container, b"saiz"),
            saio: find_aux(container, b"saio"),
        };
        encryption.has_senc = boxes.senc.is_some();
        encryption.has_saio = boxes.saio.is_some();

        match encryption.read_records(&boxes, batch, table, source)? {
            Some(records) => {
                encryption.records = records;
                encryption.is_usable = true;
            }
            None => encryption.do_without_records(),
        }
        Ok(encryption)
    }

    /// The records of `senc`, or else those that `saio` points at. Notes the flaws of both.
    fn read_records(
        &mut self,
        boxes: &RecordBoxes<'_>,
        batch: &Batch,
        table: &SampleTable,
        source: &mut Source<'_>,
    ) -> Result<Option<Records>> {
        let mut search = RecordSearch {
            batch,
            reader: RecordReader {
                table,
                protections: &self.protections,
                bounds: batch.start..batch.end,
            },
            flaws: &mut self.flaws,
        };

        let from_senc = search.in_senc(boxes);
        let Some(from_saio) = search.through_saio(boxes, from_senc.as_ref(), source)? else {
            return Ok(from_senc);
        };

        if let Some(index) = from_saio.first_difference {
            let number = grouped(table.number(index));
            let why = format!("senc and saiz/saio give different records for sample {number}");
            self.flaws.push((Flaw::Disagreement, why));
        }

        self.stored_at = from_saio.stored_at;
        Ok(Some(
            from_senc.unwrap_or_else(|| from_saio.records.finish()),
        ))
    }

    /// Whole samples under a constant IV need no records. Others do.
    fn do_without_records(&mut self) {
        if !self.flaws.is_empty() {
            return;
        }

        if self
            .protected()
            .any(|protection| protection.iv.stored_len() > 0)
        {
            let why = "the samples are marked as protected, but have no senc and no saiz/saio, so \
                       no IVs";
            self.flaws.push((Flaw::Missing, why.into()));
        } else {
            self.is_usable = true;
        }
    }

    /// The bytes of the file that are known to hold nothing but its records.
    pub fn record_bytes(&self) -> &[Range<u64>] {
        let is_doubtful = self
            .flaws
            .iter()
            .any(|(flaw, _)| *flaw == Flaw::Disagreement);

        if is_doubtful { &[] } else { &self.stored_at }
    }

    /// The protection of each run of protected samples.
    pub fn protected(&self) -> impl Iterator<Item = &Protection> {
        self.protections
            .runs()
            .filter_map(|(_, protection)| protection.as_ref())
            .filter(|protection| protection.is_protected)
    }

    /// The protection and IV of the sample at `index`, with its map in `map`; `None` if it is
    /// clear.
    #[inline]
    pub fn sample(&self, index: usize, map: &mut Vec<Subsample>) -> Option<(&Protection, Iv)> {
        let protection = self.protections.get(index)?.as_ref()?;
        if !protection.is_protected {
            return None;
        }

        let own_iv = self.records.read(index, protection.iv.stored_len(), map);
        Some((protection, protection.iv.resolve(own_iv)?))
    }
}

/// The boxes of a table that hold its records or lead to them.
struct RecordBoxes<'a> {
    senc: Option<&'a Node>,
    saiz: Option<&'a Node>,
    saio: Option<&'a Node>,
}

/// The standard's box goes before PIFF's.
fn find_senc<'a>(batch: &'a Batch, table: &SampleTable) -> Result<Option<&'a Node>> {
    let mut boxes = batch.boxes_around(table)?;
    let standard = boxes.clone().find(|node| node.is(b"senc"));

    Ok(standard.or_else(|| boxes.find(|node| is_senc(node))))
}

fn find_aux<'a>(container: &'a Node, kind: &'a [u8; 4]) -> Option<&'a Node> {
    container.all(kind).find(|node| is_encryption_aux(node))
}

/// Looks for records in each place where they can be. What is wrong there becomes a flaw.
struct RecordSearch<'a> {
    batch: &'a Batch,
    reader: RecordReader<'a>,
    flaws: &'a mut Vec<DescribedFlaw>,
}

impl RecordSearch<'_> {
    fn in_senc(&mut self, boxes: &RecordBoxes<'_>) -> Option<Records> {
        match self.reader.read_senc(boxes.senc?) {
            Ok(records) => Some(records),
            Err(error) => {
                self.note(Flaw::Senc, error.message());
                None
            }
        }
    }

    fn through_saio(
        &mut self,
        boxes: &RecordBoxes<'_>,
        senc: Option<&Records>,
        source: &mut Source<'_>,
    ) -> Result<Option<SaioRecords>> {
        let unpaired = || Error::invalid("saiz and saio must come as a pair");

        let error = match (boxes.saiz, boxes.saio) {
            (None, None) => return Ok(None),
            (Some(_), None) => unpaired(),
            (Some(saiz), Some(saio)) => match Saiz::parse(saiz) {
                Ok(saiz) => return self.follow_saio(&saiz, saio, senc, source),
                Err(error) => error,
            },
            (None, Some(saio)) => match self.inherited_saiz() {
                Some(saiz) => return self.follow_saio(&saiz, saio, senc, source),
                None => unpaired(),
            },
        };

        self.note(Flaw::SaizSaio, error.message());
        Ok(None)
    }

    /// The sizes that a fragment takes from `moov`.
    fn inherited_saiz(&self) -> Option<Saiz<'static>> {
        let table = self.reader.table;
        let size = self.batch.movie.traks[table.track].common_record_len?;

        table
            .is_fragment()
            .then(|| Saiz::constant(size, table.len()))
    }

    /// `None`, with a flaw, if there are no records where `saio` points.
    fn follow_saio(
        &mut self,
        saiz: &Saiz<'_>,
        saio: &Node,
        senc: Option<&Records>,
        source: &mut Source<'_>,
    ) -> Result<Option<SaioRecords>> {
        let table = self.reader.table;
        let error = match self.reader.read_saio(saiz, saio, table.base, senc, source) {
            Ok(found) => return Ok(Some(found)),
            Err(error) if error.is_external() => return Err(error),
            Err(error) => error,
        };

        // GPAC counts from the moof, even where the fragment has another base.
        let moof = self.batch.boxes[self.batch.headers[table.header].slot].start;
        if table.base.is_some_and(|base| base != moof) {
            match self.reader.read_saio(saiz, saio, Some(moof), senc, source) {
                Ok(found) => {
                    let why = "saio counts from the moof, not from the fragment's base data offset";
                    self.note(Flaw::SaizSaio, why);
                    return Ok(Some(found));
                }
                Err(error) if error.is_external() => return Err(error),
                Err(_) => {}
            }
        }

        self.note(Flaw::SaizSaio, error.message());
        Ok(None)
    }

    fn note(&mut self, flaw: Flaw, why: &str) {
        self.flaws.push((flaw, why.into()));
    }
}
