//! VP9: the superframe index and the uncompressed header of each frame.

mod header;
pub(crate) mod level;
pub(crate) mod superframe;
pub(crate) mod tiles;

use self::header::{Bits, MAX_HEADER_LEN, References};
use super::layout::{FrameKind, Layout};
use super::{Fault, SampleBytes};
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;

/// Finds the frames and headers in the samples of one VP9 track.
///
/// Give it every sample, in decoding order: the length of a header can depend on earlier frames.
#[derive(Clone, Debug, Default)]
pub struct Parser {
    references: References,
    size: (u32, u32),
    layout: Layout,
}

impl Parser {
    /// A parser for a track whose container states this picture size. The size is used only if the stream
    /// starts before its first key frame; see [`Frame::size_is_assumed`](super::Frame::size_is_assumed).
    pub fn new(width: u32, height: u32) -> Self {
        Self {
            size: (width, height),
            ..Self::default()
        }
    }

    /// Parses the next clear sample. A damaged header or index is an error.
    pub fn parse(&mut self, mut sample: &[u8]) -> Result<&Layout> {
        Ok(self.parse_sparse(self.size, &mut sample)?)
    }

    pub(crate) fn parse_sparse(
        &mut self,
        size: (u32, u32),
        sample: &mut impl SampleBytes,
    ) -> Result<&Layout, Fault> {
        let len = sample.len();
        self.layout.reset(len);
        if len == 0 {
            return Ok(&self.layout);
        }
        // The start is fetched before the end so that a file is read forwards.
        let mut bits = Bits::new(sample.head(0..len.min(MAX_HEADER_LEN))?);
        let index = superframe::Index::find(sample.tail(len.min(superframe::MAX_INDEX_LEN))?, len)?;
        self.layout.index_len = index.len;
        let mut offset = 0;
        for &frame_len in index.frame_lens() {
            if offset > 0 {
                bits = Bits::new(sample.head(offset..offset + frame_len.min(MAX_HEADER_LEN))?);
            }
            let parsed = header::parse(&mut bits, &self.references, size);
            if bits.bytes_read() > bits.available().min(frame_len) {
                return Err(if bits.available() < frame_len.min(MAX_HEADER_LEN) {
                    Fault::HeaderWithheld(offset)
                } else {
                    self.damaged(format!(
                        "ends inside its uncompressed header, after {frame_len} bytes"
                    ))
                });
            }
            let (mut frame, refresh) = parsed.map_err(|what| self.damaged(what.into()))?;
            if frame.width == 0 && frame.kind == FrameKind::Inter {
                return Err(self.damaged(
                    "takes its size from a frame before the stream's start, and the container states none".into(),
                ));
            }
            (frame.offset, frame.len, frame.header_len) = (offset, frame_len, bits.bytes_read());
            if frame.kind != FrameKind::ShowExisting
                && frame.compressed_header_len > frame_len - frame.header_len
            {
                return Err(self.damaged(format!(
                    "states a compressed header of {} bytes, but only {} follow the uncompressed one",
                    grouped(frame.compressed_header_len),
                    grouped(frame_len - frame.header_len)
                )));
            }
            self.references.refresh(refresh, &frame);
            self.layout.frames.push(frame);
            offset += frame_len;
        }
        Ok(&self.layout)
    }

    #[cold]
    fn damaged(&self, what: String) -> Fault {
        Fault::Damaged(match self.layout.index_len {
            0 => format!("the VP9 frame {what}"),
            _ => format!(
                "VP9 frame {} of the superframe {what}",
                self.layout.frames.len() + 1
            ),
        })
    }
}
