//! The eight reference slots, as far as later headers depend on them (7.20).

use crate::codec::flaw::Flaw;
use crate::codec::layout::FrameKind;
use crate::diagnostics::Result;
use crate::media::Size;

pub(super) const NUM_REF_FRAMES: usize = 8;
pub(super) const REFS_PER_FRAME: usize = 7;
pub(super) const MAX_SEGMENTS: usize = 8;
pub(super) const ALL_FRAMES: u8 = 0xff;

pub(super) const UNSEEN: Flaw = Flaw::Other("depends on a frame from before the stream's start");

/// `ref_frame_idx`: the slots of `LAST_FRAME` to `ALTREF_FRAME`.
pub(super) type Chosen = [usize; REFS_PER_FRAME];

/// What each segment adds to the quantizer index: the data of `SEG_LVL_ALT_Q`, or 0.
pub(super) type SegmentDeltas = [i32; MAX_SEGMENTS];

#[derive(Clone, Copy)]
pub(super) struct SavedFrame {
    pub kind: FrameKind,
    /// With its upscaled width.
    pub size: Size,
    pub segment_deltas: SegmentDeltas,
}

/// Either field is `None` until the stream has told it.
#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    pub order_hint: Option<u32>,
    pub frame: Option<SavedFrame>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct References(pub [Slot; NUM_REF_FRAMES]);

/// The order hint of the current frame.
#[derive(Clone, Copy)]
pub(super) struct OrderHint {
    pub value: u32,
    /// `OrderHintBits`.
    pub bits: usize,
}

impl OrderHint {
    /// `get_relative_dist()` (7.12.3), from `other` to `hint`.
    fn distance(self, hint: u32, other: u32) -> i32 {
        let unused = 32 - self.bits;

        (hint.wrapping_sub(other) << unused) as i32 >> unused
    }
}

impl References {
    #[inline]
    pub fn refresh(&mut self, refresh_frame_flags: u8, with: Slot) {
        for (index, slot) in self.0.iter_mut().enumerate() {
            if refresh_frame_flags >> index & 1 == 1 {
                *slot = with;
            }
        }
    }

    pub fn frame(&self, index: usize) -> Result<&SavedFrame, Flaw> {
        self.0[index].frame.as_ref().ok_or(UNSEEN)
    }

    /// A slot that does not have the `ref_order_hint` of an error-resilient frame has lost its
    /// frame.
    pub fn expect(&mut self, index: usize, ref_order_hint: u32) {
        let order_hint = Some(ref_order_hint);

        if self.0[index].order_hint != order_hint {
            self.0[index] = Slot {
                order_hint,
                frame: None,
            };
        }
    }

    fn order_hint(&self, index: usize) -> Result<u32, Flaw> {
        self.0[index].order_hint.ok_or(UNSEEN)
    }

    /// The set frame refs process (7.8).
    pub fn choose(&self, last: usize, golden: usize, now: OrderHint) -> Result<Chosen, Flaw> {
        const LAST: usize = 0;
        const GOLDEN: usize = 3;
        const BWDREF: usize = 4;
        const ALTREF2: usize = 5;
        const ALTREF: usize = 6;

        // Each slot after its distance from now, in the order of the distances.
        let mut slots = [(0, 0); NUM_REF_FRAMES];
        for (index, slot) in slots.iter_mut().enumerate() {
            *slot = (now.distance(self.order_hint(index)?, now.value), index);
        }
        slots.sort_unstable();

        let unused = slots
            .iter()
            .filter(|&&(_, index)| index != last && index != golden);
        let mut later = unused.clone().filter(|slot| slot.0 >= 0).map(|slot| slot.1);
        let mut earlier = unused.filter(|slot| slot.0 < 0).map(|slot| slot.1);

        let mut chosen = [None; REFS_PER_FRAME];
        chosen[LAST] = Some(last);
        chosen[GOLDEN] = Some(golden);
        chosen[ALTREF] = later.next_back();
        chosen[BWDREF] = later.next();
        chosen[ALTREF2] = later.next();

        let (_, earliest) = slots[0];
        Ok(chosen.map(|index| index.or_else(|| earlier.next_back()).unwrap_or(earliest)))
    }

    /// `skipModeAllowed` (5.9.22): there is an earlier reference, and a later or a still earlier
    /// one.
    pub fn allow_skip_mode(&self, chosen: &Chosen, now: OrderHint) -> Result<bool, Flaw> {
        let mut hints = [0; REFS_PER_FRAME];
        for (hint, &index) in hints.iter_mut().zip(chosen) {
            *hint = self.order_hint(index)?;
        }

        let earlier = hints
            .into_iter()
            .filter(|&hint| now.distance(hint, now.value) < 0);
        let Some(forward_hint) = earlier.max_by_key(|&hint| now.distance(hint, now.value)) else {
            return Ok(false);
        };

        Ok(hints
            .into_iter()
            .any(|hint| now.distance(hint, now.value) > 0 || now.distance(hint, forward_hint) < 0))
    }
}
