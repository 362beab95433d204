//! `dOps`: the fields of `OpusHead`, big-endian and without the magic.

use crate::codec::audio::OpusHead;
use crate::diagnostics::{Error, Result};
use crate::mp4::boxes::fields::{Cursor, Fields};
use crate::mp4::boxes::tree::Node;

/// Returns an `OpusHead`.
pub(super) fn parse(fields: &mut Cursor<'_>) -> Result<Vec<u8>> {
    let head = OpusHead {
        channels: fields.skip(1)?.u8()?,
        pre_skip: fields.u16()?,
        input_sample_rate: fields.u32()?,
        output_gain: fields.u16()?,
        mapping_family: fields.u8()?,
        mapping_table: fields.rest(),
    };

    Ok(head.encode())
}

pub(super) fn encode(head: &[u8]) -> Result<Node> {
    let head = OpusHead::parse(head)
        .ok_or_else(|| Error::damaged("the Opus track has no whole OpusHead"))?;

    let fields = Fields::new()
        .u8(0)
        .u8(head.channels)
        .u16(head.pre_skip)
        .u32(head.input_sample_rate)
        .u16(head.output_gain)
        .u8(head.mapping_family)
        .bytes(head.mapping_table);
    Ok(fields.into_box(b"dOps"))
}
