//! VP8: the uncompressed data chunk at the start of a frame (RFC 6386, 9.1).

use super::layout::{Colour, Frame, FrameKind, Layout};
use super::{Fault, SampleBytes};
use crate::diagnostics::Result;

const TAG_LEN: usize = 3;
const KEY_HEADER_LEN: usize = 10;
const START_CODE: [u8; 3] = [0x9d, 0x01, 0x2a];

/// A VP8 sample is one frame, and only key frames state a size.
#[derive(Default)]
pub(crate) struct Parser {
    size: Option<(u32, u32)>,
    layout: Layout,
}

impl Parser {
    pub fn parse(
        &mut self,
        fallback: (u32, u32),
        sample: &mut impl SampleBytes,
    ) -> Result<&Layout, Fault> {
        let len = sample.len();
        self.layout.reset(len);
        if len == 0 {
            return Ok(&self.layout);
        }
        let damaged = |what: &str| Err(Fault::Damaged(format!("the VP8 frame {what}")));
        let head = sample.head(0..len.min(KEY_HEADER_LEN))?;
        let is_key = head.first().is_some_and(|byte| byte & 1 == 0);
        let mut frame = Frame::new(
            0,
            len,
            if is_key {
                FrameKind::Key
            } else {
                FrameKind::Inter
            },
        );
        frame.header_len = if is_key { KEY_HEADER_LEN } else { TAG_LEN };
        if len < frame.header_len {
            return damaged("ends inside its header");
        }
        if head.len() < frame.header_len {
            return Err(Fault::HeaderWithheld(0));
        }
        let tag = u32::from_le_bytes([head[0], head[1], head[2], 0]);
        frame.profile = (tag >> 1 & 7) as u8;
        frame.shown = tag >> 4 & 1 == 1;
        if frame.profile > 3 {
            return damaged("has a version above 3");
        }
        if (tag >> 5) as usize > len - frame.header_len {
            return damaged("is shorter than its first partition");
        }
        if is_key {
            if head[3..6] != START_CODE {
                return damaged("has a bad start code");
            }
            // The top two bits of each side are a scaling hint.
            let side = |at: usize| u32::from(u16::from_le_bytes([head[at], head[at + 1]]) & 0x3fff);
            self.size = Some((side(6), side(8)));
            frame.colour = Some(Colour::BASIC);
        }
        (frame.width, frame.height) = self.size.unwrap_or(fallback);
        self.layout.frames.push(frame);
        Ok(&self.layout)
    }
}
