//! What the boxes inside a sample entry add to its description.

use super::esds::{Esds, MPEG4_AUDIO};
use super::{hdr, vpcc};
use crate::codec::VpConfig;
use crate::codec::audio::configured_channels;
use crate::media::{Codec, Description, Ratio};
use crate::mp4::boxes::tree::Node;

/// `entry` has its children opened.
pub(super) fn read(entry: &Node, description: &mut Description) {
    if let Some(config) = config_box(description.codec).and_then(|kind| entry.find(kind)) {
        description.config = config.fields.clone();
    }
    if description.codec == Codec::Aac {
        read_esds(entry, description);
    }

    if VpConfig::applies_to(description.codec) {
        description.colour = vpcc::colour(entry, VpConfig::of(description));
    }
    description.pixel_aspect = pixel_aspect(entry);
    description.mastering_display = hdr::find_mastering_display(entry);
    description.light_level = hdr::find_light_level(entry);

    if let Some(channels) = configured_channels(description) {
        description.channels = channels;
    }
}

/// The box whose payload is the codec's configuration record.
fn config_box(codec: Codec) -> Option<&'static str> {
    match codec {
        Codec::Vp8 | Codec::Vp9 => Some("vpcC"),
        Codec::Vc1 => Some("dvc1"),
        Codec::Avc => Some("avcC"),
        Codec::Hevc => Some("hvcC"),
        Codec::Av1 => Some("av1C"),
        Codec::Ac3 => Some("dac3"),
        Codec::Eac3 => Some("dec3"),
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
