//! HDR metadata in a sample entry: the binding's `SmDm` and `CoLL`, and ISO's `mdcv` and `clli`.

use serde::Serialize;

use crate::diagnostics::Result;
use crate::mp4::boxes::fields::{Cursor, Fields};
use crate::mp4::boxes::tree::Node;

/// The mastering display (SMPTE ST 2086). Chromaticities are CIE 1931 `[x, y]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MasteringDisplay {
    /// The red primary.
    pub red: [f64; 2],
    /// The green primary.
    pub green: [f64; 2],
    /// The blue primary.
    pub blue: [f64; 2],
    /// The white point.
    pub white: [f64; 2],
    /// The highest luminance, in cd/m².
    pub max_luminance: f64,
    /// The lowest luminance, in cd/m².
    pub min_luminance: f64,
}

/// The units of `SmDm`: 0.16, 24.8 and 18.14 fixed point.
const SMDM_UNITS: [f64; 3] = [65536.0, 256.0, 16384.0];
const MDCV_UNITS: [f64; 3] = [50000.0, 10000.0, 10000.0];

impl MasteringDisplay {
    pub(crate) fn find(entry: &Node) -> Option<Self> {
        if let Some(smdm) = entry.find("SmDm") {
            return smdm
                .read(|fields| Self::read(fields.skip(4)?, SMDM_UNITS))
                .ok();
        }
        // mdcv lists green, blue, red.
        let read = entry
            .find("mdcv")?
            .read(|fields| Self::read(fields, MDCV_UNITS))
            .ok()?;
        Some(Self {
            red: read.blue,
            green: read.red,
            blue: read.green,
            ..read
        })
    }

    fn read(fields: &mut Cursor<'_>, [unit, max_unit, min_unit]: [f64; 3]) -> Result<Self> {
        let mut point = || -> Result<[f64; 2]> {
            Ok([
                f64::from(fields.u16()?) / unit,
                f64::from(fields.u16()?) / unit,
            ])
        };
        let (red, green, blue, white) = (point()?, point()?, point()?, point()?);
        let (max_luminance, min_luminance) = (
            f64::from(fields.u32()?) / max_unit,
            f64::from(fields.u32()?) / min_unit,
        );
        Ok(Self {
            red,
            green,
            blue,
            white,
            max_luminance,
            min_luminance,
        })
    }

    pub(crate) fn encode(&self) -> Node {
        let [unit, max_unit, min_unit] = SMDM_UNITS;
        Fields::full(0, 0)
            .each(
                [self.red, self.green, self.blue, self.white].as_flattened(),
                |fields, value| fields.u16((value * unit).round() as u16),
            )
            .u32((self.max_luminance * max_unit).round() as u32)
            .u32((self.min_luminance * min_unit).round() as u32)
            .into_box(b"SmDm")
    }
}

/// Content light levels (CEA-861.3), in cd/m².
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LightLevel {
    /// MaxCLL: the brightest pixel.
    pub max_cll: u16,
    /// MaxFALL: the brightest frame average.
    pub max_fall: u16,
}

impl LightLevel {
    pub(crate) fn find(entry: &Node) -> Option<Self> {
        let (node, skip) = entry
            .find("CoLL")
            .map(|node| (node, 4))
            .or(entry.find("clli").map(|node| (node, 0)))?;
        node.read(|fields| {
            Ok(Self {
                max_cll: fields.skip(skip)?.u16()?,
                max_fall: fields.u16()?,
            })
        })
        .ok()
    }

    pub(crate) fn encode(self) -> Node {
        Fields::full(0, 0)
            .u16(self.max_cll)
            .u16(self.max_fall)
            .into_box(b"CoLL")
    }
}
