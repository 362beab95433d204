//! Decides which frames still decode after others were lost or left out (RFC 9628, 4.2 and 4.4).
//!
//! A frame needs the pictures that it refers to, the layer below if it says so, and the state that
//! the frame just before leaves in the decoder, unless it is error resilient. The reference slots
//! in its own header are no guide, since encoders fill the unused ones with any number.

use std::ops::Range;

use super::frame::Frame;
use crate::codec::FrameKind;
use crate::codec::vp9::FrameStart;
use crate::rtp::wire::{
    Descriptor, GroupEntry, LAYERS, Layer, LayerId, PictureId, TickStep, Timestamp, VIDEO_CLOCK,
    ticks_between,
};

/// Across a longer gap, picture IDs are not trusted to be of the same sender.
const MAX_GAP_TICKS: TickStep = 10 * VIDEO_CLOCK.0 as TickStep;
/// Larger steps of `TL0PICIDX` are steps back.
const MAX_TL0_STEP: u8 = 127;

/// A distance in picture IDs.
type PictureStep = u32;
/// Bit n stands for the picture n before the current one.
type Pictures = u128;

const CURRENT: Pictures = 1;

#[derive(Default)]
pub(super) struct References {
    /// Whether there was a key frame, and no loss since that leaves nothing to go on from.
    is_in_sync: bool,
    /// Whether a frame was left out since the last one that was kept.
    is_state_lost: bool,
    layers: [SpatialLayer; LAYERS],
    previous: Option<Place>,

    group: Vec<GroupEntry>,
    group_position: usize,

    /// Whether the sender leaves the P or the D bit clear where it should be set.
    omits_flags: bool,
    /// Whether it sends several frames a picture without layer indices.
    omits_indices: bool,
}

#[derive(Clone, Copy, Default)]
struct SpatialLayer {
    missing: Pictures,
    has_current_frame: bool,
    /// The lowest temporal layer with a missing frame since its last switching point.
    broken_from: Option<LayerId>,
}

impl SpatialLayer {
    fn omit(&mut self, pictures: Pictures, temporal: LayerId) {
        self.missing |= pictures;
        self.broken_from = Some(self.broken_from.unwrap_or(temporal).min(temporal));
    }

    fn lacks(&self, back: u8) -> bool {
        self.missing.unbounded_shr(back.into()) & CURRENT != 0
    }

    fn move_on(&mut self, step: PictureStep) {
        // A reference to a picture that has no frame in this layer means the frame before.
        if !self.has_current_frame && self.lacks(1) {
            self.missing |= CURRENT;
        }

        self.missing = self.missing.unbounded_shl(step);
        self.has_current_frame = false;
    }
}

/// Where a frame is in its stream.
#[derive(Clone, Copy)]
struct Place {
    picture_id: Option<PictureId>,
    timestamp: Timestamp,
    layer: Layer,
    ends_picture: bool,
}

impl Place {
    fn of(frame: &Frame) -> Self {
        Self {
            picture_id: frame.descriptor.picture_id,
            timestamp: frame.timestamp,
            layer: frame.descriptor.layer_or_base(),
            ends_picture: frame.ends_picture,
        }
    }

    /// How many pictures on from `before` this is; `None` if a `gap` hides that.
    fn since(self, before: Self, gap: u64) -> Option<PictureStep> {
        let ticks = ticks_between(before.timestamp, self.timestamp);
        let ids = self.picture_id.zip(before.picture_id);
        let stated = ids.and_then(|(own, before)| own.since(before, gap));

        if gap == 0 {
            let is_higher_layer = ticks == 0 && self.layer.spatial > before.layer.spatial;
            return stated.or(Some((!is_higher_layer).into()));
        }
        stated.filter(|&step| (0..=MAX_GAP_TICKS).contains(&ticks) && (step > 0 || ticks == 0))
    }
}

impl References {
    pub fn is_in_sync(&self) -> bool {
        self.is_in_sync
    }

    /// Nothing decodes until the next key frame.
    pub fn lose_sync(&mut self) {
        self.is_in_sync = false;
    }

    /// Takes each frame in turn, whole or not. Returns whether it is wanted and decodes.
    pub fn admit(&mut self, frame: &Frame, is_wanted: bool) -> bool {
        if let Some(before) = self.previous.replace(Place::of(frame)) {
            self.move_from(before, frame);
        }
        if let Some(structure) = &frame.descriptor.structure {
            self.group.clone_from(&structure.group);
            self.group_position = 0;
        }

        let descriptor = &frame.descriptor;
        let layer = descriptor.layer_or_base();
        let start = frame.start();
        let claims_no_reference = !descriptor.is_inter_predicted && !layer.uses_layer_below;
        self.omits_flags |=
            claims_no_reference && start.is_some_and(|start| start.kind == FrameKind::Inter);

        match start.filter(|&start| is_wanted && self.can_decode(descriptor, start)) {
            Some(start) => {
                self.keep(descriptor, start);
                true
            }
            None => {
                self.omit(layer.spatial..layer.spatial + 1, layer.temporal);
                false
            }
        }
    }

    /// Accounts for what was sent between the frame at `before` and `frame`.
    fn move_from(&mut self, before: Place, frame: &Frame) {
        let Some(step) = Place::of(frame).since(before, frame.gap) else {
            self.lose_sync();
            return;
        };

        let descriptor = &frame.descriptor;
        let has_gap = frame.gap > 0;
        self.omits_indices |= step == 0 && descriptor.layer.is_none() && descriptor.starts_frame;
        if has_gap && self.omits_indices {
            self.lose_sync();
        }

        let layer = descriptor.layer_or_base();
        let mut first_unseen = before.layer.spatial + 1;
        if step > 0 {
            if has_gap && !before.ends_picture {
                let first = descriptor.layer.map_or(0, |_| first_unseen);
                self.omit(first..LAYERS as LayerId, before.layer.temporal);
            }

            self.move_on(step, before.layer, frame);
            first_unseen = 0;
        }

        if has_gap && first_unseen < layer.spatial {
            self.omit(first_unseen..layer.spatial, layer.temporal);
        }
    }

    fn move_on(&mut self, step: PictureStep, before: Layer, frame: &Frame) {
        for layer in &mut self.layers {
            layer.move_on(step);
        }
        self.group_position = (self.group_position + step as usize) % self.group.len().max(1);

        // `TL0PICIDX` counts the pictures of temporal layer 0, on which all others rest.
        let layer = frame.descriptor.layer_or_base();
        let indices = layer.tl0_index.zip(before.tl0_index);
        let tl0_step = indices.map(|(own, before)| own.wrapping_sub(before));
        let unbroken_step = u8::from(layer.temporal == 0);
        if tl0_step.is_some_and(|own| own > unbroken_step && own <= MAX_TL0_STEP) {
            self.lose_sync();
        }

        // Without a gap, a middlebox has left the pictures out, which it may if nothing needs them.
        let has_gap = frame.gap > 0;
        if step > 1 && (has_gap || frame.descriptor.is_flexible) {
            let skipped = !Pictures::MAX.unbounded_shl(step) & !CURRENT;
            let lowest_lost = LayerId::from(tl0_step == Some(unbroken_step));

            for layer in &mut self.layers {
                layer.omit(skipped, lowest_lost);
            }
            self.is_state_lost |= has_gap;
        }
    }

    /// The current picture lacks these spatial layers.
    fn omit(&mut self, spatial: Range<LayerId>, temporal: LayerId) {
        for index in spatial {
            self.layers[usize::from(index)].omit(CURRENT, temporal);
        }

        self.is_state_lost = true;
    }

    fn can_decode(&self, descriptor: &Descriptor, start: FrameStart) -> bool {
        if start.kind == FrameKind::Key {
            return true;
        }
        if !self.is_in_sync || (self.is_state_lost && !start.resets_state) {
            return false;
        }

        let layer = descriptor.layer_or_base();
        let index = usize::from(layer.spatial);
        let uses_below = index > 0 && (layer.uses_layer_below || self.omits_flags);
        if uses_below && self.layers[index - 1].lacks(0) {
            return false;
        }

        let own = &self.layers[index];
        match self.stated_references(descriptor) {
            _ if self.refreshes_layer(descriptor) => true,
            [] => own.broken_from.is_none_or(|broken| layer.temporal < broken),
            references => !references.iter().any(|&back| own.lacks(back)),
        }
    }

    /// Whether it rests on the layer below alone.
    fn refreshes_layer(&self, descriptor: &Descriptor) -> bool {
        descriptor.layer_or_base().spatial > 0
            && !descriptor.is_inter_predicted
            && !self.omits_flags
    }

    /// Empty if the sender does not state them.
    fn stated_references<'a>(&'a self, descriptor: &'a Descriptor) -> &'a [u8] {
        if descriptor.is_flexible || descriptor.picture_id.is_none() {
            return &descriptor.references;
        }

        self.group
            .get(self.group_position)
            .filter(|entry| entry.temporal == descriptor.layer_or_base().temporal)
            .map_or(&[], |entry| &entry.references)
    }

    fn keep(&mut self, descriptor: &Descriptor, start: FrameStart) {
        if start.kind == FrameKind::Key {
            self.is_in_sync = true;
            self.layers = Default::default();
        }
        self.is_state_lost = false;

        let layer = descriptor.layer_or_base();
        let is_refresh = self.refreshes_layer(descriptor);
        let own = &mut self.layers[usize::from(layer.spatial)];
        own.has_current_frame = true;
        own.broken_from
            .take_if(|broken| is_refresh || (layer.is_switching_point && layer.temporal < *broken));
    }
}
