//! New sample entries, for tracks that come from another container or from QuickTime.

use super::colr::Nclx;
use super::esds::{Esds, MPEG4_AUDIO};
use super::{dops, hdr};
use crate::codec::VpConfig;
use crate::codec::audio::StreamInfo;
use crate::diagnostics::{Code, Error, Result};
use crate::media::{Codec, Description, StereoLayout};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

/// The longest side that an entry or a track header can state.
pub(crate) const MAX_SIDE: u32 = u16::MAX as u32;

pub(crate) fn sample_entry(description: &Description) -> Result<Node> {
    let config = &description.config[..];

    let record = |kind: &[u8; 4]| Fields::new().bytes(config).into_box(kind);
    let esds = |object_type: u8| {
        Esds {
            object_type,
            config,
        }
        .encode()
    };
    let audio = |name: &[u8; 4], config: Node| Ok(audio_entry(description, name, config));

    match description.codec {
        Codec::Vp8 | Codec::Vp9 => Ok(visual_entry(description, record(b"vpcC"))),
        Codec::Avc if !config.is_empty() => Ok(visual_entry(description, record(b"avcC"))),
        Codec::Hevc if !config.is_empty() => Ok(visual_entry(description, record(b"hvcC"))),
        Codec::Av1 if !config.is_empty() => Ok(visual_entry(description, record(b"av1C"))),
        Codec::Opus => audio(b"Opus", dops::encode(config)?),
        Codec::Aac if !config.is_empty() => audio(b"mp4a", esds(MPEG4_AUDIO)),
        Codec::Mpeg4Object(object_type) => audio(b"mp4a", esds(object_type)),
        Codec::Flac if !config.is_empty() => {
            audio(b"fLaC", Fields::full(0, 0).bytes(config).into_box(b"dfLa"))
        }
        Codec::Ac3 if !config.is_empty() => audio(b"ac-3", record(b"dac3")),
        Codec::Eac3 if !config.is_empty() => audio(b"ec-3", record(b"dec3")),
        _ => {
            let message = format!(
                "'{}' cannot be moved to MP4 without its configuration",
                description.name
            );
            Err(Error::new(Code::CodecNotCarried, message).advise("Drop the track"))
        }
    }
}

/// The reserved bytes, and the index of the one data reference.
fn common_fields() -> Fields {
    Fields::new().zeros(6).u16(1)
}

fn visual_entry(description: &Description, config: Node) -> Node {
    const DOTS_AN_INCH: u32 = 72 << 16;
    const FRAMES_A_SAMPLE: u16 = 1;
    const DEPTH: u16 = 24;

    // What each binding recommends, after its length.
    let compressor_name: &[u8] = match description.codec {
        Codec::Avc => b"\x0aAVC Coding",
        Codec::Hevc => b"\x0bHEVC Coding",
        Codec::Av1 => b"\x0aAOM Coding",
        _ => b"\x0aVPC Coding",
    };

    let size = description.size.capped(MAX_SIDE);
    let fields = common_fields()
        .zeros(16)
        .u16(size.width as u16)
        .u16(size.height as u16)
        .u32(DOTS_AN_INCH)
        .u32(DOTS_AN_INCH)
        .zeros(4)
        .u16(FRAMES_A_SAMPLE)
        .bytes(compressor_name)
        .zeros(32 - compressor_name.len())
        .u16(DEPTH)
        .u16(0xffff);

    let mut children = vec![config];
    children.extend(description.stereo.map(st3d));
    if let Some(aspect) = description.pixel_aspect {
        children.push(
            Fields::new()
                .u32(aspect.numerator)
                .u32(aspect.denominator)
                .into_box(b"pasp"),
        );
    }
    children.extend(colour_boxes(description));

    fields.with_children(&description.name.0, children)
}

fn colour_boxes(description: &Description) -> Vec<Node> {
    let mut boxes = Vec::new();

    // The VP codec binding has boxes of its own, and the colour in vpcC.
    if VpConfig::applies_to(description.codec) {
        boxes.extend(description.mastering_display.map(hdr::encode_smdm));
        boxes.extend(description.light_level.map(hdr::encode_coll));
        return boxes;
    }

    let colour = description.colour;
    if colour.is_specified() || colour.full_range {
        boxes.push(Nclx::encode(colour));
    }
    boxes.extend(description.mastering_display.map(hdr::encode_mdcv));
    boxes.extend(description.light_level.map(hdr::encode_clli));
    boxes.extend(
        description
            .dolby_vision
            .as_ref()
            .map(hdr::encode_dolby_vision),
    );
    boxes
}

/// Spherical Video V2, "Stereoscopic 3D Video Box".
fn st3d(layout: StereoLayout) -> Node {
    let stereo_mode = match layout {
        StereoLayout::TopBottom => 1,
        StereoLayout::LeftRight => 2,
        StereoLayout::RightLeft => 4,
    };

    Fields::full(0, 0).u8(stereo_mode).into_box(b"st3d")
}

fn audio_entry(description: &Description, name: &[u8; 4], config: Node) -> Node {
    const USUAL_SAMPLE_SIZE: u32 = 16;

    // Chromium refuses FLAC whose entry has another sample size than its STREAMINFO.
    let flac = StreamInfo::parse(&description.config).filter(|_| description.codec == Codec::Flac);
    let sample_size = flac.map_or(USUAL_SAMPLE_SIZE, |info| info.bits_per_sample);

    // A rate that does not fit the 16.16 field is halved until it does, as FLAC's binding asks.
    let mut rate = description.sample_rate;
    while rate > u16::MAX.into() {
        rate /= 2;
    }

    common_fields()
        .zeros(8)
        .u16(description.channels as u16)
        .u16(sample_size as u16)
        .zeros(4)
        .u32(rate << 16)
        .with_children(name, [config])
}
