//! When each frame of a laced block is. The block states only the time of the first.

use std::ops::Range;

use super::block::split_xiph;
use super::scale::Nanos;
use crate::codec::audio::{Framing, OpusHead, VorbisStream};
use crate::diagnostics::Result;
use crate::io::Source;
use crate::media::{Codec, Description, SampleTicks, Timescale};

/// Tells how long the frames of one track last.
#[derive(Clone)]
pub(super) struct FrameLengths {
    codec: Coded,
    /// `DefaultDuration`.
    usual: Option<Nanos>,
}

/// What a block says of all its frames.
#[derive(Clone, Copy)]
pub(super) struct BlockSpan {
    pub frames: usize,
    pub duration: Option<Nanos>,
}

/// When a frame is, counted from its block's time, as far as that is known.
#[derive(Clone, Copy)]
pub(super) struct FrameSpan {
    pub start: Option<Nanos>,
    pub length: Option<Nanos>,
}

#[derive(Clone)]
enum Coded {
    Opus,
    Vorbis(VorbisStream),
    /// Its frames do not tell, or cannot be read.
    Opaque,
}

/// From the three headers in `CodecPrivate`.
pub(super) fn vorbis_stream(private: &[u8]) -> Option<VorbisStream> {
    match split_xiph(private)?[..] {
        [identification, _comments, setup] => VorbisStream::new(identification, setup),
        _ => None,
    }
}

impl FrameLengths {
    pub fn new(description: &Description, default_nanos: u64, is_readable: bool) -> Self {
        let codec = match description.codec {
            Codec::Opus if is_readable => Coded::Opus,
            Codec::Vorbis if is_readable => {
                vorbis_stream(&description.config).map_or(Coded::Opaque, Coded::Vorbis)
            }
            _ => Coded::Opaque,
        };

        Self {
            codec,
            usual: (default_nanos > 0).then_some(default_nanos.into()),
        }
    }

    /// Tells when the next frame is, given the one before it in its block.
    #[inline]
    pub fn time_frame(
        &mut self,
        frame: &Range<u64>,
        before: Option<FrameSpan>,
        block: BlockSpan,
        source: &mut Source<'_>,
    ) -> Result<FrameSpan> {
        let own = self.next(frame, source)?;
        let share = block
            .duration
            .map(|duration| duration / block.frames as Nanos);

        Ok(FrameSpan {
            start: match before {
                Some(before) => before
                    .start
                    .zip(before.length)
                    .map(|(start, length)| start + length),
                None => Some(0),
            },
            length: if block.frames == 1 {
                share.or(own)
            } else {
                own.or(share)
            },
        })
    }

    #[inline]
    fn next(&mut self, frame: &Range<u64>, source: &mut Source<'_>) -> Result<Option<Nanos>> {
        let nanos = |instants: SampleTicks, rate: u32| {
            Timescale(rate).duration(instants.into()).as_nanos() as Nanos
        };
        let start_len = Framing::START_LEN.min((frame.end - frame.start) as usize);

        let coded = match &mut self.codec {
            Coded::Opus => Framing::Opus
                .instants(source.peek(frame.start, start_len)?)
                .map(|instants| nanos(instants, OpusHead::RATE)),
            Coded::Vorbis(stream) => stream
                .instants(source.peek(frame.start, start_len)?)
                .map(|instants| nanos(instants, stream.rate)),
            Coded::Opaque => None,
        };
        Ok(coded.or(self.usual))
    }
}
