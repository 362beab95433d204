//! `uncompressed_header()`, with the names and order of the VP9 bitstream specification, section 6.2.

use crate::codec::layout::{Colour, Frame, FrameKind, Subsampling};
use crate::diagnostics::Result;

/// With every optional field present, a header takes under 64 bytes.
pub(super) const MAX_HEADER_LEN: usize = 64;

const SYNC_CODE: u32 = 0x49_83_42;
const MIN_TILE_WIDTH_B64: u32 = 4;
const MAX_TILE_WIDTH_B64: u32 = 64;

/// Reads the start of a frame. Past its end it reads zeros, so the caller checks the length once.
pub(super) struct Bits {
    bytes: [u8; MAX_HEADER_LEN + 8],
    available: usize,
    position: usize,
}

impl Bits {
    #[inline]
    pub fn new(head: &[u8]) -> Self {
        let mut bytes = [0; MAX_HEADER_LEN + 8];
        bytes[..head.len()].copy_from_slice(head);
        Self {
            bytes,
            available: head.len(),
            position: 0,
        }
    }

    pub fn available(&self) -> usize {
        self.available
    }

    pub fn bytes_read(&self) -> usize {
        self.position.div_ceil(8)
    }

    /// `f(n)`, for 1 to 32 bits.
    #[inline]
    fn f(&mut self, count: usize) -> u32 {
        let word = self.bytes[(self.position / 8).min(MAX_HEADER_LEN)..]
            .first_chunk()
            .copied()
            .unwrap_or_default();
        let value = (u64::from_be_bytes(word) << (self.position % 8)) >> (64 - count);
        self.position += count;
        value as u32
    }

    #[inline]
    fn flag(&mut self) -> bool {
        self.f(1) == 1
    }

    #[inline]
    fn skip(&mut self, count: usize) {
        self.position += count;
    }

    /// A flag, and `count` more bits if it is set.
    #[inline]
    fn skip_optional(&mut self, count: usize) {
        if self.flag() {
            self.skip(count);
        }
    }
}

/// The picture size in each of the eight reference slots.
#[derive(Clone, Debug, Default)]
pub(super) struct References([Option<(u32, u32)>; 8]);

impl References {
    pub fn refresh(&mut self, refresh_frame_flags: u8, frame: &Frame) {
        for (index, slot) in self.0.iter_mut().enumerate() {
            if refresh_frame_flags >> index & 1 == 1 {
                *slot = (!frame.size_is_assumed).then_some((frame.width, frame.height));
            }
        }
    }

    fn copy_size(&self, slot: u32, fallback: (u32, u32), frame: &mut Frame) {
        let size = self.0[slot as usize & 7];
        (frame.width, frame.height) = size.unwrap_or(fallback);
        frame.size_is_assumed = size.is_none();
    }
}

/// The frame, without its position, and its `refresh_frame_flags`. An error completes "the frame ...".
#[inline]
pub(super) fn parse(
    bits: &mut Bits,
    references: &References,
    fallback: (u32, u32),
) -> Result<(Frame, u8), &'static str> {
    if bits.f(2) != 2 {
        return Err("does not start with the frame marker");
    }
    let mut frame = Frame::new(0, 0, FrameKind::ShowExisting);
    frame.profile = (bits.f(1) | bits.f(1) << 1) as u8;
    if frame.profile == 3 && bits.flag() {
        return Err("sets the reserved bit after its profile");
    }
    if bits.flag() {
        references.copy_size(bits.f(3), fallback, &mut frame);
        return Ok((frame, 0));
    }
    let is_key = !bits.flag();
    frame.shown = bits.flag();
    let error_resilient_mode = bits.flag();
    let mut refresh_frame_flags = 0xff;
    if is_key {
        frame.kind = FrameKind::Key;
        frame_sync_code(bits)?;
        frame.colour = Some(color_config(bits, frame.profile)?);
        frame_size(bits, &mut frame);
        render_size(bits);
    } else {
        let intra_only = !frame.shown && bits.flag();
        if !error_resilient_mode {
            bits.skip(2); // reset_frame_context
        }
        if intra_only {
            frame.kind = FrameKind::IntraOnly;
            frame_sync_code(bits)?;
            if frame.profile > 0 {
                frame.colour = Some(color_config(bits, frame.profile)?);
            }
            refresh_frame_flags = bits.f(8) as u8;
            frame_size(bits, &mut frame);
            render_size(bits);
        } else {
            frame.kind = FrameKind::Inter;
            refresh_frame_flags = bits.f(8) as u8;
            // Each ref_frame_idx is followed by its sign bias.
            let ref_frame_idx = [bits.f(4) >> 1, bits.f(4) >> 1, bits.f(4) >> 1];
            match ref_frame_idx.into_iter().find(|_| bits.flag()) {
                Some(slot) => references.copy_size(slot, fallback, &mut frame),
                None => frame_size(bits, &mut frame),
            }
            render_size(bits);
            bits.skip(1); // allow_high_precision_mv
            if !bits.flag() {
                bits.skip(2); // raw_interpolation_filter
            }
        }
    }
    if !error_resilient_mode {
        bits.skip(2); // refresh_frame_context, frame_parallel_decoding_mode
    }
    bits.skip(2); // frame_context_idx
    loop_filter_params(bits);
    quantization_params(bits);
    segmentation_params(bits);
    frame.tiles = tile_info(bits, frame.width);
    frame.compressed_header_len = bits.f(16) as usize;
    if frame.compressed_header_len == 0 {
        return Err("states a compressed header of 0 bytes");
    }
    Ok((frame, refresh_frame_flags))
}

fn frame_sync_code(bits: &mut Bits) -> Result<(), &'static str> {
    if bits.f(24) == SYNC_CODE {
        Ok(())
    } else {
        Err("has a bad sync code")
    }
}

fn color_config(bits: &mut Bits, profile: u8) -> Result<Colour, &'static str> {
    let mut colour = Colour::BASIC;
    if profile >= 2 {
        colour.bit_depth = if bits.flag() { 12 } else { 10 };
    }
    colour.space = bits.f(3) as u8;
    let has_subsampling = profile % 2 == 1;
    if colour.space == Colour::CS_RGB {
        if !has_subsampling {
            return Err("is RGB, which needs profile 1 or 3");
        }
        (colour.full_range, colour.subsampling) = (true, Subsampling::Yuv444);
    } else {
        colour.full_range = bits.flag();
        if has_subsampling {
            use Subsampling::*;
            colour.subsampling = [Yuv444, Yuv440, Yuv422, Yuv420][bits.f(2) as usize];
        }
    }
    if has_subsampling && bits.flag() {
        return Err("sets the reserved bit of its colour config");
    }
    Ok(colour)
}

fn frame_size(bits: &mut Bits, frame: &mut Frame) {
    frame.width = bits.f(16) + 1;
    frame.height = bits.f(16) + 1;
}

fn render_size(bits: &mut Bits) {
    bits.skip_optional(32);
}

fn loop_filter_params(bits: &mut Bits) {
    bits.skip(6 + 3); // level, sharpness
    let delta_enabled = bits.flag();
    if delta_enabled && bits.flag() {
        // Four reference deltas and two mode deltas, each su(6).
        (0..6).for_each(|_| bits.skip_optional(7));
    }
}

fn quantization_params(bits: &mut Bits) {
    bits.skip(8); // base_q_idx
    (0..3).for_each(|_| bits.skip_optional(5));
}

fn segmentation_params(bits: &mut Bits) {
    if !bits.flag() {
        return;
    }
    let update_map = bits.flag();
    if update_map {
        (0..7).for_each(|_| bits.skip_optional(8));
        let temporal_update = bits.flag();
        if temporal_update {
            (0..3).for_each(|_| bits.skip_optional(8));
        }
    }
    let update_data = bits.flag();
    if update_data {
        bits.skip(1); // abs_or_delta_update
        for _ in 0..8 {
            // Quantizer and loop filter with their signs, reference frame, skip.
            [8 + 1, 6 + 1, 2, 0]
                .into_iter()
                .for_each(|count| bits.skip_optional(count));
        }
    }
}

/// The number of tiles.
fn tile_info(bits: &mut Bits, width: u32) -> u32 {
    let sb64_cols = width.min(1 << 16).div_ceil(64);
    let mut cols_log2 = 0;
    while MAX_TILE_WIDTH_B64 << cols_log2 < sb64_cols {
        cols_log2 += 1;
    }
    while sb64_cols >> (cols_log2 + 1) >= MIN_TILE_WIDTH_B64 && bits.flag() {
        cols_log2 += 1;
    }
    let rows_log2 = if bits.flag() { 1 + bits.f(1) } else { 0 };
    1 << (cols_log2 + rows_log2)
}
