//! Indexes of fragments: `sidx`, `ssix` and `tfra` (14496-12, 8.16.3, 8.16.4 and 8.8.10).

use super::fields::Fields;
use super::tree::Node;
use crate::diagnostics::{Error, Result};
use crate::id::TrackId;

const MAX_REFERENCE_SIZE: u32 = i32::MAX as u32;
const REFERENCE_LEN: usize = 12;

/// The byte ranges that a `sidx` lists.
pub(crate) struct Sidx {
    /// The track whose times it gives.
    pub track: TrackId,
    pub timescale: u32,
    /// The time at each boundary.
    pub times: Vec<u64>,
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
    pub duration: u64,
    pub starts_with_sap: bool,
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
            let mut time = fields.versioned(version)?;
            let mut at = anchor.saturating_add(fields.versioned(version)?);
            let count = fields.skip(2)?.u16()?;
            let mut sidx = Self {
                track,
                timescale,
                times: vec![time],
                boundaries: vec![at],
                is_media: Vec::new(),
                version,
            };
            for _ in 0..fields.check_count(count.into(), 8 * REFERENCE_LEN as u64)? {
                let word = fields.u32()?;
                time = time.saturating_add(fields.u32()?.into());
                fields.skip(4)?;
                sidx.times.push(time);
                at = at.saturating_add((word & MAX_REFERENCE_SIZE).into());
                sidx.boundaries.push(at);
                sidx.is_media.push(word <= MAX_REFERENCE_SIZE);
            }
            Ok(sidx)
        })
    }

    pub fn end(&self) -> u64 {
        self.boundaries.last().copied().unwrap_or(0)
    }

    /// Writes other boundaries into the box this was parsed from. `None` if they do not fit its
    /// fields.
    pub fn update(&self, node: &mut Node, anchor: u64, boundaries: &[u64]) -> Option<()> {
        let first_offset = boundaries
            .first()?
            .checked_sub(anchor)
            .filter(|&offset| Fields::version_for(offset) <= self.version)?;
        let field = Fields::new().versioned(self.version, first_offset).0;
        node.overwrite(12 + field.len(), &field);
        for (index, (pair, &is_media)) in boundaries.windows(2).zip(&self.is_media).enumerate() {
            let size = u32::try_from(pair[1].checked_sub(pair[0])?)
                .ok()
                .filter(|&size| size <= MAX_REFERENCE_SIZE)?;
            node.overwrite(
                16 + 2 * field.len() + REFERENCE_LEN * index,
                &(size | u32::from(!is_media) << 31).to_be_bytes(),
            );
        }
        Some(())
    }

    /// Moves the ranges of the `ssix` that follows this box. `None` if one cannot be moved.
    pub fn update_ssix(&self, ssix: &mut Node, moved: impl Fn(u64) -> Option<u64>) -> Option<()> {
        let mut words = ssix.fields.get_mut(4..)?.as_chunks_mut::<4>().0.iter_mut();
        let mut starts = self
            .boundaries
            .iter()
            .zip(&self.is_media)
            .filter(|(_, is_media)| **is_media);
        for _ in 0..u32::from_be_bytes(*words.next()?) {
            let mut at = *starts.next()?.0;
            for _ in 0..u32::from_be_bytes(*words.next()?) {
                let range = words.next()?;
                let end = at.checked_add(u64::from(u32::from_be_bytes(*range) & 0xff_ffff))?;
                let size = moved(end)?
                    .checked_sub(moved(at)?)
                    .filter(|&size| size <= 0xff_ffff)?;
                range[1..].copy_from_slice(&size.to_be_bytes()[5..]);
                at = end;
            }
        }
        Some(())
    }

    /// A box for fragments that directly follow it.
    pub fn encode(
        track: TrackId,
        timescale: u32,
        earliest_time: u64,
        references: &[Reference],
    ) -> Result<Node> {
        let mut fields = Fields::full(1, 0)
            .u32(track.0)
            .u32(timescale)
            .versioned(1, earliest_time)
            .versioned(1, 0);
        fields = fields.u16(0).u16(references.len() as u16);
        for reference in references {
            let size = u32::try_from(reference.size)
                .ok()
                .filter(|&size| size <= MAX_REFERENCE_SIZE);
            let (size, duration) = size
                .zip(u32::try_from(reference.duration).ok())
                .ok_or_else(|| {
                    Error::unsupported("a fragment is too long for the sidx index").advise(
                        "Use shorter fragments, or write to standard output, which has no index",
                    )
                })?;
            // starts_with_SAP, with SAP type 1.
            fields = fields
                .u32(size)
                .u32(duration)
                .u32(if reference.starts_with_sap {
                    0x9000_0000
                } else {
                    0
                });
        }
        Ok(fields.into_box(b"sidx"))
    }
}

/// A `tfra`, as far as moving it needs.
pub(crate) struct Tfra<'a> {
    version: u8,
    /// From the flags through the entry count.
    head: &'a [u8],
    /// Time, `moof` offset, and the numbers after them.
    pub entries: Vec<(u64, u64, &'a [u8])>,
}

impl<'a> Tfra<'a> {
    pub fn parse(node: &'a Node) -> Result<Self> {
        node.read(|fields| {
            let (version, _) = fields.full()?;
            let widths = fields.skip(4)?.u32()? as usize;
            let numbers_len = 3 + (widths >> 4 & 3) + (widths >> 2 & 3) + (widths & 3);
            let count = fields.count(numbers_len + if version == 0 { 8 } else { 16 })?;
            let entries = (0..count).map(|_| {
                Ok((
                    fields.versioned(version)?,
                    fields.versioned(version)?,
                    fields.bytes(numbers_len)?,
                ))
            });
            Ok(Self {
                version,
                head: &node.fields[1..16],
                entries: entries.collect::<Result<_>>()?,
            })
        })
    }

    /// Its fields, widened if an offset needs that.
    pub fn encode(&self) -> Vec<u8> {
        let version = self
            .entries
            .iter()
            .map(|entry| Fields::version_for(entry.1))
            .fold(self.version, u8::max);
        let fields = Fields::new().u8(version).bytes(self.head);
        fields
            .each(&self.entries, |fields, &(time, offset, numbers)| {
                fields
                    .versioned(version, time)
                    .versioned(version, offset)
                    .bytes(numbers)
            })
            .0
    }
}
