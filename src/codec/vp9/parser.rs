//! Finds the frames of a VP9 sample, and the length of each one's header.

use super::header::{self, MAX_HEADER_LEN, References};
use super::superframe::{Index, MAX_INDEX_LEN};
use super::tiles;
use crate::codec::bits::BitReader;
use crate::codec::layout::{Frame, FrameKind, Layout};
use crate::codec::parser::{Fault, FrameParser};
use crate::codec::sample::SampleBytes;
use crate::codec::trial::PayloadCheck;
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;
use crate::media::{Description, Size};

/// Finds the frames and headers in the samples of one VP9 track.
///
/// Give it every sample, in decoding order: the length of a header can depend on earlier frames.
#[derive(Clone, Debug, Default)]
pub struct Parser {
    state: Vp9Parser,
    layout: Layout,
}

impl Parser {
    /// A parser for a track whose container states this picture size. The size is used only if the
    /// stream starts before its first key frame; see [`Frame::size_is_assumed`].
    pub fn new(width: u32, height: u32) -> Self {
        let mut parser = Self::default();
        parser.state.container_size = Size::new(width, height);
        parser
    }

    /// Parses the next clear sample. A damaged header or index is an error.
    pub fn parse(&mut self, mut sample: &[u8]) -> Result<&Layout> {
        self.layout.reset(sample.len());
        if !sample.is_empty() {
            self.state.parse(&mut sample, &mut self.layout)?;
        }

        Ok(&self.layout)
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::codec) struct Vp9Parser {
    references: References,
    /// It stands in for a reference that was never seen.
    container_size: Size,
}

impl FrameParser for Vp9Parser {
    fn configure(&mut self, description: &Description) {
        self.container_size = description.size;
    }

    fn parse(&mut self, sample: &mut dyn SampleBytes, layout: &mut Layout) -> Result<(), Fault> {
        let len = sample.len();

        // The start is fetched before the end, so that a file is read forwards.
        let mut first_head = [0; MAX_HEADER_LEN];
        let fetched = sample.head(0..len.min(MAX_HEADER_LEN))?;
        let first_head = &mut first_head[..fetched.len()];
        first_head.copy_from_slice(fetched);

        let index = Index::find(sample.tail(len.min(MAX_INDEX_LEN))?, len)?;
        layout.index_len = index.len;

        let mut offset = 0;
        for &frame_len in index.frame_lens() {
            let head = match offset {
                0 => first_head,
                _ => sample.head(offset..offset + frame_len.min(MAX_HEADER_LEN))?,
            };

            // A frame is filled in where it lies, since copying it costs as much as parsing it.
            let number = layout.frames.len();
            layout
                .frames
                .push(Frame::new(offset, frame_len, FrameKind::Inter));
            self.parse_frame(head, &mut layout.frames[number])
                .map_err(|fault| named(fault, number, index.len > 0))?;
            offset += frame_len;
        }

        layout.note_key_frame();
        Ok(())
    }

    fn payload_check(&self) -> Option<PayloadCheck> {
        Some(tiles::check)
    }
}

impl Vp9Parser {
    /// `head` is the visible start of `frame`. Damage is told without its subject.
    #[inline]
    fn parse_frame(&mut self, head: &[u8], frame: &mut Frame) -> Result<(), Fault> {
        let len = frame.len;
        let mut bits = BitReader::new(head);
        let parsed = header::parse(&mut bits, &self.references, self.container_size, frame);

        if bits.is_overrun() || bits.bytes_read() > len {
            if head.len() < len.min(MAX_HEADER_LEN) {
                return Err(Fault::HeaderWithheld(frame.offset));
            }
            let what = format!("ends inside its uncompressed header, after {len} bytes");
            return Err(Fault::Damaged(what));
        }

        let refresh_frame_flags = parsed.map_err(|what| Fault::Damaged(what.into()))?;
        frame.header_len = bits.bytes_read();

        if frame.width == 0 && frame.kind == FrameKind::Inter {
            let what = "takes its size from a frame before the stream's start, and the container \
                states none";
            return Err(Fault::Damaged(what.into()));
        }
        if frame.compressed_header_len > len - frame.header_len {
            return Err(Fault::Damaged(format!(
                "states a compressed header of {} bytes, but only {} follow the uncompressed one",
                grouped(frame.compressed_header_len),
                grouped(len - frame.header_len)
            )));
        }

        self.references.refresh(refresh_frame_flags, frame);
        Ok(())
    }
}

/// Says which frame is damaged. `index` counts from 0.
#[cold]
fn named(fault: Fault, index: usize, is_in_superframe: bool) -> Fault {
    match fault {
        Fault::Damaged(what) if is_in_superframe => {
            Fault::Damaged(format!("VP9 frame {} of the superframe {what}", index + 1))
        }
        Fault::Damaged(what) => Fault::Damaged(format!("the VP9 frame {what}")),
        other => other,
    }
}
