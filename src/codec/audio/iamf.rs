//! Immersive Audio Model and Formats: the payload of `iacb` (IAMF v1.1, 6.2.4). It is rendered for
//! whatever loudspeakers there are, so it has no number of channels.

use crate::codec::bits::BitReader;

// Values of `obu_type`.
const CODEC_CONFIG: u32 = 0;

const SEQUENCE_HEADER: u32 = 31;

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
