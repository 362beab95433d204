//! MPEG-4 audio: `AudioSpecificConfig` (ISO/IEC 14496-3, 1.6.2.1).

use crate::codec::bits::BitReader;
use crate::media::SampleTicks;

const SAMPLING_FREQUENCIES: [u32; 13] = [
    96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000,
    7350,
];

// Audio object types.
const AAC_MAIN: u32 = 1;
const AAC_LTP: u32 = 4;
const SBR: u32 = 5;
const PS: u32 = 29;
const ESCAPE: u32 = 31;

pub(crate) struct AudioSpecificConfig {
    object_type: u32,
    /// Under SBR or PS, the codec that they extend.
    core_object_type: u32,
    /// The rate of the core, at which packets are timed.
    pub core_rate: u32,
    channel_configuration: u32,
    frame_length_flag: bool,
}

impl AudioSpecificConfig {
    pub fn parse(config: &[u8]) -> Option<Self> {
        let bits = &mut BitReader::new(config);
        let object_type = audio_object_type(bits);
        let core_rate = sampling_frequency(bits)?;
        let channel_configuration = bits.f(4);

        // HE-AAC names its output rate, and then the core codec.
        let mut core_object_type = object_type;
        if matches!(object_type, SBR | PS) {
            sampling_frequency(bits)?;
            core_object_type = audio_object_type(bits);
        }

        let frame_length_flag = bits.flag();
        let config = Self {
            object_type,
            core_object_type,
            core_rate,
            channel_configuration,
            frame_length_flag,
        };
        (!bits.is_overrun()).then_some(config)
    }

    /// The first field alone, which is all that a codecs string needs.
    pub fn object_type_in(config: &[u8]) -> Option<u32> {
        let bits = &mut BitReader::new(config);
        let object_type = audio_object_type(bits);

        (!bits.is_overrun()).then_some(object_type)
    }

    /// The instants in a packet, at the core's rate, for the object types whose packets are all
    /// alike.
    pub fn frame_length(&self) -> Option<SampleTicks> {
        let length = if self.frame_length_flag { 960 } else { 1024 };

        (AAC_MAIN..=AAC_LTP)
            .contains(&self.core_object_type)
            .then_some(length)
    }

    pub fn channels(&self) -> Option<u32> {
        match self.channel_configuration {
            // Parametric stereo makes two channels of one.
            _ if self.object_type == PS => None,
            count @ 1..=6 => Some(count),
            7 => Some(8),
            _ => None,
        }
    }
}

fn audio_object_type(bits: &mut BitReader<'_>) -> u32 {
    match bits.f(5) {
        ESCAPE => 32 + bits.f(6),
        object_type => object_type,
    }
}

fn sampling_frequency(bits: &mut BitReader<'_>) -> Option<u32> {
    match bits.f(4) {
        15 => Some(bits.f(24)).filter(|&rate| rate > 0),
        index => SAMPLING_FREQUENCIES.get(index as usize).copied(),
    }
}
