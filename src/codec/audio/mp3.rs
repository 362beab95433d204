//! The frame header of MPEG-1 and MPEG-2 audio (ISO/IEC 11172-3, 2.4.1.3), which have no
//! configuration.

use super::sound::Sound;
use crate::codec::bits::BitReader;
use crate::media::SampleTicks;

// Their values of `objectTypeIndication` (ISO/IEC 14496-1, 7.2.6.6.2).
pub(crate) const MPEG1_AUDIO: u8 = 0x6b;
pub(super) const MPEG2_AUDIO: u8 = 0x69;

const SYNCWORD: u32 = 0x7ff;
const MPEG1_RATES: [u32; 3] = [44_100, 48_000, 32_000];
const SINGLE_CHANNEL: u32 = 3;

pub(super) struct FrameHeader {
    pub object_type: u8,
    pub sound: Sound,
    pub instants: SampleTicks,
}

impl FrameHeader {
    pub fn parse(start: &[u8]) -> Option<Self> {
        let bits = &mut BitReader::new(start.get(..4)?);
        if bits.f(11) != SYNCWORD {
            return None;
        }

        // MPEG-2 halves the rates, and "MPEG-2.5" halves them again.
        let divisor = [Some(4), None, Some(2), Some(1)][bits.f(2) as usize]?;
        let layer = 4 - bits.f(2);
        bits.skip(1 + 4); // protection_bit, bitrate_index
        let rate = MPEG1_RATES.get(bits.f(2) as usize)? / divisor;
        bits.skip(2); // padding_bit, private_bit
        let channels = if bits.f(2) == SINGLE_CHANNEL { 1 } else { 2 };

        Some(Self {
            object_type: if divisor == 1 {
                MPEG1_AUDIO
            } else {
                MPEG2_AUDIO
            },
            sound: Sound::new(channels, rate),
            instants: match layer {
                1 => 384,
                3 if divisor > 1 => 576,
                2 | 3 => 1152,
                _ => return None,
            },
        })
    }
}
