//! How some samples are coded: what an MP4 sample entry or a Matroska track entry says.

use super::colour::{Colour, LightLevel, MasteringDisplay};
use super::dolby_vision::DolbyVision;
use super::ratio::Ratio;
use super::size::Size;
use crate::id::FourCc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Codec {
    Vp8,
    Vp9,
    Vc1,
    Avc,
    Hevc,
    Av1,
    Aac,
    /// What else `mp4a` can hold, by its object type (ISO/IEC 14496-1, 7.2.6.6.2).
    Mpeg4Object(u8),
    Opus,
    Vorbis,
    Flac,
    Ac3,
    Eac3,
    Ac4,
    MpegH,
    Iamf,
    /// Sound of which every byte can be heard without a decoder.
    Pcm,
    Text(TextFormat),
    Other,
}

/// How a packet holds subtitles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextFormat {
    /// The text of an SRT cue.
    SubRip,
    /// The fields of an event of SSA or ASS.
    SubStation,
    /// The text of a WebVTT cue, after a line with its ID and one with its settings.
    WebVtt,
    /// WebVTT cues in boxes (ISO/IEC 14496-30).
    WebVttBoxes,
    /// 3GPP TS 26.245, which QuickTime's text is like.
    TimedText,
}

/// The left eye's view is named first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StereoLayout {
    TopBottom,
    LeftRight,
    RightLeft,
}

impl StereoLayout {
    /// How many views the picture has across and down.
    pub fn columns_and_rows(self) -> (u64, u64) {
        match self {
            Self::TopBottom => (1, 2),
            Self::LeftRight | Self::RightLeft => (2, 1),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Description {
    pub codec: Codec,
    /// The coding name, which starts the codecs string (RFC 6381) and is the type of an MP4 sample
    /// entry.
    pub name: FourCc,
    /// What Matroska calls a codec that has no coding name here.
    pub label: Option<String>,
    /// The codec's own configuration record, such as an `AudioSpecificConfig`. Empty if there is
    /// none.
    pub config: Vec<u8>,
    /// The index, among its container's descriptions of the track, of the one that it comes from.
    pub origin: usize,

    pub size: Size,
    /// The width of a pixel to its height.
    pub pixel_aspect: Option<Ratio>,
    /// How two views share the picture.
    pub stereo: Option<StereoLayout>,
    pub colour: Colour,
    /// The transfer for displays that know it, where `colour` has one for the others. HLG is sent
    /// so.
    pub preferred_transfer: Option<u8>,
    pub mastering_display: Option<MasteringDisplay>,
    pub light_level: Option<LightLevel>,
    pub dolby_vision: Option<DolbyVision>,
    /// Whether pictures may come with an alpha channel, as side data.
    pub has_alpha: bool,

    /// Of the decoded sound. Each is 0 if it is not known.
    pub channels: u32,
    pub sample_rate: u32,
}

impl Description {
    /// One that says nothing but the codec.
    pub fn new(codec: Codec, name: &[u8; 4]) -> Self {
        Self {
            codec,
            name: FourCc(*name),
            label: None,
            config: Vec::new(),
            origin: 0,
            size: Size::default(),
            pixel_aspect: None,
            stereo: None,
            colour: Colour::default(),
            preferred_transfer: None,
            mastering_display: None,
            light_level: None,
            dolby_vision: None,
            has_alpha: false,
            channels: 0,
            sample_rate: 0,
        }
    }

    /// On a display that knows them all.
    pub fn transfer(&self) -> u8 {
        self.preferred_transfer.unwrap_or(self.colour.transfer)
    }

    /// Whether its pictures have a high dynamic range.
    pub fn is_hdr(&self) -> bool {
        match self.transfer() {
            // The pictures of these profiles state no transfer, since their metadata does.
            Colour::UNSPECIFIED => DolbyVision::is_name(self.name),
            transfer => [Colour::TRANSFER_PQ, Colour::TRANSFER_HLG].contains(&transfer),
        }
    }

    /// Whether its primaries are wider than BT.709's: those of BT.2020, XYZ or P3.
    pub fn has_wide_gamut(&self) -> bool {
        match self.colour.primaries {
            Colour::UNSPECIFIED => DolbyVision::is_name(self.name),
            primaries => (9..=12).contains(&primaries),
        }
    }

    pub fn vp8(size: Size) -> Self {
        Self {
            size,
            ..Self::new(Codec::Vp8, b"vp08")
        }
    }

    pub fn vp9(size: Size) -> Self {
        Self {
            size,
            ..Self::new(Codec::Vp9, b"vp09")
        }
    }
}
