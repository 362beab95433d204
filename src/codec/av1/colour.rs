//! `color_config()` (5.5.2).

use crate::codec::bits::BitReader;
use crate::media::Colour;

/// BT.709 primaries, the sRGB transfer and no matrix.
const SRGB: [u8; 3] = [1, 13, Colour::MATRIX_RGB];

#[derive(Clone, Copy, Default)]
pub(super) struct ColorConfig {
    pub high_bitdepth: bool,
    pub twelve_bit: bool,
    pub mono_chrome: bool,
    pub colour: Colour,
    pub subsampling_x: bool,
    pub subsampling_y: bool,
    pub chroma_sample_position: u8,
    pub separate_uv_delta_q: bool,
}

impl ColorConfig {
    pub fn parse(bits: &mut BitReader<'_>, seq_profile: u8) -> Self {
        let mut config = Self {
            high_bitdepth: bits.flag(),
            ..Self::default()
        };
        config.twelve_bit = seq_profile == 2 && config.high_bitdepth && bits.flag();
        config.mono_chrome = seq_profile != 1 && bits.flag();

        let color_description_present_flag = bits.flag();
        let mut codes = [Colour::UNSPECIFIED; 3];
        if color_description_present_flag {
            codes = codes.map(|_| bits.f(8) as u8);
        }
        let colour = &mut config.colour;
        [colour.primaries, colour.transfer, colour.matrix] = codes;

        let is_srgb = codes == SRGB && !config.mono_chrome;
        colour.full_range = is_srgb || bits.flag();
        if !is_srgb {
            config.read_subsampling(bits, seq_profile);
        }

        config.separate_uv_delta_q = !config.mono_chrome && bits.flag();
        config
    }

    fn read_subsampling(&mut self, bits: &mut BitReader<'_>, seq_profile: u8) {
        if self.mono_chrome || seq_profile == 0 {
            self.subsampling_x = true;
            self.subsampling_y = true;
        } else if self.twelve_bit {
            self.subsampling_x = bits.flag();
            self.subsampling_y = self.subsampling_x && bits.flag();
        } else {
            self.subsampling_x = seq_profile == 2;
        }

        if self.is_420() && !self.mono_chrome {
            self.chroma_sample_position = bits.f(2) as u8;
        }
    }

    pub fn is_420(&self) -> bool {
        self.subsampling_x && self.subsampling_y
    }
}
