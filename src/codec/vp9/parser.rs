//! Finds the frames of a VP9 sample, and the length of each one's header.

use std::ops::Range;

use super::header::{self, Header, MAX_HEADER_LEN, References};
use super::superframe::{Index, MAX_INDEX_LEN};
use super::tiles;
use crate::codec::bits::BitReader;
use crate::codec::layout::{Frame, FrameKind, Layout};
use crate::codec::parser::{Fault, FrameParser, PayloadCheck};
use crate::codec::sample::SampleBytes;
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

            let frame = self.parse_frame(head, offset..offset + frame_len, layout)?;
            layout.frames.push(frame);
            offset += frame_len;
        }
        Ok(())
    }

    fn payload_check(&self) -> Option<PayloadCheck> {
        Some(tiles::check)
    }
}

impl Vp9Parser {
    /// `head` is the visible start of the frame that lies at `place` in its sample.
    #[inline]
    fn parse_frame(
        &mut self,
        head: &[u8],
        place: Range<usize>,
        layout: &Layout,
    ) -> Result<Frame, Fault> {
        let len = place.len();
        let mut bits = BitReader::new(head);
        let parsed = header::parse(&mut bits, &self.references, self.container_size);

        if bits.is_overrun() || bits.bytes_read() > len {
            if head.len() < len.min(MAX_HEADER_LEN) {
                return Err(Fault::HeaderWithheld(place.start));
            }
            return Err(damaged(
                layout,
                &format!("ends inside its uncompressed header, after {len} bytes"),
            ));
        }

        let Header {
            mut frame,
            refresh_frame_flags,
        } = parsed.map_err(|what| damaged(layout, what))?;
        frame.offset = place.start;
        frame.len = len;
        frame.header_len = bits.bytes_read();

        if frame.width == 0 && frame.kind == FrameKind::Inter {
            let what = "takes its size from a frame before the stream's start, and the container \
                states none";
            return Err(damaged(layout, what));
        }
        if frame.compressed_header_len > len - frame.header_len {
            let what = format!(
                "states a compressed header of {} bytes, but only {} follow the uncompressed one",
                grouped(frame.compressed_header_len),
                grouped(len - frame.header_len)
            );
            return Err(damaged(layout, &what));
        }

        self.references.refresh(refresh_frame_flags, &frame);
        Ok(frame)
    }
}

/// A fault in the frame that comes after those in `layout`.
#[cold]
fn damaged(layout: &Layout, what: &str) -> Fault {
    Fault::Damaged(match layout.index_len {
        0 => format!("the VP9 frame {what}"),
        _ => format!(
            "VP9 frame {} of the superframe {what}",
            layout.frames.len() + 1
        ),
    })
}
