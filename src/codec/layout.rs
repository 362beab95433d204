//! What a parser finds in a sample.

use serde::Serialize;

use crate::media::Size;

/// Where the frames of one sample lie.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The length of the sample.
    pub len: usize,
    /// Its frames, in order. An empty sample has none.
    pub frames: Vec<Frame>,
    /// The length of the superframe index that ends the sample, or 0.
    pub index_len: usize,
}

impl Layout {
    pub(super) fn reset(&mut self, len: usize) {
        self.len = len;
        self.frames.clear();
        self.index_len = 0;
    }

    /// Whether decoding can start here.
    pub(crate) fn is_key(&self) -> bool {
        self.frames
            .first()
            .is_some_and(|frame| frame.kind == FrameKind::Key)
    }

    /// The size of each frame whose size the bitstream tells.
    pub(crate) fn stated_sizes(&self) -> impl Iterator<Item = Size> {
        self.frames.iter().filter_map(Frame::stated_size)
    }

    /// Whether it has frames, none of which is shown.
    pub(crate) fn is_hidden(&self) -> bool {
        !self.frames.is_empty() && !self.frames.iter().any(|frame| frame.shown)
    }
}

/// How a frame is predicted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FrameKind {
    /// A key frame, which resets the decoder.
    Key,
    /// Predicted from other frames.
    Inter,
    /// Predicted from itself alone, without resetting the decoder.
    IntraOnly,
    /// No picture data: it shows an earlier frame.
    ShowExisting,
}

/// One frame of a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Frame {
    /// Where it starts in the sample.
    pub offset: usize,
    /// Its length in bytes.
    #[serde(rename = "size")]
    pub len: usize,
    /// The length of its uncompressed header, with the padding to a whole byte.
    #[serde(rename = "header_size")]
    pub header_len: usize,
    /// How it is predicted.
    pub kind: FrameKind,
    /// Whether it is displayed. An alternate reference frame is not.
    pub shown: bool,
    /// The profile, 0 to 3.
    pub profile: u8,
    /// The coded width, whether stated or taken from a reference.
    pub width: u32,
    /// The coded height.
    pub height: u32,
    /// The size is the container's, because the reference it comes from was never seen.
    #[serde(skip)]
    pub size_is_assumed: bool,
    #[serde(skip)]
    pub(crate) colour: Option<ColorConfig>,
    #[serde(skip)]
    pub(crate) compressed_header_len: usize,
    #[serde(skip)]
    pub(crate) tiles: u32,
}

impl Frame {
    pub(crate) fn new(offset: usize, len: usize, kind: FrameKind) -> Self {
        Self {
            offset,
            len,
            header_len: 0,
            kind,
            shown: true,
            profile: 0,
            width: 0,
            height: 0,
            size_is_assumed: false,
            colour: None,
            compressed_header_len: 0,
            tiles: 0,
        }
    }

    pub(crate) fn end(&self) -> usize {
        self.offset + self.len
    }

    pub(crate) fn stated_size(&self) -> Option<Size> {
        (!self.size_is_assumed).then_some(Size::new(self.width, self.height))
    }

    pub(super) fn set_size(&mut self, size: Size) {
        self.width = size.width;
        self.height = size.height;
    }
}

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
