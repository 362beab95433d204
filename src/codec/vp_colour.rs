//! The colour format of a VP8 or VP9 frame.

/// A frame's `color_config()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ColorConfig {
    pub bit_depth: u8,
    pub subsampling: Subsampling,
    /// VP9's `color_space`.
    pub space: u8,
    pub full_range: bool,
}

impl ColorConfig {
    pub const CS_RGB: u8 = 7;
    /// What profile 0 and VP8 allow, with nothing said about the colour space.
    pub const BASIC: Self = Self {
        bit_depth: 8,
        subsampling: Subsampling::Yuv420,
        space: 0,
        full_range: false,
    };

    /// The matrix coefficients (ISO/IEC 23001-8) that the colour space stands for; 2 is
    /// unspecified.
    pub fn matrix(self) -> u8 {
        [2, 5, 1, 6, 7, 9, 2, 0][usize::from(self.space & 7)]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subsampling {
    Yuv420,
    Yuv422,
    Yuv440,
    Yuv444,
}

impl Subsampling {
    pub fn name(self) -> &'static str {
        match self {
            Self::Yuv420 => "4:2:0",
            Self::Yuv422 => "4:2:2",
            Self::Yuv440 => "4:4:0",
            Self::Yuv444 => "4:4:4",
        }
    }
}
