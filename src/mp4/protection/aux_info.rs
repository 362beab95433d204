//! Each sample's IV and subsample map, and the boxes that carry them: `senc`, `saiz` and `saio`.

use std::str::FromStr;

use crate::diagnostics::{Code, Error, Result, limits};
use crate::id::FourCc;
use crate::mp4::boxes::fields::{Cursor, Fields};
use crate::mp4::boxes::tree::Node;
use crate::plan::Subsample;
use crate::protect::Scheme;

const PIFF_SENC: u128 = 0xa2394f52_5a9b_4f14_a244_6c427c648df4;
/// The flag of `senc` that says each record has a map.
pub(crate) const HAS_MAPS: u32 = 0x2;
pub(crate) const MAP_ENTRY_LEN: usize = 6;

/// Which boxes carry each sample's IV and subsample map. It parses from `both`, `senc` or `saio`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AuxInfo {
    /// `senc`, with `saiz` and `saio` pointing into it. Every player reads this.
    #[default]
    Both,
    /// `senc` alone.
    Senc,
    /// `saiz` and `saio` alone, with the records at the start of the `mdat`.
    Saio,
}

impl FromStr for AuxInfo {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "both" => Ok(Self::Both),
            "senc" => Ok(Self::Senc),
            "saio" => Ok(Self::Saio),
            _ => Err(Error::usage("expected both, senc or saio")),
        }
    }
}

/// The records of a table's samples, end to end as `senc` holds them.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Records {
    bytes: Vec<u8>,
    ends: Vec<u32>,
    has_maps: bool,
}

impl Records {
    pub fn with_capacity(samples: usize) -> Self {
        Self {
            ends: Vec::with_capacity(samples),
            ..Self::default()
        }
    }

    /// Adds a record. `iv` is empty where the IV is constant.
    #[inline]
    pub fn push(&mut self, iv: &[u8], map: Option<&[Subsample]>) -> Result<()> {
        self.bytes.extend_from_slice(iv);
        if let Some(map) = map {
            self.has_maps = true;
            self.bytes
                .extend_from_slice(&(map.len() as u16).to_be_bytes());
            for entry in map {
                self.bytes.extend_from_slice(&entry.clear.to_be_bytes());
                self.bytes.extend_from_slice(&entry.protected.to_be_bytes());
            }
        }
        self.push_raw(&[])
    }

    pub(crate) fn push_raw(&mut self, record: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(record);
        self.ends.push(self.bytes.len() as u32);
        limits::MOOV_BYTES.check(self.bytes.len() as u64)
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Where the record of the sample at `index` starts.
    #[inline]
    pub fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| {
            self.ends
                .get(before)
                .map_or(self.bytes.len(), |&end| end as usize)
        })
    }

    /// The record of the sample at `index`, which is empty if it has none.
    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.start(index)..self.start(index + 1)]
    }

    /// Returns a sample's own IV and puts its map in `map`.
    #[inline]
    pub fn read(&self, index: usize, iv_len: u8, map: &mut Vec<Subsample>) -> &[u8] {
        let record = self.get(index);
        let (iv, rest) = record.split_at(record.len().min(iv_len.into()));
        map.clear();
        map.extend(
            rest.get(2..)
                .unwrap_or_default()
                .as_chunks::<MAP_ENTRY_LEN>()
                .0
                .iter()
                .map(|&[a, b, c, d, e, f]| Subsample {
                    clear: u16::from_be_bytes([a, b]),
                    protected: u32::from_be_bytes([c, d, e, f]),
                }),
        );
        iv
    }

    /// Where the first record is in the fields of a `senc`.
    pub const SENC_HEADER_LEN: u64 = 8;

    pub fn encode_senc(&self) -> Node {
        Fields::full(0, if self.has_maps { HAS_MAPS } else { 0 })
            .u32(self.len() as u32)
            .bytes(&self.bytes)
            .into_box(b"senc")
    }

    /// The boxes that these go into, where `wanted` was asked for.
    pub fn form(&self, wanted: AuxInfo) -> AuxInfo {
        // Whole samples under a constant IV have no records, but Bento4 needs a senc with their
        // count.
        if self.bytes.is_empty() {
            AuxInfo::Senc
        } else {
            wanted
        }
    }

    /// `samples_before` is how many samples of the track came before these, for an error to name
    /// one.
    pub fn encode_saiz(&self, samples_before: u64) -> Result<Node> {
        let mut sizes = Vec::with_capacity(self.len());
        for index in 0..self.len() {
            let Ok(size) = u8::try_from(self.get(index).len()) else {
                let message =
                    "its IV and subsample map take more than the 255 bytes that saiz can state";
                let error = Error::new(Code::RecordTooLong, message).advise("Write senc alone");
                return Err(error.in_sample(samples_before + index as u64 + 1));
            };
            sizes.push(size);
        }

        let common = sizes
            .first()
            .copied()
            .filter(|&first| first > 0 && sizes.iter().all(|&size| size == first));
        let fields = Fields::full(0, 0)
            .u8(common.unwrap_or(0))
            .u32(sizes.len() as u32);
        Ok(if common.is_some() {
            fields
        } else {
            fields.bytes(&sizes)
        }
        .into_box(b"saiz"))
    }
}

pub(crate) fn is_senc(node: &Node) -> bool {
    node.is(b"senc") || node.is_uuid(PIFF_SENC)
}

/// Reads the version, and the `aux_info_type` if one is stated, that start `saiz` and `saio`.
fn read_type(fields: &mut Cursor<'_>) -> Result<(u8, Option<FourCc>)> {
    let (version, flags) = fields.full()?;
    let kind = (flags & 1 == 1).then(|| fields.array::<8>()).transpose()?;
    Ok((version, kind.map(|[a, b, c, d, ..]| FourCc([a, b, c, d]))))
}

/// Whether this is a `saiz` or `saio` that, in a protected track, carries encryption records: one
/// that names a scheme, or names nothing (14496-12, 8.7.8.3).
pub(crate) fn is_encryption_aux(node: &Node) -> bool {
    node.kind().is_any(&[b"saiz", b"saio"])
        && node
            .read(read_type)
            .ok()
            .and_then(|(_, kind)| kind)
            .is_none_or(|kind| kind == b"piff" || Scheme::from_code(&kind.0).is_some())
}

/// A `saiz`.
pub(crate) struct Saiz<'a> {
    pub count: usize,
    common: u8,
    sizes: &'a [u8],
}

impl<'a> Saiz<'a> {
    pub fn parse(node: &'a Node) -> Result<Self> {
        node.read(|fields| {
            read_type(fields)?;
            let common = fields.u8()?;
            Ok(Self {
                count: fields.count(usize::from(common == 0))?,
                common,
                sizes: fields.rest(),
            })
        })
    }

    /// What a fragment without a `saiz` of its own inherits from `moov` (8.8.14).
    pub fn constant(size: u8, count: usize) -> Self {
        Self {
            count,
            common: size,
            sizes: &[],
        }
    }

    /// The one size that the `saiz` of a `stbl` gives all encryption records, if it does.
    pub fn common_size(stbl: &Node) -> Option<u8> {
        let saiz = stbl.all(b"saiz").find(|node| is_encryption_aux(node))?;

        Some(Saiz::parse(saiz).ok()?.common).filter(|&size| size > 0)
    }

    /// Samples past the count have no record (8.7.8.3).
    pub fn size(&self, index: usize) -> usize {
        match self.common {
            _ if index >= self.count => 0,
            0 => self.sizes[index].into(),
            common => common.into(),
        }
    }
}

/// The offsets of a `saio`.
pub(crate) struct Saio;

impl Saio {
    /// A box whose offsets are still to be set.
    pub fn placeholder() -> Node {
        Fields::full(0, 0).u32(0).into_box(b"saio")
    }

    /// Its offsets as positions in the file. `base` is that of the `traf` it is in.
    pub fn positions(node: &Node, base: Option<u64>) -> Result<Vec<u64>> {
        node.read(|fields| {
            let (version, _) = read_type(fields)?;
            let count = fields.count(if version == 0 { 4 } else { 8 })?;
            let outside = || Error::damaged("an offset lies outside the file");
            let position = |offset: u64| {
                offset
                    .checked_add(base.unwrap_or(0))
                    .filter(|&at| at < 1 << 62)
                    .ok_or_else(outside)
            };
            (0..count)
                .map(|_| position(fields.versioned(version)?))
                .collect()
        })
    }

    /// A position just past the furthest that any `saio` of `container` points at.
    pub(crate) fn furthest(container: &Node, base: Option<u64>) -> u64 {
        container
            .all(b"saio")
            .flat_map(|saio| Self::positions(saio, base).unwrap_or_default())
            .max()
            .map_or(0, |at| at + 1)
    }

    /// Replaces the offsets, widening the box if one needs that.
    pub fn set_offsets(node: &mut Node, offsets: &[u64]) -> Result<()> {
        let (version, kind) = node.read(read_type)?;
        let version = offsets
            .iter()
            .map(|&offset| Fields::version_for(offset))
            .fold(version, u8::max);
        let kept = &node.fields[1..if kind.is_some() { 12 } else { 4 }];
        let fields = Fields::new()
            .u8(version)
            .bytes(kept)
            .u32(offsets.len() as u32);
        node.fields = fields
            .each(offsets, |fields, &offset| fields.versioned(version, offset))
            .0;
        Ok(())
    }
}
