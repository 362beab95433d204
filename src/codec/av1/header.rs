//! `uncompressed_header()` (5.9.2).

use super::film_grain::skip_film_grain_params;
use super::filters;
use super::frame_size::FrameSize;
use super::motion::skip_global_motion_params;
use super::obu::Layer;
use super::quantizer::Quantizer;
use super::references::{
    ALL_FRAMES, Chosen, NUM_REF_FRAMES, OrderHint, References, SavedFrame, Slot,
};
use super::sequence::Sequence;
use super::tiles::TileInfo;
use crate::codec::bits::BitReader;
use crate::codec::flaw::Flaw;
use crate::codec::layout::FrameKind;
use crate::diagnostics::Result;
use crate::media::Size;

const PRIMARY_REF_NONE: usize = 7;

pub(super) struct FrameHeader {
    pub kind: FrameKind,
    pub show_frame: bool,
    /// `None` if it shows a frame that was never seen.
    pub size: Option<Size>,
    /// `None` if it shows an existing frame.
    pub tiles: Option<TileInfo>,
    /// The slots as they are after it.
    pub references: References,
}

#[derive(Clone, Copy, PartialEq)]
enum FrameType {
    Key,
    Inter,
    IntraOnly,
    Switch,
}

/// What has been read of a header, where later fields depend on it.
struct Reading<'a> {
    sequence: &'a Sequence,
    references: References,

    frame_type: FrameType,
    show_frame: bool,
    showable_frame: bool,
    error_resilient_mode: bool,
    disable_cdf_update: bool,
    allow_screen_content_tools: bool,
    force_integer_mv: bool,
    frame_size_override_flag: bool,
    order_hint: OrderHint,
    primary_ref_frame: usize,
    allow_intrabc: bool,
    ref_frame_idx: Chosen,
    allow_high_precision_mv: bool,
}

pub(super) fn parse(
    bits: &mut BitReader<'_>,
    sequence: &Sequence,
    layer: Layer,
    references: References,
) -> Result<FrameHeader, Flaw> {
    let show_existing_frame = !sequence.reduced_still_picture_header && bits.flag();
    if show_existing_frame {
        return Ok(parse_existing(bits, sequence, references));
    }

    let mut reading = Reading::new(sequence, references);
    if !sequence.reduced_still_picture_header {
        reading.read_type(bits);
    }
    reading.read_modes(bits, layer);
    let refresh_frame_flags = reading.read_refresh(bits);

    let size = match reading.is_intra() {
        true => reading.read_intra_size(bits),
        false => reading.read_references(bits)?,
    };
    if !sequence.reduced_still_picture_header && !reading.disable_cdf_update {
        bits.skip(1); // disable_frame_end_update_cdf
    }

    let tiles = TileInfo::parse(bits, sequence, size.coded)?;
    let quantizer = Quantizer::parse(
        bits,
        &sequence.color,
        reading.primary(),
        reading.allow_intrabc,
    )?;
    reading.skip_filters(bits, quantizer.coded_lossless, size);
    reading.skip_end(bits)?;

    let frame = SavedFrame {
        kind: reading.kind(),
        size: size.upscaled,
        segment_deltas: quantizer.segment_deltas,
    };
    let slot = Slot {
        order_hint: Some(reading.order_hint.value),
        frame: Some(frame),
    };
    reading.references.refresh(refresh_frame_flags, slot);

    Ok(FrameHeader {
        kind: frame.kind,
        show_frame: reading.show_frame,
        size: Some(frame.size),
        tiles: Some(tiles),
        references: reading.references,
    })
}

fn parse_existing(
    bits: &mut BitReader<'_>,
    sequence: &Sequence,
    mut references: References,
) -> FrameHeader {
    let slot = references.0[bits.f(3) as usize];
    bits.skip(sequence.frame_presentation_time_bits);
    bits.skip(sequence.frame_id_bits); // display_frame_id

    // Showing a key frame refills all the slots (7.21).
    if slot.frame.is_some_and(|frame| frame.kind == FrameKind::Key) {
        references.refresh(ALL_FRAMES, slot);
    }

    FrameHeader {
        kind: FrameKind::ShowExisting,
        show_frame: true,
        size: slot.frame.map(|frame| frame.size),
        tiles: None,
        references,
    }
}

impl<'a> Reading<'a> {
    /// With the values of a reduced header.
    fn new(sequence: &'a Sequence, references: References) -> Self {
        Self {
            sequence,
            references,
            frame_type: FrameType::Key,
            show_frame: true,
            showable_frame: false,
            error_resilient_mode: true,
            disable_cdf_update: false,
            allow_screen_content_tools: false,
            force_integer_mv: false,
            frame_size_override_flag: false,
            order_hint: OrderHint {
                value: 0,
                bits: sequence.order_hint_bits,
            },
            primary_ref_frame: PRIMARY_REF_NONE,
            allow_intrabc: false,
            ref_frame_idx: Chosen::default(),
            allow_high_precision_mv: false,
        }
    }

    fn kind(&self) -> FrameKind {
        match self.frame_type {
            FrameType::Key => FrameKind::Key,
            FrameType::IntraOnly => FrameKind::IntraOnly,
            FrameType::Inter | FrameType::Switch => FrameKind::Inter,
        }
    }

    fn is_intra(&self) -> bool {
        self.kind() != FrameKind::Inter
    }

    fn refreshes_all(&self) -> bool {
        let is_shown_key = self.frame_type == FrameType::Key && self.show_frame;

        is_shown_key || self.frame_type == FrameType::Switch
    }

    fn has_order_hints(&self) -> bool {
        self.order_hint.bits > 0
    }

    fn primary(&self) -> Option<&Slot> {
        let index = self.ref_frame_idx.get(self.primary_ref_frame)?;

        Some(&self.references.0[*index])
    }

    fn read_type(&mut self, bits: &mut BitReader<'_>) {
        use FrameType::{Inter, IntraOnly, Key, Switch};

        self.frame_type = [Key, Inter, IntraOnly, Switch][bits.f(2) as usize];
        self.show_frame = bits.flag();
        if self.show_frame {
            bits.skip(self.sequence.frame_presentation_time_bits);
        } else {
            self.showable_frame = bits.flag();
        }

        self.error_resilient_mode = self.refreshes_all() || bits.flag();
    }

    /// From `disable_cdf_update` through the buffer removal times.
    fn read_modes(&mut self, bits: &mut BitReader<'_>, layer: Layer) {
        let sequence = self.sequence;
        self.disable_cdf_update = bits.flag();
        self.allow_screen_content_tools = sequence
            .seq_force_screen_content_tools
            .unwrap_or_else(|| bits.flag());
        if self.allow_screen_content_tools {
            self.force_integer_mv = sequence.seq_force_integer_mv.unwrap_or_else(|| bits.flag());
        }
        bits.skip(sequence.frame_id_bits); // current_frame_id

        self.frame_size_override_flag = self.frame_type == FrameType::Switch
            || (!sequence.reduced_still_picture_header && bits.flag());
        self.order_hint.value = bits.u(self.order_hint.bits);
        if !self.is_intra() && !self.error_resilient_mode {
            self.primary_ref_frame = bits.f(3) as usize;
        }

        let buffer_removal_time_present_flag = sequence.buffer_removal_time_bits > 0 && bits.flag();
        if buffer_removal_time_present_flag {
            bits.skip(sequence.buffer_removal_time_bits * sequence.modelled_points_of(layer));
        }
    }

    /// Returns `refresh_frame_flags`.
    fn read_refresh(&mut self, bits: &mut BitReader<'_>) -> u8 {
        let refresh_frame_flags = match self.refreshes_all() {
            true => ALL_FRAMES,
            false => bits.f(8) as u8,
        };

        let keeps_references = !self.is_intra() || refresh_frame_flags != ALL_FRAMES;
        if keeps_references && self.error_resilient_mode && self.has_order_hints() {
            for index in 0..NUM_REF_FRAMES {
                self.references.expect(index, bits.f(self.order_hint.bits));
            }
        }
        refresh_frame_flags
    }

    fn read_intra_size(&mut self, bits: &mut BitReader<'_>) -> FrameSize {
        let size = FrameSize::read(bits, self.sequence, self.frame_size_override_flag);

        self.allow_intrabc = self.allow_screen_content_tools && !size.is_upscaled() && bits.flag();
        size
    }

    /// From `frame_refs_short_signaling` through `use_ref_frame_mvs`.
    fn read_references(&mut self, bits: &mut BitReader<'_>) -> Result<FrameSize, Flaw> {
        let sequence = self.sequence;
        self.read_ref_frame_idx(bits)?;

        let size = if self.frame_size_override_flag && !self.error_resilient_mode {
            FrameSize::read_with_refs(bits, sequence, &self.references, &self.ref_frame_idx)?
        } else {
            FrameSize::read(bits, sequence, self.frame_size_override_flag)
        };

        self.allow_high_precision_mv = !self.force_integer_mv && bits.flag();
        let is_filter_switchable = bits.flag();
        if !is_filter_switchable {
            bits.skip(2); // interpolation_filter
        }

        bits.skip(1); // is_motion_mode_switchable
        if sequence.enable_ref_frame_mvs && !self.error_resilient_mode {
            bits.skip(1); // use_ref_frame_mvs
        }
        Ok(size)
    }

    fn read_ref_frame_idx(&mut self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let frame_refs_short_signaling = self.has_order_hints() && bits.flag();
        if frame_refs_short_signaling {
            let last_frame_idx = bits.f(3) as usize;
            let gold_frame_idx = bits.f(3) as usize;
            self.ref_frame_idx =
                self.references
                    .choose(last_frame_idx, gold_frame_idx, self.order_hint)?;
        }

        for index in &mut self.ref_frame_idx {
            if !frame_refs_short_signaling {
                *index = bits.f(3) as usize;
            }
            bits.skip(self.sequence.delta_frame_id_bits); // delta_frame_id_minus_1
        }
        Ok(())
    }

    /// From `loop_filter_params()` through `read_tx_mode()`.
    fn skip_filters(&self, bits: &mut BitReader<'_>, coded_lossless: bool, size: FrameSize) {
        let sequence = self.sequence;
        let all_lossless = coded_lossless && !size.is_upscaled();

        if !coded_lossless && !self.allow_intrabc {
            filters::skip_loop_filter_params(bits, sequence);
            if sequence.enable_cdef {
                filters::skip_cdef_params(bits, sequence);
            }
        }
        if !all_lossless && !self.allow_intrabc && sequence.enable_restoration {
            filters::skip_lr_params(bits, sequence);
        }

        if !coded_lossless {
            bits.skip(1); // tx_mode_select
        }
    }

    /// From `frame_reference_mode()` on.
    fn skip_end(&self, bits: &mut BitReader<'_>) -> Result<(), Flaw> {
        let sequence = self.sequence;

        let reference_select = !self.is_intra() && bits.flag();
        if reference_select
            && self.has_order_hints()
            && self
                .references
                .allow_skip_mode(&self.ref_frame_idx, self.order_hint)?
        {
            bits.skip(1); // skip_mode_present
        }

        if !self.is_intra() && !self.error_resilient_mode && sequence.enable_warped_motion {
            bits.skip(1); // allow_warped_motion
        }
        bits.skip(1); // reduced_tx_set

        if !self.is_intra() {
            skip_global_motion_params(bits, self.allow_high_precision_mv);
        }
        if sequence.film_grain_params_present && (self.show_frame || self.showable_frame) {
            skip_film_grain_params(bits, &sequence.color, self.frame_type == FrameType::Inter);
        }
        Ok(())
    }
}
