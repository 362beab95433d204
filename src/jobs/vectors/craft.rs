//! VP9 frames that encoders do not make on request, built from those they do.

use super::mux::{Extra, Media};
use crate::codec::vp9::Parser;
use crate::diagnostics::{Error, Result};
use crate::mp4::Fields;

/// libvpx uses reference slots 0 to 2, so a frame kept here disturbs nothing.
const SPARE_SLOT: u8 = 7;
/// A whole frame: "show the picture in the spare slot".
pub(super) const SHOW_SPARE: &[u8] = &[0b1000_1000 | SPARE_SLOT];

/// A fragmented MP4 of these VP9 samples, at 8 a second.
pub(super) fn mp4(samples: &[Vec<u8>]) -> Result<Vec<u8>> {
    let header = Fields::new()
        .bytes(b"DKIF\0\0\x20\0VP90")
        .zeros(4)
        .bytes(&8u32.to_le_bytes())
        .bytes(&1u32.to_le_bytes())
        .zeros(8);
    let ivf = header.each((0u64..).zip(samples), |ivf, (time, sample)| {
        ivf.bytes(&(sample.len() as u32).to_le_bytes())
            .bytes(&time.to_le_bytes())
            .bytes(sample)
    });
    Media::from_bytes(&ivf.0)?.fragmented(Extra::Nothing)
}

/// A frame as the bits of its uncompressed header, without `header_size_in_bytes`, and what
/// follows.
struct Opened {
    bits: String,
    compressed_header_len: usize,
    payload: Vec<u8>,
}

impl Opened {
    /// `key` comes before `frame` in its stream, or is that frame.
    fn new(key: &[u8], frame: &[u8]) -> Result<Self> {
        let mut parser = Parser::default();
        parser.parse(key)?;
        let parsed = parser.parse(frame)?.frames[0];
        let (header, payload) = frame.split_at(parsed.header_len);
        let padded: String = header.iter().map(|byte| format!("{byte:08b}")).collect();
        let size = format!("{:016b}", parsed.compressed_header_len);
        let bits = (0..8).find_map(|padding| padded[..padded.len() - padding].strip_suffix(&size));
        let bits = bits
            .ok_or_else(|| Error::invalid("a built-in stream is damaged"))?
            .to_owned();
        Ok(Self {
            bits,
            compressed_header_len: parsed.compressed_header_len,
            payload: payload.to_vec(),
        })
    }

    fn close(self) -> Vec<u8> {
        let bits = format!("{}{:016b}", self.bits, self.compressed_header_len);
        let header = bits.as_bytes().chunks(8).map(|byte| {
            byte.iter()
                .zip((0..8).rev())
                .map(|(bit, shift)| (bit & 1) << shift)
                .sum()
        });
        header.chain(self.payload).collect()
    }
}

/// An error-resilient key frame of profile 0 as a hidden intra-only frame for the spare slot. The
/// two kinds code their pictures alike, so only the header changes.
pub(super) fn intra_only(key: &[u8]) -> Result<Vec<u8>> {
    let mut frame = Opened::new(key, key)?;
    // Marker and profile; not show-existing; not key; hidden; error-resilient; intra-only.
    // Then the sync code, and the slots to refresh in place of the 4-bit colour config.
    frame.bits = format!(
        "{}01011{}{:08b}{}",
        &frame.bits[..4],
        &frame.bits[8..32],
        1u8 << SPARE_SLOT,
        &frame.bits[36..]
    );
    Ok(frame.close())
}

/// `frame` with exactly `len` bytes after its uncompressed header. Zeros added at the end are
/// padding to the arithmetic decoder; a frame that had to be cut no longer decodes.
pub(super) fn with_payload(key: &[u8], frame: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut frame = Opened::new(key, frame)?;
    frame.payload.resize(len, 0);
    frame.compressed_header_len = frame.compressed_header_len.min(len);
    Ok(frame.close())
}
