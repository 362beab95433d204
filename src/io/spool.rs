//! The part of a stream that is still needed: in memory while it is small, in a temporary file beyond that.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::source::read_file_at;
use crate::diagnostics::{Error, Monitor, Result, check_cancelled};

/// Enough for the fragments of any usual live stream.
const MEMORY_LEN: usize = 12 << 20;
const READ_LEN: usize = 256 << 10;

/// Holds the stream from `spill.start` (or `start`, without a spill) to `start + len`.
pub(super) struct Spool<'a> {
    reader: Box<dyn Read + Send + 'a>,
    ended: bool,
    memory: Vec<u8>,
    start: u64,
    len: usize,
    released: u64,
    spill: Option<Spill>,
}

/// The bytes from `start` up to the first one in memory.
struct Spill {
    file: File,
    start: u64,
}

impl<'a> Spool<'a> {
    pub fn new(reader: Box<dyn Read + Send + 'a>) -> Self {
        Self {
            reader,
            ended: false,
            memory: Vec::new(),
            start: 0,
            len: 0,
            released: 0,
            spill: None,
        }
    }

    /// How much of the stream has arrived.
    pub fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    /// Reads until `end` bytes have arrived or the stream ends; returns how many have.
    pub fn fill(&mut self, end: u64, monitor: &dyn Monitor) -> Result<u64> {
        while self.end() < end && !self.ended {
            self.make_room()?;
            match self.reader.read(&mut self.memory[self.len..][..READ_LEN]) {
                Ok(0) => self.ended = true,
                Ok(count) => self.len += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::io("read it", error)),
            }

            // What cancels this job may have stopped the writer too, whose early end must not pass for the real one.
            check_cancelled(monitor)?;
        }
        Ok(self.end())
    }

    fn make_room(&mut self) -> Result<()> {
        // Moving the rest down costs no more than reading what is dropped did.
        let unneeded = self
            .released
            .saturating_sub(self.start)
            .min(self.len as u64) as usize;
        if unneeded > 0 && unneeded >= self.len - unneeded {
            self.memory.copy_within(unneeded..self.len, 0);
            self.start += unneeded as u64;
            self.len -= unneeded;
        }
        if self.len + READ_LEN > MEMORY_LEN {
            self.spill_memory().map_err(spill_failed)?;
        }
        if self.memory.len() < self.len + READ_LEN {
            self.memory.resize(self.len + READ_LEN, 0);
        }
        Ok(())
    }

    fn spill_memory(&mut self) -> io::Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            None => self.spill.insert(Spill {
                file: tempfile::tempfile()?,
                start: self.start,
            }),
        };
        spill.file.seek(SeekFrom::End(0))?;
        spill.file.write_all(&self.memory[..self.len])?;
        self.start = self.end();
        self.len = 0;
        Ok(())
    }

    pub fn release(&mut self, position: u64) -> Result<()> {
        self.released = self.released.max(position);
        let Some(spill) = &mut self.spill else {
            return Ok(());
        };
        if self.released >= self.start {
            self.spill = None;
        } else if self.released.saturating_sub(spill.start) > self.start - self.released {
            // A reader that always lags behind must not make the file grow for ever.
            *spill = spill.tail(self.released).map_err(spill_failed)?;
        }
        Ok(())
    }

    /// The caller has checked that the bytes have arrived.
    pub fn read_at(&mut self, at: u64, buffer: &mut [u8]) -> Result<()> {
        let spilled = self.start.saturating_sub(at).min(buffer.len() as u64) as usize;
        let (older, newer) = buffer.split_at_mut(spilled);
        if !older.is_empty() {
            let spill = self
                .spill
                .as_ref()
                .filter(|spill| spill.start <= at)
                .ok_or_else(|| {
                    Error::unsupported("this points back to a part of the stream that has passed")
                        .advise("Read it from a file")
                        .at(at)
                })?;
            read_file_at(&spill.file, at - spill.start, older).map_err(spill_failed)?;
        }
        let skip = at.saturating_sub(self.start) as usize;
        newer.copy_from_slice(&self.memory[skip..][..newer.len()]);
        Ok(())
    }
}

impl Spill {
    fn tail(&mut self, start: u64) -> io::Result<Self> {
        let mut file = tempfile::tempfile()?;
        self.file.seek(SeekFrom::Start(start - self.start))?;
        io::copy(&mut self.file, &mut file)?;
        Ok(Self { file, start })
    }
}

fn spill_failed(error: io::Error) -> Error {
    Error::io(
        "hold the piped input in a temporary file (TMPDIR says where)",
        error,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Counting(u64);

    impl Read for Counting {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            for byte in buffer.iter_mut() {
                *byte = (self.0 % 251) as u8;
                self.0 += 1;
            }
            Ok(buffer.len())
        }
    }

    #[test]
    fn a_lagging_reader_gets_the_right_bytes_from_bounded_storage() {
        let (lag, step) = (20 << 20, 3 << 20);
        let mut spool = Spool::new(Box::new(Counting(0)));
        let mut bytes = vec![0; step as usize];
        for at in (0..30).map(|n| n * step) {
            spool
                .fill(at + lag, &crate::diagnostics::Unmonitored)
                .unwrap();
            spool.read_at(at, &mut bytes).unwrap();
            assert!(
                bytes
                    .iter()
                    .zip(at..)
                    .all(|(&byte, n)| byte == (n % 251) as u8)
            );
            spool.release(at + step).unwrap();
            assert!(spool.memory.len() <= MEMORY_LEN);
            assert!(
                spool
                    .spill
                    .as_ref()
                    .is_none_or(|spill| spill.file.metadata().unwrap().len() < 2 * lag)
            );
        }
        assert!(spool.read_at(0, &mut bytes).is_err());
    }
}
