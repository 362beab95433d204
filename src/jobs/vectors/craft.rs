//! VP9 frames and superframes that encoders do not make on request, built from those they do.

use super::mux::{Extra, Media};
use super::streams;
use crate::codec::vp9::Parser;
use crate::diagnostics::Result;

/// libvpx uses reference slots 0 to 2, so a frame kept here disturbs nothing.
const SPARE_SLOT: u8 = 7;
/// A whole frame: "show the picture in the spare slot".
pub(super) const SHOW_SPARE: &[u8] = &[0b1000_1000 | SPARE_SLOT];

/// A fragmented MP4 of these VP9 samples.
pub(super) fn mp4(samples: &[Vec<u8>]) -> Result<Vec<u8>> {
    const FRAMES_A_SECOND: u32 = 8;

    // The picture size and the frame count are left as zeros.
    let mut ivf = b"DKIF\0\0\x20\0VP90\0\0\0\0".to_vec();
    ivf.extend(FRAMES_A_SECOND.to_le_bytes());
    ivf.extend(1u32.to_le_bytes());
    ivf.extend([0; 8]);

    for (time, sample) in (0u64..).zip(samples) {
        ivf.extend((sample.len() as u32).to_le_bytes());
        ivf.extend(time.to_le_bytes());
        ivf.extend(sample);
    }

    Media::from_bytes(&ivf)?.fragmented(Extra::Nothing)
}

/// An MP4 of the small stream, with its second frame last in a superframe of `count`, whose sizes
/// are `width` bytes wide.
pub(super) fn superframe_stream(count: usize, width: usize) -> Result<Vec<u8>> {
    let mut samples = streams::samples(streams::SMALL)?;

    let mut frames = vec![intra_only(&samples[0])?; count - 1];
    frames.push(samples[1].clone());
    samples[1] = superframe(&frames, width);
    if count == 1 {
        samples[0] = superframe(&samples[..1], width);
    }

    mp4(&samples)
}

/// Joins frames under an index whose sizes are `width` bytes wide, however few they need
/// (VP9 bitstream specification, Annex B).
fn superframe(frames: &[Vec<u8>], width: usize) -> Vec<u8> {
    const SUPERFRAME_MARKER: u8 = 0b110;

    let marker = SUPERFRAME_MARKER << 5 | (width as u8 - 1) << 3 | (frames.len() as u8 - 1);

    let mut sample = frames.concat();
    sample.push(marker);
    for frame in frames {
        sample.extend(&frame.len().to_le_bytes()[..width]);
    }
    sample.push(marker);
    sample
}

/// A frame taken apart, so that it can be changed.
struct FrameParts {
    /// The uncompressed header up to `header_size_in_bytes`, as the digits 0 and 1.
    header_bits: String,
    compressed_header_len: usize,
    /// All that follows the uncompressed header.
    payload: Vec<u8>,
}

impl FrameParts {
    /// `key_frame` comes before `frame` in its stream, or is that frame.
    fn new(key_frame: &[u8], frame: &[u8]) -> Result<Self> {
        let mut parser = Parser::default();
        parser.parse(key_frame)?;
        let parsed = parser.parse(frame)?.frames[0];
        let (header, payload) = frame.split_at(parsed.header_len);

        // The header ends with the size, and then up to seven bits of padding.
        let padded: String = header.iter().map(|byte| format!("{byte:08b}")).collect();
        let size = format!("{:016b}", parsed.compressed_header_len);
        let header_bits = (0..8)
            .find_map(|padding| padded[..padded.len() - padding].strip_suffix(&size))
            .ok_or_else(streams::damaged)?;

        Ok(Self {
            header_bits: header_bits.to_owned(),
            compressed_header_len: parsed.compressed_header_len,
            payload: payload.to_vec(),
        })
    }

    fn into_bytes(self) -> Vec<u8> {
        let bits = format!("{}{:016b}", self.header_bits, self.compressed_header_len);

        let mut frame = vec![0; bits.len().div_ceil(8)];
        for (index, digit) in bits.chars().enumerate() {
            frame[index / 8] |= u8::from(digit == '1') << (7 - index % 8);
        }

        frame.extend(self.payload);
        frame
    }
}

/// An error-resilient key frame of profile 0 as a hidden intra-only frame for the spare slot. The
/// two kinds code their pictures alike, so only the header changes.
pub(super) fn intra_only(key_frame: &[u8]) -> Result<Vec<u8>> {
    /// Not show-existing; not key; hidden; error-resilient; intra-only.
    const FLAGS: &str = "01011";

    let mut frame = FrameParts::new(key_frame, key_frame)?;
    let marker_and_profile = &frame.header_bits[..4];
    let sync_code = &frame.header_bits[8..32];
    let rest = &frame.header_bits[36..];

    // The slots to refresh take the place of the 4-bit colour config.
    let refresh = 1u8 << SPARE_SLOT;
    frame.header_bits = format!("{marker_and_profile}{FLAGS}{sync_code}{refresh:08b}{rest}");
    Ok(frame.into_bytes())
}

/// `frame` with exactly `len` bytes after its uncompressed header. Zeros added at the end are
/// padding to the arithmetic decoder; a frame that had to be cut no longer decodes.
pub(super) fn with_payload(key_frame: &[u8], frame: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut frame = FrameParts::new(key_frame, frame)?;

    frame.payload.resize(len, 0);
    frame.compressed_header_len = frame.compressed_header_len.min(len);
    Ok(frame.into_bytes())
}
