//! Output that is planned as pieces, so that its length and its CRC-32 can be known before any of
//! it is written.

use std::ops::Range;

use super::crc;
use super::frames::{FrameData, FramePlans, read_into};
use crate::diagnostics::Result;
use crate::io::{Sink, Source};
use crate::protect::wipe;

#[derive(Default)]
pub(super) struct Pieces {
    list: Vec<Piece>,
    bytes: Vec<u8>,
    len: u64,
    /// An element's comes after those of its children.
    checksums: Vec<Checksum>,
}

enum Piece {
    /// Of `bytes`.
    New(Range<usize>),
    /// Of the input.
    Copied(Range<u64>),
    Frame {
        index: usize,
        len: usize,
    },
}

/// A CRC-32 that is still to be worked out.
pub(super) struct Checksum {
    /// Where its value is in `bytes`.
    value_at: usize,
    /// The pieces that it covers.
    covered: Range<usize>,
}

impl Pieces {
    pub fn clear(&mut self) {
        self.list.clear();
        self.bytes.clear();
        self.checksums.clear();
        self.len = 0;
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Adds what `append` appends.
    pub fn push(&mut self, append: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        append(&mut self.bytes);

        self.len += (self.bytes.len() - start) as u64;
        self.list.push(Piece::New(start..self.bytes.len()));
    }

    pub fn copy(&mut self, range: Range<u64>) {
        self.len += range.end - range.start;
        self.list.push(Piece::Copied(range));
    }

    pub fn frame(&mut self, index: usize, len: usize) {
        self.len += len as u64;
        self.list.push(Piece::Frame { index, len });
    }

    /// Adds a CRC-32 element, whose header lies at `header` in the input.
    pub fn start_checksum(&mut self, header: Range<u64>) -> Checksum {
        self.copy(header);
        let value_at = self.bytes.len();
        self.push(|bytes| bytes.extend([0; crc::LEN]));

        Checksum {
            value_at,
            covered: self.list.len()..self.list.len(),
        }
    }

    /// Makes it cover all that has been added since.
    pub fn end_checksum(&mut self, mut checksum: Checksum) {
        checksum.covered.end = self.list.len();
        self.checksums.push(checksum);
    }

    /// `follow` sees each planned frame as it is written.
    pub fn write(
        &mut self,
        plans: &FramePlans,
        source: &mut Source<'_>,
        sink: &mut Sink,
        mut follow: impl FnMut(&FrameData<'_, &[u8]>) -> Result<()>,
    ) -> Result<()> {
        wipe::after_cipher(|| {
            self.fill_checksums(plans, source)?;

            for piece in &self.list {
                match *piece {
                    Piece::New(ref range) => sink.write(&self.bytes[range.clone()])?,
                    Piece::Copied(ref range) => copy(range.clone(), source, sink)?,
                    Piece::Frame { index, len } => {
                        let frame = plans.fill(index, sink.space(len)?, source)?;
                        frame.as_ref().map_or(Ok(()), &mut follow)?;
                    }
                }
            }
            Ok(())
        })
    }

    /// Frames go through the cipher once more for this, so that no Cluster is held in memory.
    fn fill_checksums(&mut self, plans: &FramePlans, source: &mut Source<'_>) -> Result<()> {
        let mut frame = Vec::new();

        for checksum in &self.checksums {
            let mut hasher = crc32fast::Hasher::new();
            for piece in &self.list[checksum.covered.clone()] {
                match *piece {
                    Piece::New(ref range) => hasher.update(&self.bytes[range.clone()]),
                    Piece::Copied(ref range) => crc::hash(range.clone(), source, &mut hasher)?,
                    Piece::Frame { index, len } => {
                        frame.resize(len, 0);
                        plans.fill(index, &mut frame, source)?;
                        hasher.update(&frame);
                    }
                }
            }

            let value = hasher.finalize().to_le_bytes();
            self.bytes[checksum.value_at..][..crc::LEN].copy_from_slice(&value);
        }
        Ok(())
    }
}

pub(super) fn copy(range: Range<u64>, source: &mut Source<'_>, sink: &mut Sink) -> Result<()> {
    for at in range.clone().step_by(Sink::BUFFER_LEN) {
        let len = (range.end - at).min(Sink::BUFFER_LEN as u64);
        read_into(sink.space(len as usize)?, at, source)?;
    }
    Ok(())
}
