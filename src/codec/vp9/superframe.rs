//! The superframe index (VP9 bitstream specification, Annex B).

use crate::codec::parser::Fault;
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;

pub(crate) const MAX_FRAMES: usize = 8;
pub(crate) const MAX_INDEX_LEN: usize = 2 + 4 * MAX_FRAMES;

/// The top three bits of the byte that starts and ends an index.
const SUPERFRAME_MARKER: u8 = 0b110;

/// The lengths of a sample's frames. A sample without an index is one frame.
pub(crate) struct Index {
    /// The length of the index itself, or 0.
    pub len: usize,
    frame_lens: [usize; MAX_FRAMES],
    frames: usize,
}

impl Index {
    /// Reads the index from `tail`, the visible end of a sample of `sample_len` bytes.
    #[inline(always)]
    pub fn find(tail: &[u8], sample_len: usize) -> Result<Self, Fault> {
        let absent = Self {
            len: 0,
            frame_lens: [sample_len; MAX_FRAMES],
            frames: 1,
        };
        let Some(&marker) = tail.last().filter(|&&byte| is_marker(byte)) else {
            return Ok(absent);
        };

        let bytes_per_framesize = usize::from(marker >> 3 & 3) + 1;
        let frames = usize::from(marker & 7) + 1;
        let len = 2 + bytes_per_framesize * frames;
        if len > sample_len {
            return Ok(absent);
        }

        let start = tail.len().checked_sub(len).ok_or(Fault::IndexWithheld)?;
        if tail[start] != marker {
            return Ok(absent);
        }

        let mut index = Self {
            len,
            frames,
            ..absent
        };
        let fields = tail[start + 1..tail.len() - 1].chunks(bytes_per_framesize);
        for (frame_len, field) in index.frame_lens.iter_mut().zip(fields) {
            *frame_len = field
                .iter()
                .rev()
                .fold(0, |value, &byte| value << 8 | usize::from(byte));
        }

        index.check_fits(sample_len - len)?;
        Ok(index)
    }

    fn check_fits(&self, room: usize) -> Result<(), Fault> {
        let total: u64 = self.frame_lens().iter().map(|&len| len as u64).sum();
        if total <= room as u64 {
            return Ok(());
        }

        Err(Fault::Damaged(format!(
            "the superframe index lists {} bytes of frames, but the sample holds {}",
            grouped(total),
            grouped(room)
        )))
    }

    pub fn frame_lens(&self) -> &[usize] {
        &self.frame_lens[..self.frames]
    }
}

pub(crate) fn is_marker(byte: u8) -> bool {
    byte >> 5 == SUPERFRAME_MARKER
}

/// One to eight frames as a superframe whose sizes are no wider than they need be.
pub(crate) fn join(frames: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let lens: Vec<u32> = frames
        .iter()
        .map(|frame| frame.as_ref().len() as u32)
        .collect();
    let longest = lens.iter().copied().max().unwrap_or(0);
    let width = (4 - longest.leading_zeros() as usize / 8).max(1);
    let marker = SUPERFRAME_MARKER << 5 | (width as u8 - 1) << 3 | (frames.len() as u8 - 1);

    let frames_len: usize = lens.iter().map(|&len| len as usize).sum();
    let mut sample = Vec::with_capacity(frames_len + MAX_INDEX_LEN);
    for frame in frames {
        sample.extend_from_slice(frame.as_ref());
    }

    sample.push(marker);
    for len in lens {
        sample.extend_from_slice(&len.to_le_bytes()[..width]);
    }
    sample.push(marker);
    sample
}
