//! Each sample's IV and subsample map, and the boxes that carry them: `senc`, `saiz` and `saio`.

use std::str::FromStr;

use crate::diagnostics::{Code, Error, Result, limits};
use crate::id::FourCc;
use crate::mp4::boxes::fields::{COUNT_LEN, Cursor, Fields, VERSION_AND_FLAGS_LEN, versioned_len};
use crate::mp4::boxes::tree::Node;
use crate::plan::Subsample;
use crate::protect::Scheme;

const PIFF_SENC: u128 = 0xa2394f52_5a9b_4f14_a244_6c427c648df4;
/// The flag of PIFF's `senc` that says it overrides `tenc`.
pub(super) const OVERRIDES_TENC: u32 = 0x1;
/// The flag of `senc` that says each record has a map.
pub(super) const HAS_MAPS: u32 = 0x2;

/// A map is a `subsample_count`, then a clear and a protected length for each entry.
const MAP_COUNT_LEN: usize = size_of::<u16>();
const MAP_ENTRY_LEN: usize = size_of::<u16>() + size_of::<u32>();

/// The flag of `saiz` and `saio` that says they state an `aux_info_type`.
const HAS_TYPE: u32 = 0x1;
/// The `default_sample_info_size` of a `saiz` that lists each size.
const SIZES_DIFFER: u8 = 0;
/// Beyond any file, and low enough for lengths to be added without overflow.
const MAX_POSITION: u64 = (1 << 62) - 1;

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
    /// Where each record ends in `bytes`.
    ends: Vec<u32>,
    has_maps: bool,
}

impl Records {
    /// Where the first record is in the fields of a `senc`.
    pub const SENC_HEADER_LEN: u64 = (VERSION_AND_FLAGS_LEN + COUNT_LEN) as u64;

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
            // The limit on a sample's parts keeps the count within its field.
            self.has_maps = true;
            self.bytes
                .extend_from_slice(&(map.len() as u16).to_be_bytes());
            for entry in map {
                self.bytes.extend_from_slice(&entry.clear.to_be_bytes());
                self.bytes.extend_from_slice(&entry.protected.to_be_bytes());
            }
        }
        self.end_record()
    }

    /// Adds a record as a file holds it.
    pub(crate) fn push_raw(&mut self, record: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(record);
        self.end_record()
    }

    #[inline]
    fn end_record(&mut self) -> Result<()> {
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
        let Some(previous) = index.checked_sub(1) else {
            return 0;
        };

        self.ends
            .get(previous)
            .map_or(self.bytes.len(), |&end| end as usize)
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
        let (entries, _) = rest.get(MAP_COUNT_LEN..).unwrap_or_default().as_chunks();

        map.clear();
        map.extend(entries.iter().map(parse_map_entry));
        iv
    }

    pub fn encode_senc(&self) -> Node {
        let flags = if self.has_maps { HAS_MAPS } else { 0 };

        Fields::full(0, flags)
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

    /// Fails unless `saiz` can state the length of a record with this IV and map.
    pub fn check_for_saiz(iv: &[u8], map: &[Subsample]) -> Result<()> {
        let len = iv.len() + MAP_COUNT_LEN + map.len() * MAP_ENTRY_LEN;

        u8::try_from(len).map(drop).map_err(|_| too_long_for_saiz())
    }

    /// `samples_before` is how many samples of the track came before these, for an error to name
    /// one.
    pub fn encode_saiz(&self, samples_before: u64) -> Result<Node> {
        let mut sizes = Vec::with_capacity(self.len());
        for index in 0..self.len() {
            let Ok(size) = u8::try_from(self.get(index).len()) else {
                return Err(too_long_for_saiz().in_sample(samples_before + index as u64 + 1));
            };
            sizes.push(size);
        }

        let first = sizes.first().copied().unwrap_or(SIZES_DIFFER);
        let are_alike = sizes.iter().all(|&size| size == first);
        let default_size = if are_alike { first } else { SIZES_DIFFER };

        let mut fields = Fields::full(0, 0).u8(default_size).u32(sizes.len() as u32);
        if default_size == SIZES_DIFFER {
            fields = fields.bytes(&sizes);
        }
        Ok(fields.into_box(b"saiz"))
    }
}

fn too_long_for_saiz() -> Error {
    let message = "its IV and subsample map take more than the 255 bytes that saiz can state";

    Error::new(Code::RecordTooLong, message)
        .advise("Encode it with fewer slices or tiles, or write senc alone")
}

#[inline]
fn parse_map_entry(entry: &[u8; MAP_ENTRY_LEN]) -> Subsample {
    let [clear_high, clear_low, protected @ ..] = *entry;

    Subsample {
        clear: u16::from_be_bytes([clear_high, clear_low]),
        protected: u32::from_be_bytes(protected),
    }
}

/// The length of the record at the start of `bytes`, by its own account.
#[inline]
pub(super) fn record_len(bytes: &[u8], iv_len: usize, has_map: bool) -> Option<usize> {
    if !has_map {
        return Some(iv_len);
    }

    let entries = u16::from_be_bytes(*bytes.get(iv_len..)?.first_chunk()?);
    Some(iv_len + MAP_COUNT_LEN + MAP_ENTRY_LEN * usize::from(entries))
}

pub(crate) fn is_senc(node: &Node) -> bool {
    node.is(b"senc") || node.is_uuid(PIFF_SENC)
}

pub(crate) fn is_saiz_or_saio(node: &Node) -> bool {
    node.kind().is_any(&[b"saiz", b"saio"])
}

/// The fields that start both `saiz` and `saio`.
struct AuxHead {
    version: u8,
    flags: u32,
    aux_info_type: Option<FourCc>,
    aux_info_type_parameter: Option<u32>,
}

impl AuxHead {
    fn parse(fields: &mut Cursor<'_>) -> Result<Self> {
        let (version, flags) = fields.full()?;
        let has_type = flags & HAS_TYPE != 0;

        Ok(Self {
            version,
            flags,
            aux_info_type: has_type.then(|| fields.fourcc()).transpose()?,
            aux_info_type_parameter: fields.u32_if(has_type)?,
        })
    }

    fn encode(&self) -> Fields {
        let mut fields = Fields::full(self.version, self.flags);
        if let Some(FourCc(code)) = self.aux_info_type {
            fields = fields.bytes(&code);
        }

        fields.u32_if(self.aux_info_type_parameter)
    }
}

/// Whether this is a `saiz` or `saio` that, in a protected track, carries encryption records: one
/// that names a scheme, or names nothing (14496-12, 8.7.8.3).
pub(crate) fn is_encryption_aux(node: &Node) -> bool {
    if !is_saiz_or_saio(node) {
        return false;
    }

    let stated = node
        .read(AuxHead::parse)
        .ok()
        .and_then(|head| head.aux_info_type);
    stated.is_none_or(|kind| kind == b"piff" || Scheme::from_code(&kind.0).is_some())
}

/// The sizes of records, as a `saiz` gives them.
pub(crate) struct Saiz<'a> {
    pub count: usize,
    default_size: u8,
    sizes: &'a [u8],
}

impl<'a> Saiz<'a> {
    pub fn parse(node: &'a Node) -> Result<Self> {
        node.read(|fields| {
            AuxHead::parse(fields)?;
            let default_size = fields.u8()?;
            let entry_len = if default_size == SIZES_DIFFER { 1 } else { 0 };

            Ok(Self {
                count: fields.count(entry_len)?,
                default_size,
                sizes: fields.rest(),
            })
        })
    }

    /// What a fragment without a `saiz` of its own inherits from `moov` (8.8.14).
    pub fn constant(size: u8, count: usize) -> Self {
        Self {
            count,
            default_size: size,
            sizes: &[],
        }
    }

    /// The one size that the `saiz` of a `stbl` gives all encryption records, if it does.
    pub fn common_size(stbl: &Node) -> Option<u8> {
        let saiz = stbl.all(b"saiz").find(|node| is_encryption_aux(node))?;

        let size = Saiz::parse(saiz).ok()?.default_size;

        (size != SIZES_DIFFER).then_some(size)
    }

    /// Samples past the count have no record (8.7.8.3).
    pub fn size(&self, index: usize) -> usize {
        match self.default_size {
            _ if index >= self.count => 0,
            SIZES_DIFFER => self.sizes[index].into(),
            size => size.into(),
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
            let AuxHead { version, .. } = AuxHead::parse(fields)?;
            let count = fields.count(versioned_len(version))?;

            let mut positions = Vec::with_capacity(count);
            for _ in 0..count {
                let position = fields.versioned(version)?.saturating_add(base.unwrap_or(0));
                if position > MAX_POSITION {
                    return Err(Error::damaged("an offset lies outside the file"));
                }
                positions.push(position);
            }
            Ok(positions)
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
        let mut head = node.read(AuxHead::parse)?;
        for &offset in offsets {
            head.version = head.version.max(Fields::version_for(offset));
        }

        node.fields = head
            .encode()
            .u32(offsets.len() as u32)
            .each(offsets, |fields, &offset| {
                fields.versioned(head.version, offset)
            })
            .into_bytes();
        Ok(())
    }
}
