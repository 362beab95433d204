//! VP8: the uncompressed data chunk at the start of a frame (RFC 6386, 9.1).

use super::layout::{Frame, FrameKind, Layout};
use super::parser::{Fault, FrameParser};
use super::sample::SampleBytes;
use super::trial::{PayloadCheck, check_headers};
use super::vp_colour::ColorConfig;
use crate::diagnostics::Result;
use crate::media::{Description, Size};

const TAG_LEN: usize = 3;
const KEY_HEADER_LEN: usize = 10;
const START_CODE: [u8; 3] = [0x9d, 0x01, 0x2a];
/// The top two bits of a width or height are a scaling hint.
const SIDE_MASK: u16 = 0x3fff;

/// A VP8 sample is one frame, and only key frames state a size.
#[derive(Default)]
pub(super) struct Vp8Parser {
    container_size: Size,
    key_frame_size: Option<Size>,
}

impl FrameParser for Vp8Parser {
    fn configure(&mut self, description: &Description) {
        self.container_size = description.size;
    }

    fn payload_check(&self) -> Option<PayloadCheck> {
        Some(check_headers)
    }

    fn parse(&mut self, sample: &mut dyn SampleBytes, layout: &mut Layout) -> Result<(), Fault> {
        let len = sample.len();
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
            return Err(damaged("ends inside its header"));
        }
        if head.len() < frame.header_len {
            return Err(Fault::HeaderWithheld(0));
        }

        let tag = u32::from_le_bytes([head[0], head[1], head[2], 0]);
        let first_part_size = (tag >> 5) as usize;
        frame.profile = (tag >> 1 & 7) as u8;
        frame.shown = tag >> 4 & 1 == 1;
        if frame.profile > 3 {
            return Err(damaged("has a version above 3"));
        }
        if first_part_size > len - frame.header_len {
            return Err(damaged("is shorter than its first partition"));
        }

        if is_key {
            self.key_frame_size = Some(key_frame_size(head)?);
            frame.colour = Some(ColorConfig::BASIC);
        }

        frame.set_size(self.key_frame_size.unwrap_or(self.container_size));
        layout.frames.push(frame);
        layout.note_key_frame();
        Ok(())
    }
}

fn key_frame_size(header: &[u8]) -> Result<Size, Fault> {
    if header[TAG_LEN..][..START_CODE.len()] != START_CODE {
        return Err(damaged("has a bad start code"));
    }

    let side = |at: usize| u32::from(u16::from_le_bytes([header[at], header[at + 1]]) & SIDE_MASK);
    Ok(Size::new(side(6), side(8)))
}

fn damaged(what: &str) -> Fault {
    Fault::Damaged(format!("the VP8 frame {what}"))
}
