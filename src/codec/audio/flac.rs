//! FLAC (RFC 9639). Its configuration is its metadata blocks, of which the first is STREAMINFO.

use super::sound::Sound;
use crate::codec::bits::BitReader;
use crate::media::SampleTicks;

const STREAMINFO: u32 = 0;
const STREAMINFO_LEN: u32 = 34;
const FRAME_SYNC: u32 = 0b111_1111_1111_1100;

/// 8.2.
pub(crate) struct StreamInfo {
    pub rate: u32,
    channels: u32,
    pub bits_per_sample: u32,
}

impl StreamInfo {
    pub fn parse(blocks: &[u8]) -> Option<Self> {
        let bits = &mut BitReader::new(blocks);
        bits.skip(1); // last block
        if bits.f(7) != STREAMINFO || bits.f(24) != STREAMINFO_LEN {
            return None;
        }

        bits.skip(2 * 16 + 2 * 24); // the least and greatest sizes of blocks and frames
        let info = Self {
            rate: bits.f(20),
            channels: bits.f(3) + 1,
            bits_per_sample: bits.f(5) + 1,
        };

        bits.skip(36 + 128); // total samples, MD5
        (!bits.is_overrun() && info.rate > 0).then_some(info)
    }

    /// The metadata blocks in what an encoder gives: those after `fLaC`, or a bare STREAMINFO.
    pub fn as_blocks(config: &[u8]) -> Vec<u8> {
        const LAST_BLOCK: u32 = 1 << 31;

        match config.len() == STREAMINFO_LEN as usize {
            true => [&(LAST_BLOCK | STREAMINFO_LEN).to_be_bytes(), config].concat(),
            false => config.strip_prefix(b"fLaC").unwrap_or(config).to_vec(),
        }
    }

    pub(super) fn sound(&self) -> Sound {
        Sound::new(self.channels, self.rate)
    }
}

/// The block size in a frame header (9.1).
pub(super) fn packet_instants(start: &[u8]) -> Option<SampleTicks> {
    let bits = &mut BitReader::new(start);
    if bits.f(15) != FRAME_SYNC {
        return None;
    }

    bits.skip(1); // blocking strategy
    let code = bits.f(4);
    bits.skip(4 + 4 + 3 + 1); // sample rate, channels, bit depth, reserved

    // The coded number tells its length as UTF-8 does.
    let number_len = (bits.f(8) as u8).leading_ones().max(1);
    bits.skip(8 * (number_len as usize - 1));

    let instants = match code {
        0 => return None,
        1 => 192,
        2..=5 => 144 << code,
        6 => bits.f(8) + 1,
        7 => bits.f(16) + 1,
        _ => 1 << code,
    };
    (!bits.is_overrun()).then_some(instants)
}
