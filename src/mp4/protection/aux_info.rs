//! The boxes that carry each sample's IV and subsample map: `senc`, `saiz` and `saio`.

use std::str::FromStr;

use crate::diagnostics::{Error, Result};
use crate::id::FourCc;
use crate::mp4::boxes::fields::{Cursor, Fields, versioned_len};
use crate::mp4::boxes::tree::Node;
use crate::protect::Scheme;

const PIFF_SENC: u128 = 0xa2394f52_5a9b_4f14_a244_6c427c648df4;
/// The flag of PIFF's `senc` that says it overrides `tenc`.
pub(super) const OVERRIDES_TENC: u32 = 0x1;
/// The flag of `senc` that says each record has a map.
pub(super) const HAS_MAPS: u32 = 0x2;

/// The flag of `saiz` and `saio` that says they state an `aux_info_type`.
const HAS_TYPE: u32 = 0x1;
/// The `default_sample_info_size` of a `saiz` that lists each size.
pub(super) const SIZES_DIFFER: u8 = 0;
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
            .into_bytes()
            .into();
        Ok(())
    }
}
