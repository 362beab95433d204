//! Sample groups (14496-12, 8.9).

use super::fields::Fields;
use super::tree::Node;
use crate::diagnostics::Result;
use crate::id::FourCc;
use crate::media::{Group, Grouping};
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

    /// The group of the sample at `index`, if it is in one.
    pub fn group_of(&self, index: usize) -> Option<Group> {
        let number = *self.indexes.get(index)?;

        (number > 0).then_some(Group {
            grouping: self.grouping,
            number,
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

/// A version 1 `sgpd` with one description.
pub(crate) fn encode_description(kind: &[u8; 4], description: &[u8]) -> Node {
    Fields::full(1, 0)
        .bytes(kind)
        .u32(description.len() as u32)
        .u32(1)
        .bytes(description)
        .into_box(b"sgpd")
}
