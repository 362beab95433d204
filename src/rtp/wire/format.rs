//! What a payload type stands for.

use std::collections::BTreeMap;

use super::packet::PayloadType;
use crate::codec::audio::OpusHead;
use crate::media::Timescale;

pub(in crate::rtp) const VIDEO_CLOCK: Timescale = Timescale(90_000);
pub(in crate::rtp) const AUDIO_CLOCK: Timescale = Timescale(OpusHead::RATE);

pub(in crate::rtp) type Formats = BTreeMap<PayloadType, Format>;

#[derive(Clone, Debug, PartialEq)]
pub(in crate::rtp) enum Format {
    Vp9,
    Opus,
    Red,
    Rtx {
        original: Option<PayloadType>,
    },
    Fec,
    /// One that is not read. Its name is safe to print.
    Other(String),
}

impl Format {
    /// What RFC 3551, section 6, assigns for good.
    pub fn of_static_type(payload_type: PayloadType) -> Option<Self> {
        let name = match payload_type {
            0 => "PCMU",
            3 => "GSM",
            4 => "G723",
            8 => "PCMA",
            9 => "G722",
            10 | 11 => "L16",
            13 => "CN",
            14 => "MPA",
            18 => "G729",
            26 => "JPEG",
            31 => "H261",
            32 => "MPV",
            33 => "MP2T",
            34 => "H263",
            _ => return None,
        };

        Some(Self::Other(name.into()))
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Vp9 => "VP9",
            Self::Opus => "Opus",
            Self::Red => "RED",
            Self::Rtx { .. } => "RTX",
            Self::Fec => "FEC",
            Self::Other(name) => name,
        }
    }
}
