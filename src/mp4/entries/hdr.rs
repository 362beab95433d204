//! HDR metadata in a sample entry: the binding's `SmDm` and `CoLL`, ISO's `mdcv` and `clli`, and
//! the configuration of Dolby Vision.

use crate::diagnostics::Result;
use crate::media::{DolbyVision, LightLevel, MasteringDisplay};
use crate::mp4::boxes::fields::{Cursor, Fields};
use crate::mp4::boxes::tree::Node;

/// How many steps of each field make 1.
struct Units {
    chromaticity: f64,
    max_luminance: f64,
    min_luminance: f64,
}

/// 0.16, 24.8 and 18.14 fixed point.
const SMDM_UNITS: Units = Units {
    chromaticity: 65536.0,
    max_luminance: 256.0,
    min_luminance: 16384.0,
};
const MDCV_UNITS: Units = Units {
    chromaticity: 50000.0,
    max_luminance: 10000.0,
    min_luminance: 10000.0,
};

pub(super) fn find_mastering_display(entry: &Node) -> Option<MasteringDisplay> {
    if let Some(smdm) = entry.find("SmDm") {
        return smdm
            .read(|fields| read_display(fields.skip(4)?, &SMDM_UNITS))
            .ok();
    }

    // mdcv lists green, blue, red.
    let read = entry
        .find("mdcv")?
        .read(|fields| read_display(fields, &MDCV_UNITS))
        .ok()?;
    Some(MasteringDisplay {
        red: read.blue,
        green: read.red,
        blue: read.green,
        ..read
    })
}

fn read_display(fields: &mut Cursor<'_>, units: &Units) -> Result<MasteringDisplay> {
    let point = |fields: &mut Cursor<'_>| -> Result<[f64; 2]> {
        Ok([fields.u16()?, fields.u16()?].map(|steps| f64::from(steps) / units.chromaticity))
    };

    Ok(MasteringDisplay {
        red: point(fields)?,
        green: point(fields)?,
        blue: point(fields)?,
        white: point(fields)?,
        max_luminance: f64::from(fields.u32()?) / units.max_luminance,
        min_luminance: f64::from(fields.u32()?) / units.min_luminance,
    })
}

pub(super) fn encode_smdm(display: MasteringDisplay) -> Node {
    let points = [display.red, display.green, display.blue, display.white];

    write_display(Fields::full(0, 0), points, display, &SMDM_UNITS).into_box(b"SmDm")
}

pub(super) fn encode_mdcv(display: MasteringDisplay) -> Node {
    let points = [display.green, display.blue, display.red, display.white];

    write_display(Fields::new(), points, display, &MDCV_UNITS).into_box(b"mdcv")
}

fn write_display(
    mut fields: Fields,
    points: [[f64; 2]; 4],
    display: MasteringDisplay,
    units: &Units,
) -> Fields {
    for value in points.as_flattened() {
        fields = fields.u16((value * units.chromaticity).round() as u16);
    }

    fields
        .u32((display.max_luminance * units.max_luminance).round() as u32)
        .u32((display.min_luminance * units.min_luminance).round() as u32)
}

pub(super) fn find_light_level(entry: &Node) -> Option<LightLevel> {
    let node = entry.find("CoLL").or(entry.find("clli"))?;

    let level = node.read(|fields| {
        if node.is(b"CoLL") {
            fields.full()?;
        }
        Ok(LightLevel {
            max_cll: fields.u16()?,
            max_fall: fields.u16()?,
        })
    });
    level.ok()
}

pub(super) fn encode_coll(level: LightLevel) -> Node {
    Fields::full(0, 0)
        .u16(level.max_cll)
        .u16(level.max_fall)
        .into_box(b"CoLL")
}

pub(super) fn encode_clli(level: LightLevel) -> Node {
    Fields::new()
        .u16(level.max_cll)
        .u16(level.max_fall)
        .into_box(b"clli")
}

pub(super) fn find_dolby_vision(entry: &Node) -> Option<DolbyVision> {
    let is_config = |child: &&Node| child.kind().is_any(&DolbyVision::BOXES);

    DolbyVision::parse(&entry.children.iter().find(is_config)?.fields)
}

pub(super) fn encode_dolby_vision(config: &DolbyVision) -> Node {
    Fields::new()
        .bytes(&config.record)
        .into_box(config.box_type())
}
