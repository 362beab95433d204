//! What containers ask about an audio codec, whichever it is.

use super::aac::AudioSpecificConfig;
use super::{dolby, opus};
use crate::media::{Codec, Description, SampleTicks};

/// How many instants of sound each packet holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Framing {
    Opus,
    Fixed(SampleTicks),
}

impl Framing {
    /// How much of a packet's start [`instants`](Self::instants) needs.
    pub const START_LEN: usize = 2;

    pub fn instants(self, start: &[u8]) -> Option<SampleTicks> {
        match self {
            Self::Opus => opus::packet_instants(start),
            Self::Fixed(instants) => Some(instants),
        }
    }
}

/// The channels by the codec's configuration. For AAC and AC-3, muxers put 2 in the sample entry
/// itself.
pub(crate) fn configured_channels(description: &Description) -> Option<u32> {
    match description.codec {
        Codec::Aac => AudioSpecificConfig::parse(&description.config)?.channels(),
        Codec::Ac3 => dolby::ac3_channels(&description.config),
        Codec::Eac3 => dolby::eac3_channels(&description.config),
        _ => None,
    }
}

/// How many packets a decoder needs before one that it starts from, negated (ISO/IEC 14496-12,
/// 10.1).
pub(crate) fn roll_distance(codec: Codec) -> Option<i16> {
    match codec {
        // 80 ms, as four of the usual 20.
        Codec::Opus => Some(-4),
        Codec::Aac => Some(-1),
        _ => None,
    }
}
