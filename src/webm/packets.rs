//! Makes packets of the frames of one block.

use std::ops::Range;

use super::ebml::{Element, Header};
use super::laces::BlockSpan;
use super::order::PacketQueue;
use super::scale::{Nanos, TimestampScale};
use super::stored::StoredBlock;
use super::timing::{FrameTime, TrackClock};
use super::tracks::FrameForm;
use super::{cue, ids, losses};
use crate::codec::audio::Framing;
use crate::codec::with_lengths;
use crate::diagnostics::{Log, Result};
use crate::io::Source;
use crate::media::{Packet, Payload};

pub(super) struct BlockPackets<'a> {
    pub stored: &'a StoredBlock,
    pub frames: &'a [Range<u64>],
    pub time: Nanos,
    pub scale: TimestampScale,
}

impl BlockPackets<'_> {
    pub fn warn_of_losses(&self, clock: &TrackClock, log: &Log<'_>) {
        let track = Some(clock.described.track.id);
        let carries_additions = matches!(
            clock.described.form,
            FrameForm::CueText | FrameForm::AsStored
        );

        if let Some(id) = self.stored.extras.other {
            losses::warn(track, id, log);
        }
        if self.stored.extras.additions.is_some() && !carries_additions {
            losses::warn(track, ids::BLOCK_ADDITIONS, log);
        }
    }

    pub fn push(
        &self,
        clock: &mut TrackClock,
        source: &mut Source<'_>,
        queue: &mut PacketQueue,
    ) -> Result<()> {
        if clock.described.form == FrameForm::AsStored {
            return self.push_as_stored(clock, source, queue);
        }

        for index in 0..self.frames.len() {
            queue.push(self.for_mp4(index, clock, source)?);
        }
        Ok(())
    }

    fn duration(&self) -> Option<Nanos> {
        self.stored
            .extras
            .duration
            .map(|units| self.scale.nanos(units))
    }

    fn push_as_stored(
        &self,
        clock: &mut TrackClock,
        source: &mut Source<'_>,
        queue: &mut PacketQueue,
    ) -> Result<()> {
        let block = BlockSpan {
            frames: self.frames.len(),
            duration: self.duration(),
        };

        let mut before = None;
        for (index, frame) in self.frames.iter().enumerate() {
            let span = clock.lengths.time_frame(frame, before, block, source)?;
            before = Some(span);

            let payload = Payload::stored(frame.start, (frame.end - frame.start) as usize);
            let start = self.time + span.start.unwrap_or(0);
            let mut packet = clock.stored_packet(payload, start, span.length, self.stored.is_key);

            packet.side_data = self.stored.side_data(index, block.frames, source)?.boxed();
            queue.push(packet);
        }
        Ok(())
    }

    fn for_mp4(
        &self,
        index: usize,
        clock: &mut TrackClock,
        source: &mut Source<'_>,
    ) -> Result<Packet> {
        let stored = self.stored;
        let offset = self.frames[index].start;
        let len = (self.frames[index].end - offset) as usize;

        let payload = match clock.described.form {
            FrameForm::Sample | FrameForm::AsStored => Payload::Stored { offset, len },
            FrameForm::CueText => whole_cue(stored.extras.additions, offset, len, source)?,
            FrameForm::StartCodes => with_lengths(source.peek(offset, len)?)
                .map(Payload::Owned)
                .ok_or_else(|| stored.damaged("starts with no H.264 start code"))?,
        };

        // Padding at the start is more than MP4 can say.
        let is_last = index + 1 == self.frames.len();
        let time = FrameTime {
            block: self.time,
            precision: self.scale.nanos(1),
            index,
            duration: self.duration(),
            discarded: if is_last {
                stored.extras.discard_padding.max(0)
            } else {
                0
            },
        };

        let Some(framing) = clock.described.framing else {
            return Ok(clock.packet(payload, &time, stored.is_key));
        };
        let instants = framing
            .instants(source.peek(offset, len.min(Framing::START_LEN))?)
            .ok_or_else(|| {
                stored
                    .damaged("holds no frame of its codec")
                    .in_track(clock.described.track.id)
            })?;
        Ok(clock.audio_packet(payload, &time, instants))
    }
}

/// The cue whose text is the `len` bytes at `offset`.
fn whole_cue(
    additions: Option<Header>,
    offset: u64,
    len: usize,
    source: &mut Source<'_>,
) -> Result<Payload> {
    let additions = additions.map(|header| header.load(source)).transpose()?;
    let text = source.peek(offset, len)?;

    Ok(Payload::Owned(cue::joined(
        Element(&additions.unwrap_or_default()),
        text,
    )))
}
