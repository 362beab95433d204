//! The one place that reads the encryption data of samples, whoever wrote it and whichever command
//! asks.

use std::ops::Range;

use super::aux_info::{HAS_MAPS, MAP_ENTRY_LEN, Records, Saio, Saiz, is_encryption_aux, is_senc};
use super::sinf::{SeigGroups, is_seig};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result};
use crate::io::Source;
use crate::mp4::batch::Batch;
use crate::mp4::boxes::groups::{FRAGMENT_LOCAL, SampleToGroup};
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Trak;
use crate::mp4::tables::rle::Rle;
use crate::mp4::tables::table::SampleTable;
use crate::plan::Subsample;
use crate::protect::{Iv, Mode, Protection};

/// The flag of PIFF's `senc` that says it overrides `tenc`.
const OVERRIDES_TENC: u32 = 0x1;

/// What can be wrong with a table's encryption data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    Sinf,
    Groups,
    Missing,
    Senc,
    SaizSaio,
    Disagreement,
}

/// How each sample of one table is encrypted.
#[derive(Default)]
pub(crate) struct Encryption {
    /// `None`, or `is_protected` false, for clear samples.
    pub protections: Rle<Option<Protection>>,
    pub records: Records,
    /// The bytes of the file that `saio` points at.
    pub stored_at: Vec<Range<u64>>,
    pub has_senc: bool,
    pub has_saio: bool,
    pub flaws: Vec<(Flaw, String)>,
    /// Whether every protected sample has its IV and map, despite any flaws.
    pub is_usable: bool,
}

/// What `saiz` and `saio` point at.
#[derive(Default)]
struct Pointed {
    /// Beside a `senc` these stay empty, and are only compared; a second copy would double the
    /// memory.
    records: Records,
    /// The first sample whose record is not that of `senc`.
    first_difference: Option<usize>,
    stored_at: Vec<Range<u64>>,
}

impl Encryption {
    /// Fails only if the input cannot be read; anything wrong with it is among the flaws.
    pub fn read(batch: &Batch, table: &SampleTable, source: &mut Source<'_>) -> Result<Self> {
        let trak = &batch.movie.traks[table.track];
        let header = &batch.headers[table.header].node;
        let container = table.container(header)?;
        let mut this = Self::default();
        // FFmpeg puts the senc of a progressive track in stbl, and the standard in trak.
        let beside = || {
            container
                .children
                .iter()
                .chain(&header.children[table.child].children)
        };
        let senc = beside()
            .find(|node| node.is(b"senc"))
            .or_else(|| beside().find(|node| is_senc(node)));
        match protections(trak, table, container, senc) {
            Ok(protections) => this.protections = protections,
            Err(flaw) => {
                return Ok(Self {
                    flaws: vec![flaw],
                    ..this
                });
            }
        }
        if this.protected().next().is_none() {
            return Ok(Self {
                is_usable: true,
                ..this
            });
        }
        let from_senc = senc
            .map(|senc| this.read_senc(senc, table))
            .and_then(|read| this.noting(Flaw::Senc, read));
        let aux = |kind: &[u8; 4]| {
            container
                .children
                .iter()
                .find(|node| node.is(kind) && is_encryption_aux(node))
        };
        let saio = aux(b"saio");
        let saiz = aux(b"saiz").map(Saiz::parse).or_else(|| {
            let size = trak
                .common_record_len
                .filter(|_| table.is_fragment() && saio.is_some())?;
            Some(Ok(Saiz::constant(size, table.len())))
        });

        let pointed = match (saiz, saio) {
            (None, None) => None,
            (Some(Ok(saiz)), Some(saio)) => {
                this.follow_saio(&saiz, saio, from_senc.as_ref(), batch, table, source)?
            }
            (Some(Err(error)), Some(_)) => this.noting(Flaw::SaizSaio, Err(error)),
            _ => this.noting(
                Flaw::SaizSaio,
                Err(Error::invalid("saiz and saio must come as a pair")),
            ),
        };
        this.has_senc = senc.is_some();
        this.has_saio = saio.is_some();
        if let Some(index) = pointed
            .as_ref()
            .and_then(|pointed| pointed.first_difference)
        {
            let number = grouped(table.number(index));
            this.flaws.push((
                Flaw::Disagreement,
                format!("senc and saiz/saio give different records for sample {number}"),
            ));
        }
        let from_saio = pointed.map(|pointed| {
            this.stored_at = pointed.stored_at;
            pointed.records
        });
        let needs_records = this
            .protected()
            .any(|protection| protection.iv.stored_len() > 0);
        match from_senc.or(from_saio) {
            Some(records) => (this.records, this.is_usable) = (records, true),
            None if !this.flaws.is_empty() => {}
            None if needs_records => this.flaws.push((
                Flaw::Missing,
                "the samples are marked as protected, but have no senc and no saiz/saio, so no \
                 IVs"
                .into(),
            )),
            None => this.is_usable = true,
        }
        Ok(this)
    }

    fn noting<T>(&mut self, flaw: Flaw, read: Result<T>) -> Option<T> {
        read.map_err(|error| self.flaws.push((flaw, error.message().into())))
            .ok()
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
        let protection = self
            .protections
            .get(index)?
            .as_ref()
            .filter(|protection| protection.is_protected)?;
        let own = self.records.read(index, protection.iv.stored_len(), map);
        Some((protection, protection.iv.resolve(own)?))
    }

    fn iv_lens(&self) -> impl Iterator<Item = usize> {
        self.protections.iter().map(|protection| {
            protection
                .filter(|protection| protection.is_protected)
                .map_or(0, |protection| protection.iv.stored_len().into())
        })
    }

    fn read_senc(&self, senc: &Node, table: &SampleTable) -> Result<Records> {
        senc.read(|fields| {
            let (_, flags) = fields.full()?;
            let count = fields
                .skip(if flags & OVERRIDES_TENC != 0 { 20 } else { 0 })?
                .u32()? as usize;
            // Where no sample needs a record, the count may be 0.
            if count != table.len() + table.lost && (count > 0 || self.iv_lens().any(|len| len > 0))
            {
                return Err(Error::invalid(format!(
                    "senc lists {} samples, but there are {}",
                    grouped(count),
                    grouped(table.len())
                )));
            }
            let mut records = Records::with_capacity(count.min(table.len()));
            let mut rest = fields.rest();
            for (index, iv_len) in self.iv_lens().take(count).enumerate() {
                let record = record_len(rest, iv_len, flags & HAS_MAPS != 0)
                    .and_then(|len| rest.split_off(..len));
                records.push_raw(record.ok_or_else(|| {
                    Error::invalid(format!(
                        "senc ends inside the record of sample {}",
                        grouped(table.number(index))
                    ))
                })?)?;
            }
            match rest.len() {
                left if left == 0 || table.lost > 0 => Ok(records),
                left => Err(Error::invalid(format!(
                    "senc has {} bytes after its last record, so its IV size is not that of tenc",
                    grouped(left)
                ))),
            }
        })
    }

    /// `None`, with a flaw, if there are no records where `saio` points.
    fn follow_saio(
        &mut self,
        saiz: &Saiz<'_>,
        saio: &Node,
        senc: Option<&Records>,
        batch: &Batch,
        table: &SampleTable,
        source: &mut Source<'_>,
    ) -> Result<Option<Pointed>> {
        let mut read_from = |base: Option<u64>| {
            let read = Saio::positions(saio, base).and_then(|positions| {
                self.read_records(saiz, positions, senc, table, batch.start..batch.end, source)
            });

            match read {
                Err(error) if error.is_external() => Err(error),
                read => Ok(read),
            }
        };

        let error = match read_from(table.base)? {
            Ok(pointed) => return Ok(Some(pointed)),
            Err(error) => error,
        };

        // GPAC counts from the moof, even where the fragment has another base.
        let moof = batch.boxes[batch.headers[table.header].slot].start;
        let has_other_base = table.base.is_some_and(|base| base != moof);
        let from_moof = if has_other_base {
            read_from(Some(moof))?.ok()
        } else {
            None
        };

        let flaw = match from_moof {
            Some(_) => "saio counts from the moof, not from the fragment's base data offset",
            None => error.message(),
        };
        self.flaws.push((Flaw::SaizSaio, flaw.into()));
        Ok(from_moof)
    }

    fn read_records(
        &self,
        sizes: &Saiz<'_>,
        positions: Vec<u64>,
        senc: Option<&Records>,
        table: &SampleTable,
        bounds: Range<u64>,
        source: &mut Source<'_>,
    ) -> Result<Pointed> {
        if sizes.count > table.len() + table.lost {
            return Err(Error::invalid(format!(
                "saiz lists {} samples, but there are {}",
                grouped(sizes.count),
                grouped(table.len())
            )));
        }
        let counts: Vec<usize> = match positions.len() {
            0 if (0..table.len()).all(|index| sizes.size(index) == 0)
                && self.iv_lens().all(|len| len == 0) =>
            {
                Vec::new()
            }
            1 => vec![table.len()],
            count if count == table.runs.len() || table.lost > 0 && count > table.runs.len() => {
                table.runs.iter().map(|run| run.count as usize).collect()
            }
            count => {
                return Err(Error::invalid(format!(
                    "saio has {count} offsets for {} runs of samples",
                    table.runs.len()
                )));
            }
        };
        let mut pointed = Pointed::default();
        let mut iv_lens = self.iv_lens().enumerate();
        for (start, count) in positions.into_iter().zip(counts) {
            let mut at = start;
            for (index, iv_len) in iv_lens.by_ref().take(count) {
                let (len, number) = (sizes.size(index), || grouped(table.number(index)));
                if len > 0 && (at < bounds.start || at + len as u64 > bounds.end) {
                    return Err(Error::invalid(format!(
                        "saio puts the record of sample {} outside its fragment or file",
                        number()
                    )));
                }
                let record = if len > 0 { source.peek(at, len)? } else { &[] };
                if record_len(record, iv_len, len > iv_len) != Some(len) {
                    return Err(Error::invalid(format!(
                        "saiz and saio do not frame a whole record for sample {}",
                        number()
                    )));
                }
                match senc {
                    None => pointed.records.push_raw(record)?,
                    Some(senc) if senc.get(index) != record => {
                        _ = pointed.first_difference.get_or_insert(index)
                    }
                    Some(_) => {}
                }
                at += len as u64;
            }
            pointed.stored_at.push(start..at);
        }

        // The records of lost samples follow, and nothing will refer to them either.
        if let Some(last) = pointed.stored_at.last_mut() {
            let unused: usize = (table.len()..sizes.count)
                .map(|index| sizes.size(index))
                .sum();
            last.end = (last.end + unused as u64).min(bounds.end).max(last.start);
        }
        Ok(pointed)
    }
}

/// The length of the record at the start of `bytes`, by its own account.
fn record_len(bytes: &[u8], iv_len: usize, has_map: bool) -> Option<usize> {
    if !has_map {
        return Some(iv_len);
    }
    let entries = u16::from_be_bytes(*bytes.get(iv_len..)?.first_chunk()?);
    Some(iv_len + 2 + MAP_ENTRY_LEN * usize::from(entries))
}

/// Each sample's protection: that of its `seig` group, or else of its sample entry.
fn protections(
    trak: &Trak,
    table: &SampleTable,
    container: &Node,
    senc: Option<&Node>,
) -> Result<Rle<Option<Protection>>, (Flaw, String)> {
    let mut protections = Rle::default();
    if !trak.is_encrypted() || table.len() == 0 {
        return Ok(protections);
    }
    let bad_group = |error: Error| {
        (
            Flaw::Groups,
            format!("the seig group cannot be read: {}", error.message()),
        )
    };
    let global = trak
        .seig
        .as_ref()
        .map_err(|why| (Flaw::Groups, why.clone()))?;
    let local = if table.is_fragment() {
        SeigGroups::parse(container).map_err(bad_group)?
    } else {
        SeigGroups::default()
    };
    let sbgp = container
        .all(b"sbgp")
        .find(|node| is_seig(node))
        .map(SampleToGroup::parse)
        .transpose()
        .map_err(bad_group)?;
    let default_group = if local.default_index > 0 {
        local.default_index | FRAGMENT_LOCAL
    } else {
        global.default_index
    };
    for run in table.runs.iter().filter(|run| run.count > 0) {
        let Some(sinf) = trak.entries[run.entry as usize]
            .sinf
            .clone()
            .transpose()
            .map_err(|why| (Flaw::Sinf, why))?
        else {
            protections.push(run.count as usize, None);
            continue;
        };
        let overridden = senc.and_then(|senc| {
            senc.read(|fields| {
                (fields.full()?.1 & OVERRIDES_TENC != 0)
                    .then(|| Protection::parse(fields, sinf.default.mode.scheme))
                    .transpose()
            })
            .ok()?
        });
        let default = overridden.unwrap_or(sinf.default);
        if sbgp.is_none() && default_group == 0 {
            protections.push(run.count as usize, Some(default));
            continue;
        }
        for index in run.first as usize..(run.first + run.count) as usize {
            let group = sbgp
                .as_ref()
                .and_then(|sbgp| sbgp.indexes.get(index))
                .copied()
                .unwrap_or(default_group);
            let described = match group {
                0 => Some(&default),
                _ if table.is_fragment() && group > FRAGMENT_LOCAL => local
                    .descriptions
                    .get((group - FRAGMENT_LOCAL - 1) as usize),
                _ => global.descriptions.get(group as usize - 1),
            };
            let described = described.ok_or_else(|| {
                (
                    Flaw::Groups,
                    format!(
                        "sample {} is in seig group {group}, which no sgpd describes",
                        grouped(table.number(index))
                    ),
                )
            })?;
            protections.push(
                1,
                Some(Protection {
                    mode: Mode {
                        scheme: default.mode.scheme,
                        ..described.mode
                    },
                    ..*described
                }),
            );
        }
    }
    Ok(protections)
}
