//! The start of `vui_parameters()`, which is the same in H.264 (E.1.1) and HEVC (E.2.1).

use crate::codec::bits::BitReader;
use crate::codec::sequence::SequenceInfo;
use crate::media::Ratio;

const EXTENDED_SAR: u32 = 255;
/// Table E-1, from an `aspect_ratio_idc` of 1.
const ASPECT_RATIOS: [[u32; 2]; 16] = [
    [1, 1],
    [12, 11],
    [10, 11],
    [16, 11],
    [40, 33],
    [24, 11],
    [20, 11],
    [32, 11],
    [80, 33],
    [18, 11],
    [15, 11],
    [64, 33],
    [160, 99],
    [4, 3],
    [3, 2],
    [2, 1],
];

/// Reads up to and with the chroma location. Some encoders cut the VUI short, and then `info` stays
/// as it is.
pub(in crate::codec) fn read_appearance(bits: &mut BitReader<'_>, info: &mut SequenceInfo) {
    let mut read = *info;

    let aspect_ratio_info_present_flag = bits.flag();
    if aspect_ratio_info_present_flag {
        read.pixel_aspect = aspect_ratio(bits);
    }
    bits.skip_optional(1); // overscan_appropriate_flag

    let video_signal_type_present_flag = bits.flag();
    if video_signal_type_present_flag {
        bits.skip(3); // video_format
        read.colour.full_range = bits.flag();

        let colour_description_present_flag = bits.flag();
        if colour_description_present_flag {
            read.colour.primaries = bits.f(8) as u8;
            read.colour.transfer = bits.f(8) as u8;
            read.colour.matrix = bits.f(8) as u8;
        }
    }

    let chroma_loc_info_present_flag = bits.flag();
    if chroma_loc_info_present_flag {
        bits.skip_golomb(2);
    }

    if !bits.is_overrun() {
        *info = read;
    }
}

fn aspect_ratio(bits: &mut BitReader<'_>) -> Option<Ratio> {
    let [width, height] = match bits.f(8) {
        EXTENDED_SAR => [bits.f(16), bits.f(16)],
        aspect_ratio_idc => *ASPECT_RATIOS.get(aspect_ratio_idc.checked_sub(1)? as usize)?,
    };

    Ratio::reduced(width.into(), height.into())
}
