//! The part of a stream that is still needed: in memory while it is small, in a temporary file
//! beyond that.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::file::read_file_at;
use crate::diagnostics::{Error, Monitor, Result, check_cancelled};

/// Enough for the fragments of any usual live stream.
const MEMORY_LEN: usize = 12 << 20;
const READ_LEN: usize = 256 << 10;

/// Holds the newest bytes of the stream in `memory`, and those before them in `spill`.
pub(super) struct Spool<'a> {
    reader: Box<dyn Read + Send + 'a>,
    has_ended: bool,
    memory: Vec<u8>,
    /// Where in the stream `memory` starts.
    memory_start: u64,
    /// How many bytes of `memory` are in use.
    filled: usize,
    /// Nothing before this position will be read again.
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
            has_ended: false,
            memory: Vec::new(),
            memory_start: 0,
            filled: 0,
            released: 0,
            spill: None,
        }
    }

    /// How much of the stream has arrived.
    pub fn end(&self) -> u64 {
        self.memory_start + self.filled as u64
    }

    /// Reads until `end` bytes have arrived or the stream ends; returns how many have.
    pub fn fill(&mut self, end: u64, monitor: &dyn Monitor) -> Result<u64> {
        while self.end() < end && !self.has_ended {
            self.make_room()?;
            match self
                .reader
                .read(&mut self.memory[self.filled..][..READ_LEN])
            {
                Ok(0) => self.has_ended = true,
                Ok(count) => self.filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::io("read it", error)),
            }

            // What cancels this job may have stopped the writer too, whose early end must not
            // pass for the real one.
            check_cancelled(monitor)?;
        }
        Ok(self.end())
    }

    /// Makes room in memory for one more read.
    fn make_room(&mut self) -> Result<()> {
        let released = self.released.saturating_sub(self.memory_start);
        let unneeded = released.min(self.filled as u64) as usize;
        let needed = self.filled - unneeded;

        // Moving the rest down costs no more than reading what is dropped did.
        if unneeded > 0 && unneeded >= needed {
            self.memory.copy_within(unneeded..self.filled, 0);
            self.memory_start += unneeded as u64;
            self.filled = needed;
        }

        if self.filled + READ_LEN > MEMORY_LEN {
            self.spill_memory().map_err(spill_failed)?;
        }
        if self.memory.len() < self.filled + READ_LEN {
            self.memory.resize(self.filled + READ_LEN, 0);
        }
        Ok(())
    }

    fn spill_memory(&mut self) -> io::Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            None => self.spill.insert(Spill::new(self.memory_start)?),
        };
        spill.file.seek(SeekFrom::End(0))?;
        spill.file.write_all(&self.memory[..self.filled])?;

        self.memory_start = self.end();
        self.filled = 0;
        Ok(())
    }

    /// Notes that nothing before `position` will be read again.
    pub fn release(&mut self, position: u64) -> Result<()> {
        self.released = self.released.max(position);

        if self.released >= self.memory_start {
            self.spill = None;
        }
        let Some(spill) = &mut self.spill else {
            return Ok(());
        };

        // A reader that always lags behind must not make the file grow for ever.
        let unneeded = self.released.saturating_sub(spill.start);
        let needed = self.memory_start - self.released;
        if unneeded > needed {
            *spill = spill.tail(self.released).map_err(spill_failed)?;
        }
        Ok(())
    }

    /// Forgets what lies before `position`, which has arrived, and counts from there.
    pub fn restart_at(&mut self, position: u64) -> Result<()> {
        match position.checked_sub(self.memory_start) {
            Some(skip) => {
                self.memory.copy_within(skip as usize..self.filled, 0);
                self.filled -= skip as usize;
                self.memory_start = 0;
                self.spill = None;
            }
            None => {
                if let Some(spill) = &mut self.spill {
                    *spill = spill.tail(position).map_err(spill_failed)?;
                    spill.start = 0;
                }
                self.memory_start -= position;
            }
        }

        self.released = 0;
        Ok(())
    }

    /// The caller has checked that the bytes have arrived.
    pub fn read_at(&mut self, at: u64, buffer: &mut [u8]) -> Result<()> {
        let spilled_len = self
            .memory_start
            .saturating_sub(at)
            .min(buffer.len() as u64);
        let (from_spill, from_memory) = buffer.split_at_mut(spilled_len as usize);

        if !from_spill.is_empty() {
            self.read_spilled(at, from_spill)?;
        }

        let skip = at.saturating_sub(self.memory_start) as usize;
        from_memory.copy_from_slice(&self.memory[skip..][..from_memory.len()]);
        Ok(())
    }

    fn read_spilled(&self, at: u64, buffer: &mut [u8]) -> Result<()> {
        match &self.spill {
            Some(spill) if spill.start <= at => {
                read_file_at(&spill.file, at - spill.start, buffer).map_err(spill_failed)
            }
            _ => {
                let message = "this points back to a part of the stream that has passed";
                Err(Error::unsupported(message)
                    .advise("Read it from a file")
                    .at(at))
            }
        }
    }
}

impl Spill {
    fn new(start: u64) -> io::Result<Self> {
        let file = tempfile::tempfile()?;

        Ok(Self { file, start })
    }

    /// A copy of the bytes from `start` on.
    fn tail(&mut self, start: u64) -> io::Result<Self> {
        let mut tail = Self::new(start)?;

        self.file.seek(SeekFrom::Start(start - self.start))?;
        io::copy(&mut self.file, &mut tail.file)?;
        Ok(tail)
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
    use crate::diagnostics::Unmonitored;

    /// An endless stream of `byte_at`.
    struct Counting {
        position: u64,
    }

    fn byte_at(position: u64) -> u8 {
        (position % 251) as u8
    }

    impl Read for Counting {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            for byte in buffer.iter_mut() {
                *byte = byte_at(self.position);
                self.position += 1;
            }
            Ok(buffer.len())
        }
    }

    #[test]
    fn a_lagging_reader_gets_the_right_bytes_from_bounded_storage() {
        const LAG: u64 = 20 << 20;
        const STEP: u64 = 3 << 20;

        let mut spool = Spool::new(Box::new(Counting { position: 0 }));
        let mut bytes = vec![0; STEP as usize];

        for at in (0..30).map(|n| n * STEP) {
            spool.fill(at + LAG, &Unmonitored).unwrap();
            spool.read_at(at, &mut bytes).unwrap();
            assert!(bytes.iter().zip(at..).all(|(&byte, n)| byte == byte_at(n)));

            spool.release(at + STEP).unwrap();
            assert!(spool.memory.len() <= MEMORY_LEN);
            if let Some(spill) = &spool.spill {
                assert!(spill.file.metadata().unwrap().len() < 2 * LAG);
            }
        }

        assert!(spool.read_at(0, &mut bytes).is_err());
    }

    #[test]
    fn a_restart_counts_from_its_position_in_memory_or_in_the_spill() {
        for position in [1000, 30 << 20] {
            let mut spool = Spool::new(Box::new(Counting { position: 0 }));
            spool.fill((30 << 20) + 1, &Unmonitored).unwrap();
            spool.restart_at(position).unwrap();

            let mut bytes = vec![0; 31 << 20];
            spool.fill(bytes.len() as u64, &Unmonitored).unwrap();
            spool.read_at(0, &mut bytes).unwrap();
            assert!(
                bytes
                    .iter()
                    .zip(position..)
                    .all(|(&byte, n)| byte == byte_at(n))
            );
        }
    }
}
