//! Each sample's IV and subsample map.

use bytes::Bytes;

use super::aux_info::{AuxInfo, HAS_MAPS, SIZES_DIFFER};
use super::spans::Spans;
use crate::diagnostics::{Code, Error, Result, limits};
use crate::mp4::boxes::fields::{COUNT_LEN, Fields, VERSION_AND_FLAGS_LEN};
use crate::mp4::boxes::tree::Node;
use crate::plan::Subsample;

/// A map is a `subsample_count`, then a clear and a protected length for each entry.
const MAP_COUNT_LEN: usize = size_of::<u16>();
const MAP_ENTRY_LEN: usize = size_of::<u16>() + size_of::<u32>();

/// The records of a table's samples, end to end as `senc` holds them.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Records {
    /// Shared with their `senc`.
    bytes: Bytes,
    spans: Spans,
    has_maps: bool,
}

#[derive(Default)]
pub(crate) struct RecordsBuilder {
    bytes: Vec<u8>,
    spans: Spans,
    has_maps: bool,
}

impl RecordsBuilder {
    pub fn with_capacity(samples: usize) -> Self {
        Self {
            spans: Spans::with_capacity(samples),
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
        self.spans.push(self.bytes.len());
        limits::MOOV_BYTES.check(self.bytes.len() as u64)
    }

    pub fn finish(self) -> Records {
        Records {
            bytes: self.bytes.into(),
            spans: self.spans,
            has_maps: self.has_maps,
        }
    }
}

impl Records {
    /// Where the first record is in the payload of a `senc`.
    pub const SENC_HEADER_LEN: u64 = (VERSION_AND_FLAGS_LEN + COUNT_LEN) as u64;

    /// Those in a `senc` that has been read.
    pub(super) fn stored(bytes: Bytes, spans: Spans, has_maps: bool) -> Self {
        Self {
            bytes,
            spans,
            has_maps,
        }
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Where the record of the sample at `index` starts.
    #[inline]
    pub fn start(&self, index: usize) -> usize {
        self.spans.get(index).start
    }

    /// The record of the sample at `index`, which is empty if it has none.
    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.spans.get(index)]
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

        let head = Fields::full(0, flags).u32(self.len() as u32);

        // As its tail, the records need not be copied.
        Node {
            tail: self.bytes.clone(),
            ..head.into_box(b"senc")
        }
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

        let head = Fields::full(0, 0).u8(default_size).u32(sizes.len() as u32);
        let mut saiz = head.into_box(b"saiz");
        if default_size == SIZES_DIFFER {
            saiz.tail = sizes.into();
        }
        Ok(saiz)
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
