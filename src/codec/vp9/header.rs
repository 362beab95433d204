//! `uncompressed_header()`, with the names and order of the VP9 bitstream specification, section
//! 6.2. All of it is inlined, so that the reader's position stays in a register.

use crate::codec::bits::BitReader;
use crate::codec::layout::{Frame, FrameKind};
use crate::codec::vp_colour::{ColorConfig, Subsampling};
use crate::diagnostics::Result;
use crate::media::Size;

/// With every optional field present, a header takes under 64 bytes.
pub(super) const MAX_HEADER_LEN: usize = 64;

const SYNC_CODE: u32 = 0x49_83_42;
const MIN_TILE_WIDTH_B64: u32 = 4;
const MAX_TILE_WIDTH_B64: u32 = 64;

/// Completes "the frame ...".
type Flaw = &'static str;

/// The picture size in each of the eight reference slots.
#[derive(Clone, Debug, Default)]
pub(super) struct References([Option<Size>; 8]);

impl References {
    pub fn refresh(&mut self, refresh_frame_flags: u8, frame: &Frame) {
        for (index, slot) in self.0.iter_mut().enumerate() {
            if refresh_frame_flags >> index & 1 == 1 {
                *slot = frame.stated_size();
            }
        }
    }

    fn copy_size(&self, slot: u32, fallback: Size, frame: &mut Frame) {
        let size = self.0[slot as usize & 7];

        frame.set_size(size.unwrap_or(fallback));
        frame.size_is_assumed = size.is_none();
    }
}

/// Fills in `frame`, and returns `refresh_frame_flags`. `fallback` is the size of a reference that
/// was never seen.
#[inline(always)]
pub(super) fn parse(
    bits: &mut BitReader<'_>,
    references: &References,
    fallback: Size,
    frame: &mut Frame,
) -> Result<u8, Flaw> {
    frame.profile = marker_and_profile(bits)?;

    let show_existing_frame = bits.flag();
    if show_existing_frame {
        frame.kind = FrameKind::ShowExisting;
        references.copy_size(bits.f(3), fallback, frame);
        return Ok(0);
    }

    let is_key = !bits.flag();
    frame.shown = bits.flag();
    let error_resilient_mode = bits.flag();

    let refresh_frame_flags = if is_key {
        key_frame(bits, frame)?
    } else {
        let intra_only = !frame.shown && bits.flag();
        if !error_resilient_mode {
            bits.skip(2); // reset_frame_context
        }

        if intra_only {
            intra_only_frame(bits, frame)?
        } else {
            inter_frame(bits, references, fallback, frame)
        }
    };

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
    Ok(refresh_frame_flags)
}

#[inline(always)]
pub(super) fn marker_and_profile(bits: &mut BitReader<'_>) -> Result<u8, Flaw> {
    if bits.f(2) != 2 {
        return Err("does not start with the frame marker");
    }

    let profile_low_bit = bits.f(1);
    let profile = (bits.f(1) << 1 | profile_low_bit) as u8;
    if profile == 3 && bits.flag() {
        return Err("sets the reserved bit after its profile");
    }
    Ok(profile)
}

// Each of the next three returns `refresh_frame_flags`.

#[inline(always)]
fn key_frame(bits: &mut BitReader<'_>, frame: &mut Frame) -> Result<u8, Flaw> {
    frame.kind = FrameKind::Key;
    frame_sync_code(bits)?;
    frame.colour = Some(color_config(bits, frame.profile)?);

    frame_size(bits, frame);
    render_size(bits);
    Ok(0xff)
}

#[inline(always)]
fn intra_only_frame(bits: &mut BitReader<'_>, frame: &mut Frame) -> Result<u8, Flaw> {
    frame.kind = FrameKind::IntraOnly;
    frame_sync_code(bits)?;
    if frame.profile > 0 {
        frame.colour = Some(color_config(bits, frame.profile)?);
    }

    let refresh_frame_flags = bits.f(8) as u8;
    frame_size(bits, frame);
    render_size(bits);
    Ok(refresh_frame_flags)
}

#[inline(always)]
fn inter_frame(
    bits: &mut BitReader<'_>,
    references: &References,
    fallback: Size,
    frame: &mut Frame,
) -> u8 {
    frame.kind = FrameKind::Inter;
    let refresh_frame_flags = bits.f(8) as u8;

    // Each ref_frame_idx is followed by its sign bias.
    let ref_frame_idx = [bits.f(4) >> 1, bits.f(4) >> 1, bits.f(4) >> 1];
    match found_ref(bits, ref_frame_idx) {
        Some(slot) => references.copy_size(slot, fallback, frame),
        None => frame_size(bits, frame),
    }
    render_size(bits);

    bits.skip(1); // allow_high_precision_mv
    let is_filter_switchable = bits.flag();
    if !is_filter_switchable {
        bits.skip(2); // raw_interpolation_filter
    }
    refresh_frame_flags
}

/// The slot whose size the frame takes, in `frame_size_with_refs()`.
#[inline(always)]
fn found_ref(bits: &mut BitReader<'_>, ref_frame_idx: [u32; 3]) -> Option<u32> {
    let [last, golden, altref] = ref_frame_idx;

    if bits.flag() {
        Some(last)
    } else if bits.flag() {
        Some(golden)
    } else {
        bits.flag().then_some(altref)
    }
}

#[inline(always)]
pub(super) fn frame_sync_code(bits: &mut BitReader<'_>) -> Result<(), Flaw> {
    if bits.f(24) == SYNC_CODE {
        Ok(())
    } else {
        Err("has a bad sync code")
    }
}

#[inline(always)]
fn color_config(bits: &mut BitReader<'_>, profile: u8) -> Result<ColorConfig, Flaw> {
    let mut colour = ColorConfig::BASIC;
    if profile >= 2 {
        let ten_or_twelve_bit = bits.flag();
        colour.bit_depth = if ten_or_twelve_bit { 12 } else { 10 };
    }

    colour.space = bits.f(3) as u8;
    let has_subsampling = profile % 2 == 1;
    if colour.space == ColorConfig::CS_RGB {
        if !has_subsampling {
            return Err("is RGB, which needs profile 1 or 3");
        }
        colour.full_range = true;
        colour.subsampling = Subsampling::Yuv444;
    } else {
        colour.full_range = bits.flag();
        if has_subsampling {
            use Subsampling::{Yuv420, Yuv422, Yuv440, Yuv444};
            colour.subsampling = [Yuv444, Yuv440, Yuv422, Yuv420][bits.f(2) as usize];
        }
    }

    if has_subsampling && bits.flag() {
        return Err("sets the reserved bit of its colour config");
    }
    Ok(colour)
}

#[inline(always)]
fn frame_size(bits: &mut BitReader<'_>, frame: &mut Frame) {
    frame.width = bits.f(16) + 1;
    frame.height = bits.f(16) + 1;
}

#[inline(always)]
fn render_size(bits: &mut BitReader<'_>) {
    bits.skip_optional(32);
}

#[inline(always)]
fn loop_filter_params(bits: &mut BitReader<'_>) {
    bits.skip(6 + 3); // level, sharpness

    let delta_enabled = bits.flag();
    if delta_enabled && bits.flag() {
        // Four reference deltas and two mode deltas, each su(6).
        for _ in 0..4 + 2 {
            bits.skip_optional(7);
        }
    }
}

#[inline(always)]
fn quantization_params(bits: &mut BitReader<'_>) {
    bits.skip(8); // base_q_idx

    for _ in 0..3 {
        bits.skip_optional(5); // delta_q
    }
}

#[inline(always)]
fn segmentation_params(bits: &mut BitReader<'_>) {
    let enabled = bits.flag();
    if !enabled {
        return;
    }

    let update_map = bits.flag();
    if update_map {
        for _ in 0..7 {
            bits.skip_optional(8); // tree_probs
        }

        let temporal_update = bits.flag();
        if temporal_update {
            for _ in 0..3 {
                bits.skip_optional(8); // pred_prob
            }
        }
    }

    let update_data = bits.flag();
    if update_data {
        bits.skip(1); // abs_or_delta_update

        for _segment in 0..8 {
            // Quantizer and loop filter with their signs, reference frame, skip.
            for feature_bits in [8 + 1, 6 + 1, 2, 0] {
                bits.skip_optional(feature_bits);
            }
        }
    }
}

/// The number of tiles.
#[inline(always)]
fn tile_info(bits: &mut BitReader<'_>, width: u32) -> u32 {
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
