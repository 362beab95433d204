//! The first bits of a VP9 frame, which can be read without the frames before it.

use super::header::{frame_sync_code, marker_and_profile};
use crate::codec::bits::BitReader;
use crate::codec::layout::FrameKind;

#[derive(Clone, Copy)]
pub(crate) struct FrameStart {
    pub kind: FrameKind,
    pub is_shown: bool,
    /// Whether it can follow a frame that was left out: it takes no probabilities, motion vectors or
    /// segments from the frame before (`setup_past_independence()`).
    pub resets_state: bool,
}

impl FrameStart {
    /// `None` unless a frame starts like this.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut bits = BitReader::new(bytes);
        marker_and_profile(&mut bits).ok()?;

        let show_existing_frame = bits.flag();
        if show_existing_frame {
            return Some(Self {
                kind: FrameKind::ShowExisting,
                is_shown: true,
                resets_state: false,
            });
        }

        let is_key = !bits.flag();
        let is_shown = bits.flag();
        let error_resilient_mode = bits.flag();

        let kind = if is_key {
            frame_sync_code(&mut bits).ok()?;
            FrameKind::Key
        } else if !is_shown && bits.flag() {
            FrameKind::IntraOnly
        } else {
            FrameKind::Inter
        };

        (!bits.is_overrun()).then_some(Self {
            kind,
            is_shown,
            resets_state: is_key || error_resilient_mode,
        })
    }
}
