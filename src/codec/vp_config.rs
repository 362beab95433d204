//! The configuration record of VP8 and VP9 (`vpcC`), in the three forms found in files.

use serde::Serialize;

use super::layout::{Frame, Layout};
use super::vp_colour::{ColorConfig, Subsampling};
use super::vp9::level::{self, Level};
use crate::diagnostics::{Error, Result};
use crate::media::{Codec, Colour, Description};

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

/// A `vpcC` record. Colour values are those of ISO/IEC 23001-8, whatever the form; 2 is
/// unspecified.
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

// Values of `chroma_subsampling`.
const CHROMA_420_VERTICAL: u8 = 0;
const CHROMA_420_COLOCATED: u8 = 1;
const CHROMA_422: u8 = 2;
const CHROMA_444: u8 = 3;

const FEATURE_PROFILE: u8 = 1;
const FEATURE_LEVEL: u8 = 2;
const FEATURE_BIT_DEPTH: u8 = 3;
const FEATURE_CHROMA: u8 = 4;

impl VpConfig {
    /// A record that claims nothing.
    const UNSPECIFIED: Self = Self {
        form: VpConfigForm::Version1,
        profile: 0,
        level: 0,
        bit_depth: 8,
        chroma_subsampling: CHROMA_420_COLOCATED,
        full_range: false,
        colour_primaries: Colour::UNSPECIFIED,
        transfer_characteristics: Colour::UNSPECIFIED,
        matrix_coefficients: Colour::UNSPECIFIED,
    };

    pub(crate) fn applies_to(codec: Codec) -> bool {
        matches!(codec, Codec::Vp8 | Codec::Vp9)
    }

    /// `None` for another codec, or without a record that can be read.
    pub(crate) fn of(description: &Description) -> Option<Self> {
        Self::parse(&description.config).filter(|_| Self::applies_to(description.codec))
    }

    /// `record` starts with the version and flags. Its length tells the form, since files disagree
    /// about the version.
    fn parse(record: &[u8]) -> Option<Self> {
        let (&[_, _, _, _, profile, level], rest) = record.split_first_chunk()?;
        let mut config = Self {
            profile,
            level,
            bit_depth: rest.first()? >> 4,
            ..Self::UNSPECIFIED
        };

        match *rest {
            [first, second, _, _] => config.read_version_0(first, second),
            [first, second, third, _, _] => {
                config.read_draft(u32::from_be_bytes([0, first, second, third]))
            }
            [first, primaries, transfer, matrix, _, _, ..] => {
                config.chroma_subsampling = first >> 1 & 7;
                config.full_range = first & 1 == 1;
                config.colour_primaries = primaries;
                config.transfer_characteristics = transfer;
                config.matrix_coefficients = matrix;
            }
            _ => return None,
        }
        Some(config)
    }

    fn read_version_0(&mut self, first: u8, second: u8) {
        /// The primaries and matrix of each `colorSpace`.
        const SPACES: [(u8, u8); 8] = [
            (2, 2),
            (2, 5),
            (1, 1),
            (6, 6),
            (7, 7),
            (9, 9),
            (9, 10),
            (1, 0),
        ];
        const TRANSFERS: [u8; 3] = [1, Colour::TRANSFER_PQ, Colour::TRANSFER_HLG];

        self.form = VpConfigForm::Version0;
        self.chroma_subsampling = second >> 4;
        self.full_range = second & 1 == 1;

        if let Some(&(primaries, matrix)) = SPACES.get(usize::from(first & 15)) {
            self.colour_primaries = primaries;
            self.matrix_coefficients = matrix;
        }
        if let Some(&transfer) = TRANSFERS.get(usize::from(second >> 1 & 7)) {
            self.transfer_characteristics = transfer;
        }
    }

    fn read_draft(&mut self, bits: u32) {
        self.form = VpConfigForm::Draft2015;
        self.matrix_coefficients = (bits >> 12) as u8;
        self.chroma_subsampling = (bits >> 9 & 7) as u8;
        self.transfer_characteristics = (bits >> 1) as u8;
        self.full_range = bits & 1 == 1;
    }

    /// Always version 1, without initialization data.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let version_and_flags = [1, 0, 0, 0];
        let format = self.bit_depth << 4 | self.chroma_subsampling << 1 | u8::from(self.full_range);
        let colour = [
            self.colour_primaries,
            self.transfer_characteristics,
            self.matrix_coefficients,
        ];

        [
            &version_and_flags[..],
            &[self.profile, self.level, format],
            &colour,
            &[0, 0],
        ]
        .concat()
    }

    /// From the `CodecPrivate` of VP9 in WebM: features that each have an ID, a length and a value.
    pub(crate) fn from_features(mut private: &[u8]) -> Option<Self> {
        let mut config = None;

        while let Some((&[id, len], rest)) = private.split_first_chunk() {
            let value = *rest.first()?;
            let own = config.get_or_insert(Self::UNSPECIFIED);
            match id {
                FEATURE_PROFILE => own.profile = value,
                FEATURE_LEVEL => own.level = value,
                FEATURE_BIT_DEPTH => own.bit_depth = value & 0xf,
                FEATURE_CHROMA => own.chroma_subsampling = value & 7,
                _ => {}
            }
            private = rest.get(len.into()..)?;
        }
        config
    }

    pub(crate) fn features(&self) -> Vec<u8> {
        [
            [FEATURE_PROFILE, 1, self.profile],
            [FEATURE_LEVEL, 1, self.level],
            [FEATURE_BIT_DEPTH, 1, self.bit_depth],
            [FEATURE_CHROMA, 1, self.chroma_subsampling],
        ]
        .concat()
    }

    pub(crate) fn colour(&self) -> Colour {
        Colour {
            primaries: self.colour_primaries,
            transfer: self.transfer_characteristics,
            matrix: self.matrix_coefficients,
            full_range: self.full_range,
            has_chroma_between_rows: self.chroma_subsampling == CHROMA_420_VERTICAL,
        }
    }

    pub(crate) fn subsampling(&self) -> Option<Subsampling> {
        match self.chroma_subsampling {
            CHROMA_420_VERTICAL | CHROMA_420_COLOCATED => Some(Subsampling::Yuv420),
            CHROMA_422 => Some(Subsampling::Yuv422),
            CHROMA_444 => Some(Subsampling::Yuv444),
            _ => None,
        }
    }

    /// A version 1 record that says what `description` does, at `level` or above.
    pub(super) fn restated(description: &Description, level: Level) -> Self {
        let mut config = Self::of(description).unwrap_or(Self::UNSPECIFIED);
        config.form = VpConfigForm::Version1;
        config.level = if level::is_defined(config.level) {
            config.level.max(level)
        } else {
            level
        };

        let colour = description.colour;
        config.colour_primaries = colour.primaries;
        config.transfer_characteristics = colour.transfer;
        config.matrix_coefficients = colour.matrix;
        config.full_range = colour.full_range;
        if colour.has_chroma_between_rows {
            config.chroma_subsampling = CHROMA_420_VERTICAL;
        }
        config
    }

    /// Makes it agree with the bitstream.
    pub(super) fn correct(&mut self, profile: u8, actual: ColorConfig) -> Result<()> {
        self.profile = profile;
        self.bit_depth = actual.bit_depth;
        self.full_range |= actual.full_range;

        self.chroma_subsampling = match actual.subsampling {
            Subsampling::Yuv420 => self.chroma_subsampling.min(CHROMA_420_COLOCATED),
            Subsampling::Yuv422 => CHROMA_422,
            Subsampling::Yuv444 => CHROMA_444,
            Subsampling::Yuv440 => {
                let error =
                    Error::unsupported("the video is 4:4:0, for which MP4's vpcC has no value");
                return Err(error.advise("Encode it as 4:2:0, 4:2:2 or 4:4:4"));
            }
        };

        // The container knows finer distinctions than the bitstream, but RGB is the bitstream's to
        // say.
        let is_false_rgb =
            self.matrix_coefficients == Colour::MATRIX_RGB && self.chroma_subsampling != CHROMA_444;
        if actual.space == ColorConfig::CS_RGB
            || self.matrix_coefficients == Colour::UNSPECIFIED
            || is_false_rgb
        {
            self.matrix_coefficients = actual.matrix();
        }
        Ok(())
    }

    /// Where it disagrees with the first of these frames that it disagrees with.
    pub(crate) fn contradiction(&self, layout: &Layout) -> Option<String> {
        layout
            .frames
            .iter()
            .find_map(|frame| self.contradiction_in(frame))
    }

    fn contradiction_in(&self, frame: &Frame) -> Option<String> {
        let actual = frame.colour?;

        if self.profile != frame.profile {
            Some(format!(
                "vpcC says profile {}, but the bitstream has profile {}",
                self.profile, frame.profile
            ))
        } else if self.bit_depth != actual.bit_depth {
            Some(format!(
                "vpcC says {} bits, but the bitstream has {} bits",
                self.bit_depth, actual.bit_depth
            ))
        } else if self.subsampling() != Some(actual.subsampling) {
            let stated = self
                .subsampling()
                .map_or("a reserved chroma format", Subsampling::name);
            Some(format!(
                "vpcC says {stated}, but the bitstream has {}",
                actual.subsampling.name()
            ))
        } else {
            None
        }
    }

    /// With a profile, level and format whose decoder takes the streams of both.
    pub(crate) fn covering(self, other: Self) -> Self {
        Self {
            // One bit of the profile allows other chroma formats, and one more bits a sample.
            profile: self.profile | other.profile,
            level: self.level.max(other.level),
            bit_depth: self.bit_depth.max(other.bit_depth),
            chroma_subsampling: self.chroma_subsampling.max(other.chroma_subsampling),
            ..self
        }
    }

    /// What follows the coding name in the codecs string: double-digit decimals.
    pub(super) fn codecs_suffix(&self) -> String {
        // Level 0 is not allowed there, and players reject it; the lowest level turns none away.
        let level = if self.level == 0 { 10 } else { self.level };

        let fields = [
            self.profile,
            level,
            self.bit_depth,
            self.chroma_subsampling,
            self.colour_primaries,
            self.transfer_characteristics,
            self.matrix_coefficients,
            self.full_range.into(),
        ];
        fields.map(|field| format!("{field:02}")).join(".")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(payload: &[u8]) -> (VpConfigForm, String) {
        let config = VpConfig::parse(&[&[0; 4], payload].concat()).unwrap();
        (config.form, config.codecs_suffix())
    }

    #[test]
    fn all_three_forms_give_the_same_hdr_description() {
        // Depth 1010, chroma 001, range 1.
        assert_eq!(
            read(&[2, 41, 0xa3, 9, 16, 9, 0, 0]),
            (VpConfigForm::Version1, "02.41.10.01.09.16.09.01".into())
        );
        // Depth 1010, matrix 00001001, chroma 001, transfer 00010000, range 1; the draft has no
        // primaries.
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
