//! AC-4: the payload of `dac4` (ETSI TS 103 190-2, E.6), as far as its first presentation.

use super::sound::Sound;
use crate::codec::bits::BitReader;

/// A `presentation_config` that has nothing but metadata.
const EMDF_ONLY: u32 = 6;
/// The bits of `presentation_channel_mask` that stand for two loudspeakers (Table A.27).
const PAIRS: u32 = 0b111_0010_0001_1011_1101;

pub(super) struct Ac4Config {
    bitstream_version: u32,
    presentation_version: u32,
    mdcompat: u32,
    rate: u32,
    /// `None` for a presentation of objects.
    pub channel_mask: Option<u32>,
}

impl Ac4Config {
    pub fn parse(dac4: &[u8]) -> Option<Self> {
        let bits = &mut BitReader::new(dac4);
        let dsi_version = bits.f(3);
        let bitstream_version = bits.f(7);
        let rate = if bits.flag() { 48_000 } else { 44_100 };
        bits.skip(4); // frame_rate_index
        let n_presentations = bits.f(9);
        if dsi_version != 1 || n_presentations == 0 {
            return None;
        }

        if bitstream_version > 1 && bits.flag() {
            bits.skip(16); // short_program_id
            bits.skip_optional(128); // program_uuid
        }
        bits.skip(2 + 32 + 32); // ac4_bitrate_dsi
        bits.align();

        let presentation_version = bits.f(8);
        if bits.f(8) == 255 {
            bits.skip(16); // add_pres_bytes
        }
        if bits.f(5) == EMDF_ONLY {
            return None;
        }

        let config = Self {
            bitstream_version,
            presentation_version,
            mdcompat: bits.f(3),
            rate,
            channel_mask: channel_mask(bits, presentation_version),
        };
        (!bits.is_overrun()).then_some(config)
    }

    pub fn sound(&self) -> Sound {
        Sound {
            channels: self
                .channel_mask
                .map(|mask| mask.count_ones() + (mask & PAIRS).count_ones()),
            rate: Some(self.rate),
        }
    }

    /// E.13.
    pub fn codecs_details(&self) -> String {
        format!(
            "{:02x}.{:02x}.{:02x}",
            self.bitstream_version, self.presentation_version, self.mdcompat
        )
    }
}

fn channel_mask(bits: &mut BitReader<'_>, presentation_version: u32) -> Option<u32> {
    bits.skip_optional(5); // presentation_id
    bits.skip(2); // dsi_frame_rate_multiply_info
    if presentation_version > 0 {
        bits.skip(2); // dsi_frame_rate_fraction_info
    }
    bits.skip(5 + 10); // presentation_emdf_version, presentation_key_id

    if presentation_version > 0 {
        if !bits.flag() {
            return None;
        }
        if (11..=14).contains(&bits.f(5)) {
            bits.skip(1 + 2); // pres_b_4_back_channels_present, pres_top_channel_pairs
        }
    }

    Some(bits.f(24)).filter(|&mask| mask != 0)
}
