//! Indexes of fragments: `sidx`, `ssix`, `tfra` and `mfro` (14496-12, 8.16.3, 8.16.4, 8.8.10 and
//! 8.8.11).

use super::fields::{Fields, VERSION_AND_FLAGS_LEN, versioned_len};
use super::tree::Node;
use crate::diagnostics::{Error, Result};
use crate::id::TrackId;
use crate::media::AccessPoint;
use crate::media::Ticks;

/// In a `sidx`, the version and flags, `reference_ID` and `timescale` come before this field.
const EARLIEST_TIME_AT: usize = VERSION_AND_FLAGS_LEN + 2 * size_of::<u32>();
/// A reserved field and `reference_count`.
const REFERENCE_COUNT_LEN: usize = 2 * size_of::<u16>();
const REFERENCE_LEN: usize = 12;

/// The bit of a reference's first word that is `reference_type`. The others are `referenced_size`.
const REFERS_TO_SIDX: u32 = 1 << 31;
const MAX_REFERENCED_SIZE: u32 = REFERS_TO_SIDX - 1;
// In a reference's last word.
const STARTS_WITH_SAP: u32 = 1 << 31;
const SAP_TYPE_SHIFT: u32 = 28;

/// A range of an `ssix` is a `level` of 8 bits and a `range_size` of 24.
const MAX_RANGE_SIZE: u32 = 0xff_ffff;

/// The byte ranges that a `sidx` lists.
pub(crate) struct Sidx {
    /// The track whose times it gives.
    pub track: TrackId,
    pub timescale: u32,
    /// The time at each boundary.
    pub times: Vec<Ticks>,
    /// Where each reference starts in the file, and where the last one ends.
    pub boundaries: Vec<u64>,
    /// Whether each reference is to media, not to another `sidx`.
    is_media: Vec<bool>,
    version: u8,
}

/// One entry of a new `sidx`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reference {
    pub size: u64,
    pub duration: Ticks,
    pub access_point: Option<AccessPoint>,
}

impl Sidx {
    /// The most references one box can list.
    pub const MAX_REFERENCES: usize = u16::MAX as usize;

    /// `anchor` is the position just after the box.
    pub fn parse(node: &Node, anchor: u64) -> Result<Self> {
        node.read(|fields| {
            let (version, _) = fields.full()?;
            let track = TrackId(fields.u32()?);
            let timescale = fields.u32()?;
            let earliest_time = fields.versioned(version)?;
            let first_offset = fields.versioned(version)?;
            let _reserved = fields.u16()?;
            let count = fields.u16()?;
            fields.check_count(count.into(), 8 * REFERENCE_LEN as u64)?;

            let mut time = earliest_time;
            let mut boundary = anchor.saturating_add(first_offset);
            let mut sidx = Self {
                track,
                timescale,
                times: vec![time],
                boundaries: vec![boundary],
                is_media: Vec::new(),
                version,
            };

            for _ in 0..count {
                let type_and_size = fields.u32()?;
                let duration = fields.u32()?;
                let _sap = fields.u32()?;

                time = time.saturating_add(duration.into());
                boundary = boundary.saturating_add((type_and_size & MAX_REFERENCED_SIZE).into());
                sidx.times.push(time);
                sidx.boundaries.push(boundary);
                sidx.is_media.push(type_and_size & REFERS_TO_SIDX == 0);
            }
            Ok(sidx)
        })
    }

    /// Where the last reference ends.
    pub fn end(&self) -> u64 {
        self.boundaries.last().copied().unwrap_or(0)
    }

    /// Writes other boundaries into the box this was parsed from. `None` if they do not fit its
    /// fields.
    pub fn update(&self, node: &mut Node, anchor: u64, boundaries: &[u64]) -> Option<()> {
        let first_offset_at = EARLIEST_TIME_AT + versioned_len(self.version);
        let references_at = first_offset_at + versioned_len(self.version) + REFERENCE_COUNT_LEN;

        let first_offset = boundaries.first()?.checked_sub(anchor)?;
        if Fields::version_for(first_offset) > self.version {
            return None;
        }
        let field = Fields::new().versioned(self.version, first_offset);
        node.overwrite(first_offset_at, &field.into_bytes());

        for (index, (ends, &is_media)) in boundaries.windows(2).zip(&self.is_media).enumerate() {
            let size = referenced_size(ends[1].checked_sub(ends[0])?)?;
            let type_and_size = if is_media {
                size
            } else {
                REFERS_TO_SIDX | size
            };

            node.overwrite(
                references_at + index * REFERENCE_LEN,
                &type_and_size.to_be_bytes(),
            );
        }
        Some(())
    }

    /// Moves the ranges of the `ssix` that follows this box. `None` if one cannot be moved.
    pub fn update_ssix(&self, ssix: &mut Node, moved: impl Fn(u64) -> Option<u64>) -> Option<()> {
        ssix.edit(|fields| self.move_ranges(fields, moved))
    }

    fn move_ranges(&self, fields: &mut [u8], moved: impl Fn(u64) -> Option<u64>) -> Option<()> {
        let (words, _) = fields.get_mut(VERSION_AND_FLAGS_LEN..)?.as_chunks_mut();
        let mut words = words.iter_mut();
        let mut subsegment_starts = self.subsegment_starts();

        let subsegment_count = u32::from_be_bytes(*words.next()?);
        for _ in 0..subsegment_count {
            let mut start = subsegment_starts.next()?;

            let range_count = u32::from_be_bytes(*words.next()?);
            for _ in 0..range_count {
                let word = words.next()?;
                let range = u32::from_be_bytes(*word);
                let end = start.checked_add((range & MAX_RANGE_SIZE).into())?;

                let new_size = moved(end)?.checked_sub(moved(start)?)?;
                if new_size > MAX_RANGE_SIZE.into() {
                    return None;
                }

                let level = range & !MAX_RANGE_SIZE;
                *word = (level | new_size as u32).to_be_bytes();
                start = end;
            }
        }
        Some(())
    }

    /// Where each reference to media starts.
    fn subsegment_starts(&self) -> impl Iterator<Item = u64> {
        let references = self.boundaries.iter().zip(&self.is_media);

        references.filter_map(|(&start, &is_media)| is_media.then_some(start))
    }

    /// A box for fragments that directly follow it.
    pub fn encode(
        track: TrackId,
        timescale: u32,
        earliest_time: Ticks,
        references: &[Reference],
    ) -> Result<Node> {
        let first_offset = 0;
        let reserved = 0;
        let mut fields = Fields::full(1, 0)
            .u32(track.0)
            .u32(timescale)
            .u64(earliest_time)
            .u64(first_offset)
            .u16(reserved)
            .u16(references.len() as u16);

        for reference in references {
            let size = referenced_size(reference.size).ok_or_else(too_long)?;
            let duration = u32::try_from(reference.duration).map_err(|_| too_long())?;
            let sap = match reference.access_point {
                Some(sap_type) => STARTS_WITH_SAP | (sap_type as u32) << SAP_TYPE_SHIFT,
                None => 0,
            };

            fields = fields.u32(size).u32(duration).u32(sap);
        }
        Ok(fields.into_box(b"sidx"))
    }
}

/// `size`, if a reference can state it.
fn referenced_size(size: u64) -> Option<u32> {
    u32::try_from(size)
        .ok()
        .filter(|&size| size <= MAX_REFERENCED_SIZE)
}

fn too_long() -> Error {
    Error::unsupported("a fragment is too long for the sidx index")
        .advise("Use shorter fragments, or write to standard output, which has no index")
}

/// A `tfra`, as far as moving it needs.
pub(crate) struct Tfra<'a> {
    version: u8,
    flags: u32,
    track: TrackId,
    /// The word that gives the lengths of an entry's three numbers.
    length_sizes: u32,
    /// The time, the `moof` offset, and the numbers of the `traf`, `trun` and sample.
    pub entries: Vec<(Ticks, u64, &'a [u8])>,
}

impl<'a> Tfra<'a> {
    pub fn parse(node: &'a Node) -> Result<Self> {
        node.read(|fields| {
            let (version, flags) = fields.full()?;
            let track = TrackId(fields.u32()?);
            let length_sizes = fields.u32()?;

            // Each length has two bits, and is stored less one.
            let lengths = [4, 2, 0].map(|shift| ((length_sizes >> shift) & 0b11) as usize + 1);
            let numbers_len: usize = lengths.iter().sum();

            let mut entries = Vec::new();
            for _ in 0..fields.count(2 * versioned_len(version) + numbers_len)? {
                let time = fields.versioned(version)?;
                let moof_offset = fields.versioned(version)?;
                entries.push((time, moof_offset, fields.bytes(numbers_len)?));
            }

            Ok(Self {
                version,
                flags,
                track,
                length_sizes,
                entries,
            })
        })
    }

    /// Passes each `moof` offset through `moved`. `None` if one cannot be moved.
    pub fn relocate(&mut self, moved: impl Fn(u64) -> Option<u64>) -> Option<()> {
        for (_, moof_offset, _) in &mut self.entries {
            *moof_offset = moved(*moof_offset)?;
        }
        Some(())
    }

    /// Its fields, widened if an offset needs that.
    pub fn encode(&self) -> Vec<u8> {
        let mut version = self.version;
        for &(_, moof_offset, _) in &self.entries {
            version = version.max(Fields::version_for(moof_offset));
        }

        let mut fields = Fields::full(version, self.flags)
            .u32(self.track.0)
            .u32(self.length_sizes)
            .u32(self.entries.len() as u32);
        for &(time, moof_offset, numbers) in &self.entries {
            fields = fields
                .versioned(version, time)
                .versioned(version, moof_offset)
                .bytes(numbers);
        }
        fields.into_bytes()
    }
}

/// Makes the `mfro` of `mfra` state the size that `mfra` has now.
pub(crate) fn update_mfro(mfra: &mut Node) {
    const PARENT_SIZE_AT: usize = VERSION_AND_FLAGS_LEN;

    let size = mfra.len() as u32;
    if let Some(mfro) = mfra.find_mut("mfro") {
        mfro.overwrite(PARENT_SIZE_AT, &size.to_be_bytes());
    }
}
