//! Opus: the identification header (RFC 7845, 5.1), and the length of a packet.

use crate::media::SampleTicks;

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
