//! Sample groups (14496-12, 8.9).

use std::sync::Arc;

use super::fields::{Cursor, Fields};
use super::tree::Node;
use crate::diagnostics::Result;
use crate::id::FourCc;
use crate::media::Grouping;
use crate::mp4::tables::rle::Rle;

/// Group indexes above this refer to the `sgpd` in the same `traf` (8.9.4).
pub(crate) const FRAGMENT_LOCAL: u32 = 0x1_0000;

/// The grouping type of a `sbgp` or `sgpd`; `None` for any other box.
pub(crate) fn grouping_type(node: &Node) -> Option<FourCc> {
    if !node.kind().is_any(&[b"sbgp", b"sgpd"]) {
        return None;
    }

    node.read(|fields| fields.skip(4)?.fourcc()).ok()
}

/// A `sbgp`: each sample's group, counted from 1; 0 is none.
pub(crate) struct SampleToGroup {
    pub grouping: Grouping,
    pub indexes: Rle<u32>,
}

impl SampleToGroup {
    pub fn parse(sbgp: &Node) -> Result<Self> {
        sbgp.read(|fields| {
            let (version, _) = fields.full()?;
            let grouping = Grouping {
                kind: fields.fourcc()?,
                parameter: fields.u32_if(version == 1)?,
            };
            let mut indexes = Rle::default();
            for _ in 0..fields.count(8)? {
                indexes.push(fields.u32()? as usize, fields.u32()?);
            }
            Ok(Self { grouping, indexes })
        })
    }

    pub fn encode(&self) -> Node {
        let Grouping { kind, parameter } = self.grouping;
        let fields = Fields::full(parameter.is_some().into(), 0)
            .bytes(&kind.0)
            .u32_if(parameter)
            .u32(self.indexes.runs().count() as u32);
        fields
            .each(self.indexes.runs(), |fields, (count, &index)| {
                fields.u32(count as u32).u32(index)
            })
            .into_box(b"sbgp")
    }
}

/// A `sgpd`.
pub(crate) struct GroupDescriptions {
    pub kind: FourCc,
    /// The group of samples that no `sbgp` covers; 0 is none.
    pub default_index: u32,
    /// `None` if their lengths cannot be told.
    pub entries: Option<Vec<Arc<[u8]>>>,
}

impl GroupDescriptions {
    pub fn parse(sgpd: &Node) -> Result<Self> {
        sgpd.read(|fields| {
            let (version, _) = fields.full()?;
            let kind = fields.fourcc()?;

            // Version 2 has no lengths in the standard of 2015, and has them in later editions.
            if version >= 1
                && let Ok(Some(found)) = Self::with_lengths(&mut fields.clone(), kind, version)
            {
                return Ok(found);
            }
            if version == 1 {
                return Ok(Self {
                    kind,
                    default_index: 0,
                    entries: None,
                });
            }

            let default_index = fields.u32_if(version >= 2)?.unwrap_or(0);
            let count = fields.u32()? as usize;
            let entries = equal_parts(fields.rest(), count);
            Ok(Self {
                kind,
                default_index,
                entries,
            })
        })
    }

    /// `None` unless the entries fill the box.
    fn with_lengths(fields: &mut Cursor<'_>, kind: FourCc, version: u8) -> Result<Option<Self>> {
        let default_length = fields.u32()?;
        let default_index = fields.u32_if(version >= 2)?.unwrap_or(0);

        let mut entries = Vec::new();
        for _ in 0..fields.count(1)? {
            let len = fields
                .u32_if(default_length == 0)?
                .unwrap_or(default_length);
            entries.push(fields.bytes(len as usize)?.into());
        }

        let entries = Some(entries);
        Ok(fields.rest().is_empty().then_some(Self {
            kind,
            default_index,
            entries,
        }))
    }
}

fn equal_parts(bytes: &[u8], count: usize) -> Option<Vec<Arc<[u8]>>> {
    let len = bytes.len().checked_div(count).filter(|&len| len > 0)?;

    (len * count == bytes.len()).then(|| bytes.chunks(len).map(Arc::from).collect())
}

/// A version 1 `sgpd`. There is at least one entry.
pub(crate) fn encode_descriptions(kind: FourCc, entries: &[&[u8]]) -> Node {
    let have_one_len = entries.iter().all(|entry| entry.len() == entries[0].len());
    let default_length = if have_one_len {
        entries[0].len() as u32
    } else {
        0
    };

    Fields::full(1, 0)
        .bytes(&kind.0)
        .u32(default_length)
        .u32(entries.len() as u32)
        .each(entries, |fields, entry| {
            fields
                .u32_if((default_length == 0).then_some(entry.len() as u32))
                .bytes(entry)
        })
        .into_box(b"sgpd")
}
