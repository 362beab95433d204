//! `vpcC`, in the three forms found in files.

use serde::Serialize;

use crate::codec::{Frame, Subsampling};
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

/// Which layout a `vpcC` box has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum VpConfigForm {
    /// As in the VP codec binding v1.0.
    #[serde(rename = "version-1")]
    Version1,
    /// As in the binding's draft of 2015.
    #[serde(rename = "draft-2015")]
    Draft2015,
    /// The deprecated version 0.
    #[serde(rename = "version-0")]
    Version0,
}

/// A `vpcC` record. Colour values are those of ISO/IEC 23001-8, whatever the form; 2 is unspecified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct VpConfig {
    /// The layout it was read from.
    pub form: VpConfigForm,
    /// The profile, 0 to 3.
    pub profile: u8,
    /// Ten times the level, or 0 for unspecified.
    pub level: u8,
    /// Bits a sample.
    pub bit_depth: u8,
    /// 0 and 1 are 4:2:0 (vertical, colocated), 2 is 4:2:2, 3 is 4:4:4.
    pub chroma_subsampling: u8,
    /// Whether samples use the full range.
    pub full_range: bool,
    /// The colour primaries.
    pub colour_primaries: u8,
    /// The transfer characteristics.
    pub transfer_characteristics: u8,
    /// The matrix coefficients.
    pub matrix_coefficients: u8,
}

impl VpConfig {
    /// A record that claims nothing.
    pub(crate) const UNSPECIFIED: Self = Self {
        form: VpConfigForm::Version1,
        profile: 0,
        level: 0,
        bit_depth: 8,
        chroma_subsampling: 1,
        full_range: false,
        colour_primaries: 2,
        transfer_characteristics: 2,
        matrix_coefficients: 2,
    };

    /// The length tells the form, since files disagree about the version.
    pub(crate) fn parse(node: &Node) -> Option<Self> {
        let (&[_, _, _, _, profile, level], rest) = node.fields.split_first_chunk()?;
        let mut config = Self {
            profile,
            level,
            bit_depth: rest.first()? >> 4,
            ..Self::UNSPECIFIED
        };
        match *rest {
            [first, second, _, _] => {
                config.form = VpConfigForm::Version0;
                (config.colour_primaries, config.matrix_coefficients) = *[
                    (2, 2),
                    (2, 5),
                    (1, 1),
                    (6, 6),
                    (7, 7),
                    (9, 9),
                    (9, 10),
                    (1, 0),
                ]
                .get(usize::from(first & 15))
                .unwrap_or(&(2, 2));
                config.chroma_subsampling = second >> 4;
                config.transfer_characteristics =
                    *[1, 16, 18].get(usize::from(second >> 1 & 7)).unwrap_or(&2);
                config.full_range = second & 1 == 1;
            }
            [first, second, third, _, _] => {
                let bits = u32::from_be_bytes([0, first, second, third]);
                config.form = VpConfigForm::Draft2015;
                config.matrix_coefficients = (bits >> 12) as u8;
                config.chroma_subsampling = (bits >> 9 & 7) as u8;
                config.transfer_characteristics = (bits >> 1) as u8;
                config.full_range = bits & 1 == 1;
            }
            [first, primaries, transfer, matrix, _, _, ..] => {
                (config.chroma_subsampling, config.full_range) = (first >> 1 & 7, first & 1 == 1);
                (
                    config.colour_primaries,
                    config.transfer_characteristics,
                    config.matrix_coefficients,
                ) = (primaries, transfer, matrix);
            }
            _ => return None,
        }
        Some(config)
    }

    /// Always version 1.
    pub(crate) fn encode(&self) -> Node {
        let format = self.bit_depth << 4 | self.chroma_subsampling << 1 | u8::from(self.full_range);
        let colour = [
            self.colour_primaries,
            self.transfer_characteristics,
            self.matrix_coefficients,
        ];
        Fields::full(1, 0)
            .bytes(&[self.profile, self.level, format])
            .bytes(&colour)
            .u16(0)
            .into_box(b"vpcC")
    }

    pub(crate) fn subsampling(&self) -> Option<Subsampling> {
        use Subsampling::*;
        [Yuv420, Yuv420, Yuv422, Yuv444]
            .get(usize::from(self.chroma_subsampling))
            .copied()
    }

    /// Where it disagrees with a frame that states its colour format.
    pub(crate) fn contradiction(&self, frame: &Frame) -> Option<String> {
        let colour = frame.colour?;
        let (stated, actual) = if self.profile != frame.profile {
            (
                format!("profile {}", self.profile),
                format!("profile {}", frame.profile),
            )
        } else if self.bit_depth != colour.bit_depth {
            (
                format!("{} bits", self.bit_depth),
                format!("{} bits", colour.bit_depth),
            )
        } else if self.subsampling() != Some(colour.subsampling) {
            (
                self.subsampling()
                    .map_or("a reserved chroma format", Subsampling::name)
                    .into(),
                colour.subsampling.name().into(),
            )
        } else {
            return None;
        };
        Some(format!(
            "vpcC says {stated}, but the bitstream has {actual}"
        ))
    }

    /// What follows the coding name in the codecs string: double-digit decimals.
    pub(crate) fn codecs_suffix(&self) -> String {
        // Level 0 is not allowed there, and players reject it; the lowest level turns none away.
        let level = if self.level == 0 { 10 } else { self.level };
        let colour = [
            self.colour_primaries,
            self.transfer_characteristics,
            self.matrix_coefficients,
            self.full_range.into(),
        ];
        let fields = [self.profile, level, self.bit_depth, self.chroma_subsampling]
            .into_iter()
            .chain(colour);
        fields
            .map(|field| format!("{field:02}"))
            .collect::<Vec<_>>()
            .join(".")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(payload: &[u8]) -> (VpConfigForm, String) {
        let config = VpConfig::parse(&Fields::full(0, 0).bytes(payload).into_box(b"vpcC")).unwrap();
        (config.form, config.codecs_suffix())
    }

    #[test]
    fn all_three_forms_give_the_same_hdr_description() {
        // Depth 1010, chroma 001, range 1.
        assert_eq!(
            read(&[2, 41, 0xa3, 9, 16, 9, 0, 0]),
            (VpConfigForm::Version1, "02.41.10.01.09.16.09.01".into())
        );
        // Depth 1010, matrix 00001001, chroma 001, transfer 00010000, range 1; the draft has no primaries.
        assert_eq!(
            read(&[2, 41, 0xa0, 0x92, 0x21, 0, 0]),
            (VpConfigForm::Draft2015, "02.41.10.01.02.16.09.01".into())
        );
        // Depth 1010, colour space 0101, chroma 0001, transfer 001, range 1.
        assert_eq!(
            read(&[2, 41, 0xa5, 0x13, 0, 0]),
            (VpConfigForm::Version0, "02.41.10.01.09.16.09.01".into())
        );
    }
}
