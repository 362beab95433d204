//! What the boxes inside a sample entry add to its description.

use super::colr::Nclx;
use super::esds::{Esds, MPEG4_AUDIO};
use super::{dops, hdr, vpcc};
use crate::codec::{Syntax, VpConfig, audio, sequence_info};
use crate::media::{Codec, Description, Ratio, TextFormat};
use crate::mp4::boxes::fields::VERSION_AND_FLAGS_LEN;
use crate::mp4::boxes::tree::Node;

/// `entry` has its children opened.
pub(super) fn read(entry: &Node, description: &mut Description) {
    read_config(entry, description);

    // QuickTime wraps the configuration of sound in this.
    if let Some(wave) = entry.find("wave") {
        read_config(&wave.opened(0), description);
    }

    description.colour = match VpConfig::applies_to(description.codec) {
        true => vpcc::colour(entry, VpConfig::of(description)),
        false => Nclx::colour_of(entry).unwrap_or_default(),
    };
    description.pixel_aspect = pixel_aspect(entry);
    description.mastering_display = hdr::find_mastering_display(entry);
    description.light_level = hdr::find_light_level(entry);
    description.dolby_vision = hdr::find_dolby_vision(entry);

    if let Some(sequence) = sequence_info(description) {
        sequence.complete(description);
    }
    audio::apply_config(description);
}

/// Takes the `entry` of H.264, HEVC or AV1 from the description `old` to `new`, whose profile,
/// level or size its samples have raised.
pub(crate) fn restate(entry: &mut Node, old: &Description, new: &Description) {
    const WIDTH_AT: usize = 24;

    if Syntax::of(new.codec) == Syntax::Frames {
        return;
    }

    if old.size != new.size {
        let size = new.size.capped(u16::MAX.into());
        entry.overwrite(WIDTH_AT, &(size.width << 16 | size.height).to_be_bytes());
    }
    if let Some(record) = config_box(new.codec).and_then(|kind| entry.find_mut(kind)) {
        record.fields = new.config.clone().into();
    }
}

fn read_config(parent: &Node, description: &mut Description) {
    if description.codec == Codec::Aac {
        return read_esds(parent, description);
    }
    let Some(node) = config_box(description.codec).and_then(|kind| parent.find(kind)) else {
        return;
    };

    description.config = match description.codec {
        Codec::Opus => node.read(dops::parse).unwrap_or_default(),
        Codec::Flac => node
            .fields
            .get(VERSION_AND_FLAGS_LEN..)
            .unwrap_or_default()
            .to_vec(),
        _ => node.fields.to_vec(),
    };
}

/// The box with the codec's configuration record.
fn config_box(codec: Codec) -> Option<&'static str> {
    match codec {
        Codec::Vp8 | Codec::Vp9 => Some("vpcC"),
        Codec::Vc1 => Some("dvc1"),
        Codec::Avc => Some("avcC"),
        Codec::Hevc => Some("hvcC"),
        Codec::Av1 => Some("av1C"),
        Codec::Ac3 => Some("dac3"),
        Codec::Eac3 => Some("dec3"),
        Codec::Ac4 => Some("dac4"),
        Codec::Opus => Some("dOps"),
        Codec::Flac => Some("dfLa"),
        Codec::MpegH => Some("mhaC"),
        Codec::Iamf => Some("iacb"),
        Codec::Text(TextFormat::WebVttBoxes) => Some("vttC"),
        _ => None,
    }
}

fn read_esds(entry: &Node, description: &mut Description) {
    let Some(Ok(esds)) = entry.find("esds").map(|node| node.read(Esds::parse)) else {
        return;
    };

    description.config = esds.config.to_vec();
    if esds.object_type != MPEG4_AUDIO {
        description.codec = Codec::Mpeg4Object(esds.object_type);
    }
}

fn pixel_aspect(entry: &Node) -> Option<Ratio> {
    let spacing = entry
        .find("pasp")?
        .read(|fields| Ok(Ratio::new(fields.u32()?, fields.u32()?)));

    spacing.ok()?
}
