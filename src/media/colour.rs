//! What a container says about colour and high dynamic range.

use serde::Serialize;

/// Code points of ISO/IEC 23001-8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Colour {
    pub primaries: u8,
    pub transfer: u8,
    pub matrix: u8,
    pub full_range: bool,
    /// Whether 4:2:0 chroma lies halfway between two rows of luma, and not on one.
    pub has_chroma_between_rows: bool,
}

impl Colour {
    pub const UNSPECIFIED: u8 = 2;
    pub const MATRIX_RGB: u8 = 0;
    pub const TRANSFER_PQ: u8 = 16;
    pub const TRANSFER_HLG: u8 = 18;

    /// Whether it gives any of its three code points.
    pub fn is_specified(self) -> bool {
        [self.primaries, self.transfer, self.matrix] != [Self::UNSPECIFIED; 3]
    }

    /// With the word of `other` wherever it has none.
    pub fn or(self, other: Self) -> Self {
        let code = |own: u8, others: u8| {
            if own == Self::UNSPECIFIED {
                others
            } else {
                own
            }
        };

        Self {
            primaries: code(self.primaries, other.primaries),
            transfer: code(self.transfer, other.transfer),
            matrix: code(self.matrix, other.matrix),
            full_range: self.full_range || (!self.is_specified() && other.full_range),
            ..self
        }
    }
}

impl Default for Colour {
    fn default() -> Self {
        Self {
            primaries: Self::UNSPECIFIED,
            transfer: Self::UNSPECIFIED,
            matrix: Self::UNSPECIFIED,
            full_range: false,
            has_chroma_between_rows: false,
        }
    }
}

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

/// Content light levels (CEA-861.3), in cd/m².
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LightLevel {
    /// MaxCLL: the brightest pixel.
    pub max_cll: u16,
    /// MaxFALL: the brightest frame average.
    pub max_fall: u16,
}
