//! Opus and AAC: from Matroska's `CodecPrivate` to an MP4 sample entry, and the exact length of each packet.

use crate::diagnostics::{Code, Error, Result};
use crate::mp4::mux::build;
use crate::mp4::{Fields, Node};

pub(super) const OPUS_RATE: u32 = 48_000;

/// An audio codec's configuration.
pub(super) struct Audio {
    pub entry: Node,
    pub sample_rate: u32,
    pub pre_skip: Option<u32>,
    pub framing: Framing,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Framing {
    Opus,
    /// Every packet has this many samples.
    Fixed(u32),
}

impl Framing {
    /// The samples in a packet, from its first two bytes (RFC 6716, 3.1).
    pub fn samples(self, start: &[u8]) -> Option<u32> {
        if let Self::Fixed(samples) = self {
            return Some(samples);
        }
        let toc = *start.first()?;
        let config = usize::from(toc >> 3);
        let frame = match config {
            0..12 => [480, 960, 1920, 2880][config % 4],
            12..16 => [480, 960][config % 2],
            _ => [120, 240, 480, 960][config % 4],
        };
        Some(
            frame
                * match toc & 3 {
                    0 => 1,
                    1 | 2 => 2,
                    _ => u32::from(start.get(1)? & 0x3f),
                },
        )
    }
}

/// `OpusHead` (RFC 7845, 5.1) becomes `dOps`: the same fields, big-endian and without the magic.
pub(super) fn opus(head: &[u8]) -> Result<Audio> {
    let bad = || Error::damaged("the Opus track has no whole OpusHead");
    let (
        &[
            _,
            channels,
            skip_0,
            skip_1,
            rate_0,
            rate_1,
            rate_2,
            rate_3,
            gain_0,
            gain_1,
            family,
        ],
        rest,
    ) = head
        .strip_prefix(b"OpusHead")
        .and_then(<[u8]>::split_first_chunk)
        .ok_or_else(bad)?;
    let mapping = rest
        .get(
            ..if family == 0 {
                0
            } else {
                2 + usize::from(channels)
            },
        )
        .ok_or_else(bad)?;
    let dops = Fields::new()
        .bytes(&[
            0, channels, skip_1, skip_0, rate_3, rate_2, rate_1, rate_0, gain_1, gain_0, family,
        ])
        .bytes(mapping);
    Ok(Audio {
        entry: build::audio_entry(b"Opus", channels.into(), OPUS_RATE, dops.into_box(b"dOps")),
        sample_rate: OPUS_RATE,
        pre_skip: Some(u16::from_le_bytes([skip_0, skip_1]).into()),
        framing: Framing::Opus,
    })
}

/// An `AudioSpecificConfig` (ISO/IEC 14496-3, 1.6.2.1) goes into `esds` unchanged.
pub(super) fn aac(config: &[u8], channels: u16) -> Result<Audio> {
    const RATES: [u32; 13] = [
        96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025,
        8000, 7350,
    ];
    let mut bits = config
        .iter()
        .flat_map(|byte| (0..8).rev().map(move |shift| u32::from(byte >> shift & 1)));
    let mut take =
        |count: usize| (0..count).try_fold(0, |value, _| Some(value << 1 | bits.next()?));
    let mut parse = || {
        let rate = |take: &mut dyn FnMut(usize) -> Option<u32>| match take(4)? {
            15 => take(24).filter(|&rate| rate > 0),
            index => RATES.get(index as usize).copied(),
        };
        let (mut object_type, sample_rate, _) = (take(5)?, rate(&mut take)?, take(4)?);
        // HE-AAC names its output rate and then the core codec. Packets are timed at the core's rate.
        if matches!(object_type, 5 | 29) {
            rate(&mut take)?;
            object_type = take(5)?;
        }
        let is_short = take(1)? == 1;
        (matches!(object_type, 1..=4) && config.len() < 100)
            .then_some((sample_rate, if is_short { 960 } else { 1024 }))
    };
    let (sample_rate, samples) = parse().ok_or_else(|| {
        Error::new(
            Code::CodecNotCarried,
            "only AAC-LC and HE-AAC with a CodecPrivate can be moved to MP4",
        )
        .advise("Drop the track, or convert it first")
    })?;
    let descriptor = |tag: u8, body: Fields| {
        Fields::new()
            .u8(tag)
            .u8(body.0.len() as u8)
            .bytes(&body.0)
            .0
    };
    // MPEG-4 audio in an audio stream, with no word on bit rates.
    let decoder = Fields::new()
        .u8(0x40)
        .u8(0x15)
        .zeros(11)
        .bytes(&descriptor(5, Fields::new().bytes(config)));
    let stream = Fields::new()
        .zeros(3)
        .bytes(&descriptor(4, decoder))
        .bytes(&descriptor(6, Fields::new().u8(2)));
    let esds = Fields::full(0, 0)
        .bytes(&descriptor(3, stream))
        .into_box(b"esds");
    Ok(Audio {
        entry: build::audio_entry(b"mp4a", channels, sample_rate, esds),
        sample_rate,
        pre_skip: None,
        framing: Framing::Fixed(samples),
    })
}
