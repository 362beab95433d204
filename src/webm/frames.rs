//! What becomes of each frame on its way to the output: the header that it gains or loses, and the
//! cipher that it goes through. Counter mode is the same both ways.

use std::ops::Range;

use super::signal::{self, WholeForm};
use crate::diagnostics::Result;
use crate::io::Source;
use crate::media::{Payload, TrackIndex};
use crate::plan::Subsample;
use crate::protect::{Iv, KeyedCipher};

/// Reads shorter than this go through the input's cache, which saves a system call for each.
const SMALL_READ: usize = 4096;

/// The plans of the frames of one Cluster.
#[derive(Default)]
pub(crate) struct FramePlans {
    plans: Vec<Option<FramePlan>>,
    headers: Vec<u8>,
    maps: Vec<Subsample>,
    /// By track.
    ciphers: Vec<Option<KeyedCipher>>,
}

struct FramePlan {
    track: TrackIndex,
    /// Its new header, in `headers`.
    header: Range<usize>,
    data: Payload,
    /// `None` where it is clear before and after.
    iv: Option<Iv>,
    map: Range<usize>,
}

/// The data of a frame, with how it is or was encrypted.
pub(crate) struct FrameData<'a, D> {
    pub track: TrackIndex,
    pub data: D,
    pub iv: Option<Iv>,
    pub map: &'a [Subsample],
}

impl FramePlans {
    /// Makes room for a Cluster of this many frames.
    pub fn reset(&mut self, frames: usize) {
        self.plans.clear();
        self.plans.resize_with(frames, || None);
        self.headers.clear();
        self.maps.clear();
    }

    pub fn set_cipher(&mut self, track: TrackIndex, cipher: &KeyedCipher) {
        if self.ciphers.len() <= track {
            self.ciphers.resize(track + 1, None);
        }

        self.ciphers[track] = Some(cipher.clone());
    }

    /// Plans a frame that is written without an encryption header.
    pub fn plan_bare(&mut self, index: usize, frame: FrameData<'_, Payload>) {
        self.add(index, frame, self.headers.len());
    }

    /// Plans a frame of a track that is being encrypted.
    pub fn plan_with_header(
        &mut self,
        index: usize,
        frame: FrameData<'_, Payload>,
        whole_form: WholeForm,
    ) -> Result<()> {
        let start = self.headers.len();
        signal::push_header(
            frame.iv.as_ref(),
            frame.map,
            frame.data.len(),
            whole_form,
            &mut self.headers,
        )?;

        self.add(index, frame, start);
        Ok(())
    }

    fn add(&mut self, index: usize, frame: FrameData<'_, Payload>, header_start: usize) {
        let map_start = self.maps.len();
        self.maps.extend(frame.map);

        self.plans[index] = Some(FramePlan {
            track: frame.track,
            header: header_start..self.headers.len(),
            data: frame.data,
            iv: frame.iv,
            map: map_start..self.maps.len(),
        });
    }

    /// The new length of a frame; `None` if it has no plan.
    pub(super) fn len_of(&self, index: usize) -> Option<usize> {
        let plan = self.plans[index].as_ref()?;

        Some(plan.header.len() + plan.data.len())
    }

    /// Fills `buffer`, which has the frame's new length. Callers run a row of these within
    /// [`after_cipher`](crate::protect::wipe::after_cipher).
    pub(super) fn fill<'a>(
        &'a self,
        index: usize,
        buffer: &'a mut [u8],
        source: &mut Source<'_>,
    ) -> Result<Option<FrameData<'a, &'a [u8]>>> {
        let Some(plan) = &self.plans[index] else {
            return Ok(None);
        };
        let (header, data) = buffer.split_at_mut(plan.header.len());
        header.copy_from_slice(&self.headers[plan.header.clone()]);

        match plan.data {
            Payload::Owned(ref bytes) => data.copy_from_slice(bytes),
            Payload::Stored { offset, .. } => read_into(data, offset, source)?,
        }

        let map = &self.maps[plan.map.clone()];
        if let Some(iv) = &plan.iv
            && let Some(Some(cipher)) = self.ciphers.get(plan.track)
        {
            cipher.apply(iv, map, data);
        }
        Ok(Some(FrameData {
            track: plan.track,
            data,
            iv: plan.iv,
            map,
        }))
    }
}

pub(super) fn read_into(buffer: &mut [u8], offset: u64, source: &mut Source<'_>) -> Result<()> {
    if buffer.len() >= SMALL_READ {
        return source.read_at(offset, buffer);
    }

    buffer.copy_from_slice(source.peek(offset, buffer.len())?);
    Ok(())
}
