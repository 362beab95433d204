//! The header of each frame in an encrypted track: a signal byte, an IV, and the offsets that cut
//! the frame into clear and encrypted runs by turns (WebM Encryption, 4.5 to 4.7).

use std::ops::Range;

use super::encoding::IV_LEN;
use crate::diagnostics::{Code, Error, Result};
use crate::io::Source;
use crate::media::Codec;
use crate::plan::{Subsample, map_runs, protected_ranges};
use crate::protect::Iv;

const CLEAR: u8 = 0;
const ENCRYPTED: u8 = 0x01;
const PARTITIONED: u8 = 0x02;
const EXTENSION: u8 = 0x80;

const OFFSET_LEN: usize = 4;
const MAX_OFFSETS: usize = u8::MAX as usize;
const MAX_LEN: usize = 2 + IV_LEN as usize + MAX_OFFSETS * OFFSET_LEN;

/// What the header of one frame says.
#[derive(Clone, Copy)]
pub(crate) struct Signal {
    pub header_len: usize,
    /// `None` if the frame is clear.
    pub iv: Option<Iv>,
    /// Whether it has an empty pair of runs, which Chromium refuses.
    pub has_empty_subsample: bool,
}

impl Signal {
    /// Reads the header of the frame at `frame`, and puts the map of its data in `map`. The inner
    /// error says what is wrong with the header.
    pub fn read(
        frame: &Range<u64>,
        source: &mut Source<'_>,
        map: &mut Vec<Subsample>,
    ) -> Result<Result<Self, &'static str>> {
        let len = (frame.end - frame.start) as usize;

        Ok(Self::parse(
            source.peek(frame.start, len.min(MAX_LEN))?,
            len,
            map,
        ))
    }

    /// The same from the `start` of a frame.
    pub fn parse(
        start: &[u8],
        frame_len: usize,
        map: &mut Vec<Subsample>,
    ) -> Result<Self, &'static str> {
        const TOO_SHORT: &str = "the frame ends inside its encryption header";

        let mut rest = start;
        let flags = *rest
            .split_off_first()
            .ok_or("the frame has no signal byte")?;
        if flags & EXTENSION != 0 {
            return Err("the signal byte announces an extension, and none is defined");
        }
        if flags & (ENCRYPTED | PARTITIONED) == PARTITIONED {
            return Err("the signal byte says that the frame has partitions, but is not encrypted");
        }

        let mut iv = None;
        if flags & ENCRYPTED != 0 {
            iv = Iv::new(rest.split_off(..IV_LEN.into()).ok_or(TOO_SHORT)?);
        }
        let mut offsets = None;
        if flags & PARTITIONED != 0 {
            let count = usize::from(*rest.split_off_first().ok_or(TOO_SHORT)?);
            offsets = Some(rest.split_off(..count * OFFSET_LEN).ok_or(TOO_SHORT)?);
        }

        let header_len = start.len() - rest.len();
        map.clear();
        let has_empty_subsample = match offsets {
            Some(offsets) => read_partitions(offsets, frame_len - header_len, map)?,
            None => false,
        };
        Ok(Self {
            header_len,
            iv,
            has_empty_subsample,
        })
    }
}

/// Returns whether a clear run and the encrypted run after it are both empty.
fn read_partitions(
    offsets: &[u8],
    len: usize,
    map: &mut Vec<Subsample>,
) -> Result<bool, &'static str> {
    let (offsets, _) = offsets.as_chunks();
    let edge = |index: usize| {
        offsets
            .get(index)
            .map_or(len, |&offset| u32::from_be_bytes(offset) as usize)
    };

    if !(0..=offsets.len()).map(edge).is_sorted() {
        return Err("the partition offsets do not rise within the frame");
    }

    let runs = (0..=offsets.len())
        .step_by(2)
        .map(|index| edge(index)..edge(index + 1));
    let clear_starts = std::iter::once(0).chain(runs.clone().map(|run| run.end));
    let has_empty = runs
        .clone()
        .zip(clear_starts)
        .any(|(run, start)| run.end == start);

    map_runs(runs, len, map);
    Ok(has_empty)
}

/// How a frame that is encrypted whole says so.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum WholeForm {
    Plain,
    /// With one offset of 0, if the IV starts with [`Iv::OPUS_START`]. FFmpeg's parser, which
    /// Chromium uses on a file that it plays by its URL, takes the header for the start of an Opus
    /// packet, and drops what is malformed. This one reads as a packet of one frame.
    LikeOpus,
}

impl WholeForm {
    pub fn of(codec: Codec) -> Self {
        match codec {
            Codec::Opus => Self::LikeOpus,
            _ => Self::Plain,
        }
    }
}

/// Appends the header of a frame of `len` bytes. An empty `map` protects all of it.
pub(crate) fn push_header(
    iv: Option<&Iv>,
    map: &[Subsample],
    len: usize,
    whole_form: WholeForm,
    out: &mut Vec<u8>,
) -> Result<()> {
    let runs = protected_ranges(map, len);

    // GStreamer refuses a count of no offsets.
    let Some(iv) = iv.filter(|_| runs.clone().next().is_some()) else {
        out.push(CLEAR);
        return Ok(());
    };

    let is_like_opus = whole_form == WholeForm::LikeOpus && iv.as_bytes()[0] == Iv::OPUS_START;
    let is_partitioned = !map.is_empty() || is_like_opus;
    out.push(if is_partitioned {
        ENCRYPTED | PARTITIONED
    } else {
        ENCRYPTED
    });
    out.extend(iv.as_bytes());
    if !is_partitioned {
        return Ok(());
    }

    // Chromium fails on a last offset that is the end of the frame.
    let offsets = runs
        .flat_map(|run| [run.start, run.end])
        .filter(|&offset| offset < len);
    let count = offsets.clone().count();
    out.push(count.try_into().map_err(|_| too_many_offsets(count))?);
    for offset in offsets {
        out.extend((offset as u32).to_be_bytes());
    }
    Ok(())
}

fn too_many_offsets(count: usize) -> Error {
    let message = format!(
        "its tiles need {count} partition offsets, and a WebM frame can have {MAX_OFFSETS}"
    );

    Error::new(Code::NotForWebm, message).advise("Write MP4, or encode it with fewer tiles")
}
