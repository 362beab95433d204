//! Opus: the identification header (RFC 7845, 5.1), the length of a packet, and packets of silence.

use crate::media::{SampleTicks, Ticks};

/// `OpusHead`.
pub(crate) struct OpusHead<'a> {
    pub channels: u8,
    pub pre_skip: u16,
    pub input_sample_rate: u32,
    pub output_gain: u16,
    pub mapping_family: u8,
    /// Empty in family 0.
    pub mapping_table: &'a [u8],
}

impl<'a> OpusHead<'a> {
    /// Opus is always timed at this rate.
    pub const RATE: u32 = 48_000;

    pub fn parse(head: &'a [u8]) -> Option<Self> {
        let (&[_version, channels], rest) = head.strip_prefix(b"OpusHead")?.split_first_chunk()?;
        let (&pre_skip, rest) = rest.split_first_chunk()?;
        let (&input_sample_rate, rest) = rest.split_first_chunk()?;
        let (&output_gain, rest) = rest.split_first_chunk()?;
        let (&mapping_family, rest) = rest.split_first()?;
        let table_len = if mapping_family == 0 {
            0
        } else {
            2 + usize::from(channels)
        };

        Some(Self {
            channels,
            pre_skip: u16::from_le_bytes(pre_skip),
            input_sample_rate: u32::from_le_bytes(input_sample_rate),
            output_gain: u16::from_le_bytes(output_gain),
            mapping_family,
            mapping_table: rest.get(..table_len)?,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        const VERSION: u8 = 1;

        [
            &b"OpusHead"[..],
            &[VERSION, self.channels],
            &self.pre_skip.to_le_bytes(),
            &self.input_sample_rate.to_le_bytes(),
            &self.output_gain.to_le_bytes(),
            &[self.mapping_family],
            self.mapping_table,
        ]
        .concat()
    }
}

/// The packets that fill a gap in the sound (RFC 7845, 4.1).
pub(crate) struct OpusSilence;

impl OpusSilence {
    /// The instants in the shortest packet.
    pub const GRAIN: SampleTicks = 120;

    /// The longest that fits in `room` instants, and how many it holds.
    pub fn packet(room: Ticks) -> Option<(Vec<u8>, SampleTicks)> {
        // Configurations 28 to 31 are CELT at full bandwidth, from 2.5 to 20 ms.
        const FIRST_CONFIG: u8 = 28;
        const SILENCE_FLAG_ONLY: [u8; 2] = [0xff, 0xfe];

        let doublings = (0..4).rfind(|count| Ticks::from(Self::GRAIN << count) <= room)?;
        let toc = (FIRST_CONFIG + doublings) << 3;

        Some((
            [&[toc], &SILENCE_FLAG_ONLY[..]].concat(),
            Self::GRAIN << doublings,
        ))
    }
}

/// From the first two bytes of a packet (RFC 6716, 3.1).
pub(super) fn packet_instants(start: &[u8]) -> Option<SampleTicks> {
    let toc = *start.first()?;

    let config = usize::from(toc >> 3);
    let frame_length = match config {
        0..12 => [480, 960, 1920, 2880][config % 4],
        12..16 => [480, 960][config % 2],
        _ => [120, 240, 480, 960][config % 4],
    };

    let frames = match toc & 3 {
        0 => 1,
        1 | 2 => 2,
        _ => u32::from(start.get(1)? & 0x3f),
    };
    Some(frame_length * frames)
}
