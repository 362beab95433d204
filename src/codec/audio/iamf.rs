//! Immersive Audio Model and Formats: the payload of `iacb` (IAMF v1.1, 6.2.4).

use super::sound::Sound;
use crate::codec::bits::BitReader;

// Values of `obu_type`.
const CODEC_CONFIG: u32 = 0;
const AUDIO_ELEMENT: u32 = 1;
const SEQUENCE_HEADER: u32 = 31;

const CHANNEL_BASED: u32 = 0;
/// For each `loudspeaker_layout` (3.6.2).
const CHANNELS: [u32; 10] = [1, 2, 6, 8, 10, 8, 10, 12, 6, 2];

/// The profiles and the codec (6.4).
pub(super) fn codecs_details(iacb: &[u8]) -> Option<String> {
    let profiles = payload(iacb, SEQUENCE_HEADER)?.strip_prefix(b"iamf")?;
    let &[primary, additional] = profiles.first_chunk()?;

    let bits = &mut BitReader::new(payload(iacb, CODEC_CONFIG)?);
    leb128(bits); // codec_config_id
    let codec = match &bits.f(32).to_be_bytes() {
        b"Opus" => "Opus",
        b"mp4a" => "mp4a.40.2",
        b"fLaC" => "fLaC",
        b"ipcm" => "ipcm",
        _ => return None,
    };
    Some(format!("{primary:03}.{additional:03}.{codec}"))
}

/// The loudspeakers of the first audio element, if that has channels and one layer (3.6).
pub(super) fn sound(iacb: &[u8]) -> Option<Sound> {
    let bits = &mut BitReader::new(payload(iacb, AUDIO_ELEMENT)?);
    leb128(bits); // audio_element_id
    let audio_element_type = bits.f(3);
    bits.skip(5);
    leb128(bits); // codec_config_id

    for _ in 0..leb128(bits).min(bits.bits_left()) {
        leb128(bits); // audio_substream_id
    }
    let num_parameters = leb128(bits);
    let num_layers = bits.f(3);
    bits.skip(5);
    if audio_element_type != CHANNEL_BASED || num_parameters > 0 || num_layers != 1 {
        return None;
    }

    let channels = CHANNELS.get(bits.f(4) as usize).copied();
    (!bits.is_overrun()).then_some(Sound {
        channels,
        rate: None,
    })
}

/// That of the first OBU of a type.
fn payload(iacb: &[u8], wanted: u32) -> Option<&[u8]> {
    let bits = &mut BitReader::new(iacb);
    bits.skip(8); // configurationVersion
    leb128(bits); // configOBUs_size

    while bits.bits_left() > 0 {
        let obu_type = bits.f(5);
        bits.skip(3);
        let len = leb128(bits);

        let payload = iacb.get(bits.bytes_read()..)?.get(..len)?;
        if obu_type == wanted {
            return Some(payload);
        }
        bits.skip(8 * len);
    }
    None
}

/// 8.1.1. A value has at most 32 bits.
fn leb128(bits: &mut BitReader<'_>) -> usize {
    let mut value = 0_u64;

    for index in 0..8 {
        let has_more = bits.flag();
        value |= u64::from(bits.f(7)) << (7 * index);
        if !has_more {
            break;
        }
    }
    value.min(u32::MAX.into()) as usize
}
