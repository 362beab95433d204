//! What a sender would have to send, for all of its layers to decode again.

use crate::rtp::wire::rtcp::LayerIndex;
use crate::rtp::wire::{LAYERS, Layer, LayerId};

/// A layer that has had no frame for this many others is no longer sent.
const MAX_AGE: FrameNumber = 128;

type FrameNumber = u64;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::rtp) enum Need {
    KeyFrame,
    /// Only those up to `current` decode.
    Layers {
        current: LayerIndex,
        target: LayerIndex,
    },
}

#[derive(Default)]
pub(super) struct Needs {
    /// By spatial and temporal layer: the latest frame, if that did not decode.
    failures: [[Option<FrameNumber>; LAYERS]; LAYERS],
    frames: FrameNumber,
    highest: LayerIndex,
}

impl Needs {
    pub fn note(&mut self, layer: Layer, decodes: bool) {
        self.frames += 1;
        self.highest.spatial = self.highest.spatial.max(layer.spatial);
        self.highest.temporal = self.highest.temporal.max(layer.temporal);

        let failure = (!decodes).then_some(self.frames);
        self.failures[usize::from(layer.spatial)][usize::from(layer.temporal)] = failure;
    }

    pub fn note_key_frame(&mut self) {
        self.failures = Default::default();
    }

    fn fails(&self, spatial: LayerId, temporal: LayerId) -> bool {
        let failure = self.failures[usize::from(spatial)][usize::from(temporal)];

        failure.is_some_and(|frame| self.frames - frame < MAX_AGE)
    }

    pub fn need(&self) -> Option<Need> {
        let target = self.highest;

        let spatial = match (0..=target.spatial).find(|&spatial| self.fails(spatial, 0)) {
            Some(0) => return Some(Need::KeyFrame),
            Some(failing) => failing - 1,
            None => target.spatial,
        };
        let temporal = (1..=target.temporal)
            .find(|&temporal| (0..=spatial).any(|own| self.fails(own, temporal)))
            .map_or(target.temporal, |failing| failing - 1);

        let current = LayerIndex { temporal, spatial };
        (current != target).then_some(Need::Layers { current, target })
    }
}
