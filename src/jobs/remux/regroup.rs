//! Makes the packets of VP8 and VP9 what the VP codec binding asks of samples: each shows one
//! picture, with the hidden frames before it in one superframe.

use std::collections::VecDeque;

use crate::codec::Layout;
use crate::codec::vp9::superframe;
use crate::diagnostics::{Code, Error, Log, Result, Warn, limits};
use crate::io::Source;
use crate::media::{Codec, Packet, Payload, Ticks, Track};

#[derive(Default)]
pub(super) struct Regrouper {
    waiting: Option<Waiting>,
    /// The time of the last shown frame, and how far that is from the one before.
    shown_at: Option<Ticks>,
    step: Ticks,
}

/// Hidden frames that wait for the next shown one.
struct Waiting {
    /// The packet of the first.
    packet: Packet,
    frames: Vec<Vec<u8>>,
}

impl Regrouper {
    /// Returns whether `packet` is to be [pushed](Self::push).
    pub fn admit(&mut self, track: &Track, packet: &Packet, layout: &Layout) -> Result<bool> {
        // Hidden frames before a loss lead nowhere.
        if packet.follows_loss {
            self.waiting = None;
        }

        // An encoder writes an empty packet for a frame it dropped; the frame before lasts longer.
        if layout.frames.is_empty() {
            return Ok(false);
        }

        if !layout.is_hidden() {
            let before = self.shown_at.replace(packet.decode_time);
            self.step = before.map_or(0, |before| packet.decode_time.saturating_sub(before));
        } else if track.descriptions[0].codec == Codec::Vp8 {
            let message = "this VP8 frame is hidden, and MP4 cannot carry hidden VP8 frames";
            return Err(Error::new(Code::HiddenVp8Frame, message)
                .advise("Encode it without alternate reference frames"));
        }
        Ok(true)
    }

    pub fn push(
        &mut self,
        track: &Track,
        packet: Packet,
        layout: &Layout,
        source: &mut Source<'_>,
        log: &Log<'_>,
        ready: &mut VecDeque<Packet>,
    ) -> Result<()> {
        // Hidden frames of another format cannot share a sample with this one.
        let has_changed = |waiting: &Waiting| waiting.packet.description != packet.description;
        if self.waiting.as_ref().is_some_and(has_changed) {
            self.release(ready);
        }

        if let Some(waiting) = &self.waiting
            && waiting.frames.len() + layout.frames.len() > superframe::MAX_FRAMES
        {
            let message = format!(
                "track {}: more hidden frames follow each other than a superframe holds, so some \
                 have a sample of their own",
                track.id
            );
            log.warn(Warn::HiddenFrames, message);
            self.release(ready);
        }

        if self.waiting.is_none() && !layout.is_hidden() {
            ready.push_back(packet);
            return Ok(());
        }

        let mut frames = Vec::new();
        for frame in &layout.frames {
            frames.push(
                packet
                    .payload
                    .bytes(source, frame.offset..frame.end())?
                    .to_vec(),
            );
        }

        let last_duration = packet.last_duration;
        let waiting = self.waiting.get_or_insert(Waiting {
            packet,
            frames: Vec::new(),
        });
        waiting.frames.extend(frames);
        let frames_len: usize = waiting.frames.iter().map(Vec::len).sum();
        limits::SAMPLE_BYTES.check((frames_len + superframe::MAX_INDEX_LEN) as u64)?;

        if !layout.is_hidden() {
            waiting.packet.last_duration = last_duration;
            self.release(ready);
        }
        Ok(())
    }

    /// Hidden frames at the very end are kept, as a sample of their own that lasts no time.
    pub fn finish(&mut self, ready: &mut VecDeque<Packet>) {
        if let Some(waiting) = &mut self.waiting {
            waiting.packet.duration = Some(0);
            self.shown_at = self.shown_at.map(|last| last.saturating_add(self.step));
        }

        self.release(ready);
    }

    /// Sends the waiting frames on as one sample, at the time of the last shown frame.
    fn release(&mut self, ready: &mut VecDeque<Packet>) {
        let Some(Waiting {
            mut packet,
            mut frames,
        }) = self.waiting.take()
        else {
            return;
        };

        let bytes = if frames.len() == 1 {
            frames.remove(0)
        } else {
            superframe::join(&frames)
        };
        packet.payload = Payload::Owned(bytes);
        packet.move_to(self.shown_at.unwrap_or(0));
        ready.push_back(packet);
    }
}
