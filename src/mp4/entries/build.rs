//! New sample entries, for tracks that come from another container.

use super::esds::{Esds, MPEG4_AUDIO};
use super::hdr;
use crate::codec::audio::OpusHead;
use crate::diagnostics::{Code, Error, Result};
use crate::media::{Codec, Description};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

/// The longest side that an entry or a track header can state.
pub(crate) const MAX_SIDE: u32 = u16::MAX as u32;

pub(crate) fn sample_entry(description: &Description) -> Result<Node> {
    let config = &description.config[..];

    match description.codec {
        Codec::Vp8 | Codec::Vp9 => Ok(visual_entry(
            description,
            Fields::new().bytes(config).into_box(b"vpcC"),
        )),
        Codec::Opus => Ok(audio_entry(description, dops(config)?)),
        Codec::Aac => Ok(audio_entry(
            description,
            Esds {
                object_type: MPEG4_AUDIO,
                config,
            }
            .encode(),
        )),
        _ => Err(Error::new(
            Code::CodecNotCarried,
            format!("'{}' cannot be moved to MP4", description.name),
        )),
    }
}

/// The reserved bytes, and the index of the one data reference.
fn common_fields() -> Fields {
    Fields::new().zeros(6).u16(1)
}

fn visual_entry(description: &Description, config: Node) -> Node {
    /// What the VP codec binding recommends, after its length.
    const COMPRESSOR_NAME: &[u8] = b"\x0aVPC Coding";
    const DOTS_AN_INCH: u32 = 72 << 16;
    const FRAMES_A_SAMPLE: u16 = 1;
    const DEPTH: u16 = 24;

    let size = description.size.capped(MAX_SIDE);
    let fields = common_fields()
        .zeros(16)
        .u16(size.width as u16)
        .u16(size.height as u16)
        .u32(DOTS_AN_INCH)
        .u32(DOTS_AN_INCH)
        .zeros(4)
        .u16(FRAMES_A_SAMPLE)
        .bytes(COMPRESSOR_NAME)
        .zeros(32 - COMPRESSOR_NAME.len())
        .u16(DEPTH)
        .u16(0xffff);

    let mut children = vec![config];
    if let Some(aspect) = description.pixel_aspect {
        children.push(
            Fields::new()
                .u32(aspect.numerator)
                .u32(aspect.denominator)
                .into_box(b"pasp"),
        );
    }
    children.extend(description.mastering_display.map(hdr::encode_smdm));
    children.extend(description.light_level.map(hdr::encode_coll));

    fields.with_children(&description.name.0, children)
}

fn audio_entry(description: &Description, config: Node) -> Node {
    const SAMPLE_SIZE: u16 = 16;

    // A rate that does not fit the 16.16 field is left to the codec's own configuration.
    let rate = u16::try_from(description.sample_rate).unwrap_or(0);

    common_fields()
        .zeros(8)
        .u16(description.channels as u16)
        .u16(SAMPLE_SIZE)
        .zeros(4)
        .u32(u32::from(rate) << 16)
        .with_children(&description.name.0, [config])
}

/// The fields of `OpusHead`, big-endian and without the magic.
fn dops(head: &[u8]) -> Result<Node> {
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
