//! MPEG-4 audio: `AudioSpecificConfig` (ISO/IEC 14496-3, 1.6.2.1).

use super::sound::{Sound, channels_in_layout};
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

// Values of `syncExtensionType`.
const SBR_EXTENSION: u32 = 0x2b7;
const PS_EXTENSION: u32 = 0x548;

pub(crate) struct AudioSpecificConfig {
    /// SBR or PS wherever either is signalled, in front or in an extension.
    object_type: u32,
    /// Under SBR or PS, the codec that they extend.
    core_object_type: u32,
    /// The rate of the core, at which packets are timed.
    pub core_rate: u32,
    /// The rate that SBR makes of it.
    extension_rate: Option<u32>,
    channels: Option<u32>,
    frame_length_flag: bool,
}

impl AudioSpecificConfig {
    pub fn parse(config: &[u8]) -> Option<Self> {
        let bits = &mut BitReader::new(config);
        let object_type = audio_object_type(bits);
        let core_rate = sampling_frequency(bits)?;
        let channel_configuration = bits.f(4);

        let mut config = Self {
            object_type,
            core_object_type: object_type,
            core_rate,
            extension_rate: None,
            channels: channels_in_layout(channel_configuration),
            frame_length_flag: false,
        };

        // HE-AAC names its output rate, and then the core codec.
        if matches!(object_type, SBR | PS) {
            config.extension_rate = Some(sampling_frequency(bits)?);
            config.core_object_type = audio_object_type(bits);
        }
        if config.is_general_audio() {
            config.ga_specific_config(bits, channel_configuration);
        }
        if bits.is_overrun() {
            return None;
        }

        if config.is_general_audio() && config.extension_rate.is_none() {
            config.sync_extension(bits);
        }
        Some(config)
    }

    fn is_general_audio(&self) -> bool {
        (AAC_MAIN..=AAC_LTP).contains(&self.core_object_type)
    }

    /// 4.4.1.
    fn ga_specific_config(&mut self, bits: &mut BitReader<'_>, channel_configuration: u32) {
        self.frame_length_flag = bits.flag();
        bits.skip_optional(14); // dependsOnCoreCoder, coreCoderDelay
        let extension_flag = bits.flag();

        if channel_configuration == 0 && bits.bits_left() > 0 {
            self.channels = Some(program_config_element(bits));
        }
        if extension_flag {
            bits.skip(1); // extensionFlag3
        }
    }

    /// SBR and PS as they are signalled for decoders that know neither (1.6.5.2).
    fn sync_extension(&mut self, bits: &mut BitReader<'_>) {
        let has_sbr = bits.f(11) == SBR_EXTENSION && audio_object_type(bits) == SBR && bits.flag();
        if !has_sbr {
            return;
        }

        self.extension_rate = sampling_frequency(bits).filter(|_| !bits.is_overrun());
        let has_ps = bits.f(11) == PS_EXTENSION && bits.flag();
        self.object_type = if has_ps { PS } else { SBR };
    }

    /// For a codecs string. The first field gives it if the rest cannot be read.
    pub fn object_type_in(config: &[u8]) -> Option<u32> {
        if let Some(config) = Self::parse(config) {
            return Some(config.object_type);
        }

        let bits = &mut BitReader::new(config);
        let object_type = audio_object_type(bits);
        (!bits.is_overrun()).then_some(object_type)
    }

    /// The instants in a packet, at the core's rate, for the object types whose packets are all
    /// alike.
    pub fn frame_length(&self) -> Option<SampleTicks> {
        let length = if self.frame_length_flag { 960 } else { 1024 };

        self.is_general_audio().then_some(length)
    }

    /// `stated_rate` is the container's, which alone tells of SBR that is not signalled.
    pub(super) fn sound(&self, stated_rate: u32) -> Sound {
        const MAX_CORE_RATE_UNDER_SBR: u32 = 24_000;

        let is_doubled =
            self.core_rate <= MAX_CORE_RATE_UNDER_SBR && stated_rate == 2 * self.core_rate;
        let unsignalled_rate = if is_doubled {
            stated_rate
        } else {
            self.core_rate
        };

        Sound {
            // Parametric stereo makes two channels of one.
            channels: if self.object_type == PS {
                Some(2)
            } else {
                self.channels
            },
            rate: Some(self.extension_rate.unwrap_or(unsignalled_rate)),
        }
    }
}

/// Returns the number of channels (4.4.1.1).
fn program_config_element(bits: &mut BitReader<'_>) -> u32 {
    bits.skip(4 + 2 + 4); // element_instance_tag, object_type, sampling_frequency_index
    let front_side_and_back_elements = bits.f(4) + bits.f(4) + bits.f(4);
    let lfe_elements = bits.f(2);
    let assoc_data_elements = bits.f(3);
    let valid_cc_elements = bits.f(4);
    bits.skip_optional(4); // mono_mixdown
    bits.skip_optional(4); // stereo_mixdown
    bits.skip_optional(3); // matrix_mixdown

    let mut channels = lfe_elements;
    for _ in 0..front_side_and_back_elements {
        let is_cpe = bits.f(1);
        channels += 1 + is_cpe;
        bits.skip(4); // tag_select
    }
    bits.skip((4 * lfe_elements + 4 * assoc_data_elements + 5 * valid_cc_elements) as usize);

    bits.align();
    let comment_field_bytes = bits.f(8) as usize;
    bits.skip(8 * comment_field_bytes);
    channels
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
