//! What a sample of a fragment has unless its run says otherwise (14496-12, 8.8.3 and 8.8.7).

use crate::diagnostics::Result;
use crate::id::TrackId;
use crate::media::SampleTicks;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Defaults {
    pub description_index: u32,
    pub(super) duration: SampleTicks,
    pub(super) size: u32,
    pub(super) flags: u32,
}

impl Defaults {
    pub fn parse_trex(trex: &Node) -> Result<(TrackId, Self)> {
        trex.read(|fields| {
            let id = TrackId(fields.skip(4)?.u32()?);
            let defaults = Self {
                description_index: fields.u32()?,
                duration: fields.u32()?,
                size: fields.u32()?,
                flags: fields.u32()?,
            };

            Ok((id, defaults))
        })
    }

    /// A `trex` that leaves everything to the fragments.
    pub fn encode_trex(id: TrackId) -> Node {
        Fields::full(0, 0)
            .u32(id.0)
            .u32(1)
            .zeros(12)
            .into_box(b"trex")
    }
}
