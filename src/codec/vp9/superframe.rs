//! The superframe index (VP9 bitstream specification, Annex B).

use crate::codec::Fault;
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;

pub(crate) const MAX_FRAMES: usize = 8;
pub(crate) const MAX_INDEX_LEN: usize = 2 + 4 * MAX_FRAMES;

/// The lengths of a sample's frames. A sample without an index is one frame.
pub(crate) struct Index {
    /// The length of the index itself, or 0.
    pub len: usize,
    frame_lens: [usize; MAX_FRAMES],
    frames: usize,
}

impl Index {
    /// Reads the index from `tail`, the visible end of a sample of `sample_len` bytes.
    #[inline]
    pub fn find(tail: &[u8], sample_len: usize) -> Result<Self, Fault> {
        let mut index = Self {
            len: 0,
            frame_lens: [sample_len; MAX_FRAMES],
            frames: 1,
        };
        let Some(&marker) = tail.last().filter(|&&byte| is_marker(byte)) else {
            return Ok(index);
        };
        let (width, frames) = (
            usize::from(marker >> 3 & 3) + 1,
            usize::from(marker & 7) + 1,
        );
        let len = 2 + width * frames;
        if len > sample_len {
            return Ok(index);
        }
        let bytes = &tail[tail.len().checked_sub(len).ok_or(Fault::IndexWithheld)?..];
        if bytes[0] != marker {
            return Ok(index);
        }
        (index.len, index.frames) = (len, frames);
        let mut total = 0;
        for (frame_len, field) in index
            .frame_lens
            .iter_mut()
            .zip(bytes[1..len - 1].chunks(width))
        {
            *frame_len = field
                .iter()
                .rev()
                .fold(0, |value, &byte| value << 8 | usize::from(byte));
            total += *frame_len as u64;
        }
        if total > (sample_len - len) as u64 {
            return Err(Fault::Damaged(format!(
                "the superframe index lists {} bytes of frames, but the sample holds {}",
                grouped(total),
                grouped(sample_len - len)
            )));
        }
        Ok(index)
    }

    pub fn frame_lens(&self) -> &[usize] {
        &self.frame_lens[..self.frames]
    }
}

pub(crate) fn is_marker(byte: u8) -> bool {
    byte >> 5 == 0b110
}

/// One to eight frames as a superframe whose sizes are at least `min_width` bytes wide.
pub(crate) fn join(frames: &[impl AsRef<[u8]>], min_width: usize) -> Vec<u8> {
    let lens = frames.iter().map(|frame| frame.as_ref().len() as u32);
    let width = lens
        .clone()
        .map(|len| 4 - len.leading_zeros() as usize / 8)
        .fold(min_width.max(1), usize::max);
    let marker = 0b110 << 5 | (width as u8 - 1) << 3 | (frames.len() as u8 - 1);
    let mut sample =
        Vec::with_capacity(lens.clone().map(|len| len as usize).sum::<usize>() + MAX_INDEX_LEN);
    frames
        .iter()
        .for_each(|frame| sample.extend_from_slice(frame.as_ref()));
    sample.push(marker);
    lens.for_each(|len| sample.extend_from_slice(&len.to_le_bytes()[..width]));
    sample.push(marker);
    sample
}
