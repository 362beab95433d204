//! What a parser finds in a sample.

use std::ops::Range;

use serde::Serialize;

use super::sequence::SequenceInfo;
use super::vp_colour::ColorConfig;
use crate::diagnostics::{Result, limits};

use crate::media::{AccessPoint, Codec, Size};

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

    pub(crate) syntax: Syntax,
    /// The slices or tiles of all its frames. VP8 and VP9 frames are not divided.
    pub(crate) parts: Vec<Part>,
    pub(crate) random_access: RandomAccess,
    /// Of its first frame, in H.264, HEVC and AV1.
    pub(crate) sequence: Option<SequenceInfo>,
    /// The bytes of its AV1 sequence header, without those of the OBU around it.
    pub(crate) sequence_header: Option<Range<usize>>,
    /// The length of the AV1 temporal delimiter that starts it, or 0.
    pub(crate) delimiter_len: usize,
    /// Whether it has an SPS or a PPS.
    pub(crate) has_parameter_set: bool,
    /// Whether it wraps an enhancement layer of Dolby Vision, which is not among its parts.
    pub(crate) has_wrapped_layer: bool,
}

/// How the picture data lies in a sample, which decides the rules for its map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Syntax {
    /// VP8 and VP9.
    #[default]
    Frames,
    /// H.264 and HEVC.
    Slices,
    /// AV1.
    Tiles,
}

impl Syntax {
    pub fn of(codec: Codec) -> Self {
        match codec {
            Codec::Avc | Codec::Hevc => Self::Slices,
            Codec::Av1 => Self::Tiles,
            _ => Self::Frames,
        }
    }
}

/// Whether decoding can start at a sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum RandomAccess {
    #[default]
    None,
    /// It may, if the container says so, and later pictures come right.
    Gradual,
    /// It may, if the container says so. Pictures that are presented before it are lost then.
    Open,
    /// Nothing from here on depends on anything before.
    Closed,
}

/// A slice of H.264 or HEVC, or a tile of AV1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// Where it starts in the sample. For a slice that is after the length of its NAL unit.
    pub offset: usize,
    /// Its length in bytes.
    #[serde(rename = "size")]
    pub len: usize,
    /// The length of a slice's NAL and slice headers as they are stored, or of a tile's size field.
    #[serde(rename = "header_size")]
    pub header_len: usize,
    /// Whether its data starts with the state of a CABAC decoder.
    #[serde(skip)]
    pub(crate) is_cabac: bool,
}

impl Part {
    /// Its picture data.
    pub(crate) fn payload(&self) -> Range<usize> {
        self.offset + self.header_len..self.offset + self.len
    }
}

impl Layout {
    pub(super) fn reset(&mut self, len: usize) {
        self.len = len;
        self.frames.clear();
        self.index_len = 0;
        self.parts.clear();
        self.random_access = RandomAccess::None;
        self.sequence = None;
        self.sequence_header = None;
        self.delimiter_len = 0;
        self.has_parameter_set = false;
        self.has_wrapped_layer = false;
    }

    /// Adds a part to the last frame, which then ends with it.
    #[inline]
    pub(super) fn push_part(&mut self, part: Part) -> Result<()> {
        self.parts.push(part);

        if let Some(frame) = self.frames.last_mut() {
            frame.len = part.payload().end - frame.offset;
        }
        limits::PARTS.check(self.parts.len() as u64)
    }

    /// For VP8 and VP9, once the frames are known.
    #[inline]
    pub(super) fn note_key_frame(&mut self) {
        let first_kind = self.frames.first().map(|frame| frame.kind);

        if first_kind == Some(FrameKind::Key) {
            self.random_access = RandomAccess::Closed;
        }
    }

    /// Whether decoding can start here. `is_flagged` is the container's word on that.
    pub(crate) fn is_key(&self, is_flagged: bool) -> bool {
        match self.random_access {
            RandomAccess::None => false,
            RandomAccess::Gradual | RandomAccess::Open => is_flagged,
            RandomAccess::Closed => true,
        }
    }

    /// What kind of access point it can be at worst, if it is a key frame.
    pub(crate) fn access_point(&self) -> AccessPoint {
        match self.random_access {
            RandomAccess::Gradual => AccessPoint::Gradual,
            RandomAccess::Open => AccessPoint::Open,
            RandomAccess::None | RandomAccess::Closed => AccessPoint::Leading,
        }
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
    /// The length of its uncompressed header, with the padding to a whole byte. For H.264 and HEVC
    /// it is that of its first slice's.
    #[serde(rename = "header_size")]
    pub header_len: usize,
    /// How it is predicted.
    pub kind: FrameKind,
    /// Whether it is displayed. An alternate reference frame is not.
    pub shown: bool,
    /// The profile: 0 to 3 in VP9, and the codec's own number in others.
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

    /// What follows the uncompressed header of a VP8 or VP9 frame.
    #[inline]
    pub(crate) fn payload(&self) -> Range<usize> {
        match self.kind {
            FrameKind::ShowExisting => self.end()..self.end(),
            _ => self.offset + self.header_len..self.end(),
        }
    }

    pub(crate) fn stated_size(&self) -> Option<Size> {
        (!self.size_is_assumed).then_some(Size::new(self.width, self.height))
    }

    pub(super) fn set_size(&mut self, size: Size) {
        self.width = size.width;
        self.height = size.height;
    }
}
