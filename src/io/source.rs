//! Reading by position from a file, memory or a stream, so that no parser needs to know which it
//! has.

use std::fs::File;
use std::io::{self, Read};

use super::ahead::FileReader;
use super::spool::Spool;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Monitor, Result, Unmonitored, check_cancelled};

/// Input that can be read at any position that has not been [released](Source::release).
pub(crate) struct Source<'a> {
    backing: Backing<'a>,
    window: Window,
    /// Asked before each read whether the job is cancelled.
    pub monitor: &'a dyn Monitor,
}

enum Backing<'a> {
    File(FileReader),
    Bytes(&'a [u8]),
    Stream(Spool<'a>),
}

/// A cache for small reads. It grows while they come close together and shrinks while they do not,
/// so a walk over frame headers reads small frames in bulk and skips the bodies of large ones.
#[derive(Default)]
struct Window {
    bytes: Vec<u8>,
    /// Where `bytes` starts in the input.
    start: u64,
    /// How many of `bytes` hold input.
    len: usize,
    read_ahead: usize,
}

const MIN_READ_AHEAD: usize = 512;
const MAX_READ_AHEAD: usize = 256 << 10;
/// A system call costs about as much as copying this many bytes.
const NEAR: u64 = 4096;

impl<'a> Source<'a> {
    fn new(backing: Backing<'a>) -> Self {
        Self {
            backing,
            window: Window::default(),
            monitor: &Unmonitored,
        }
    }

    pub fn file(file: File, len: u64) -> Self {
        Self::new(Backing::File(FileReader::new(file, len)))
    }

    pub fn bytes(bytes: &'a [u8]) -> Self {
        Self::new(Backing::Bytes(bytes))
    }

    pub fn stream(reader: impl Read + Send + 'a) -> Self {
        Self::new(Backing::Stream(Spool::new(Box::new(reader))))
    }

    /// The length, unless this is a stream.
    pub fn len(&self) -> Option<u64> {
        match &self.backing {
            Backing::File(file) => Some(file.len),
            Backing::Bytes(bytes) => Some(bytes.len() as u64),
            Backing::Stream(_) => None,
        }
    }

    pub fn is_stream(&self) -> bool {
        self.len().is_none()
    }

    /// `end`, or the length of the input if that is less. On a stream it waits for those bytes and
    /// no others.
    #[inline]
    pub fn reach(&mut self, end: u64) -> Result<u64> {
        let held = match &mut self.backing {
            Backing::File(file) => file.len,
            Backing::Bytes(bytes) => bytes.len() as u64,
            Backing::Stream(spool) => spool.fill(end, self.monitor)?,
        };

        Ok(end.min(held))
    }

    /// Whether the input is at least `end` bytes long.
    pub fn holds(&mut self, end: u64) -> Result<bool> {
        Ok(self.reach(end)? == end)
    }

    /// Fails unless the input holds `len` bytes at `at`; returns where they end.
    #[inline]
    pub fn require(&mut self, at: u64, len: u64) -> Result<u64> {
        let end = at.saturating_add(len);
        let reached = self.reach(end)?;
        if reached < end {
            return Err(cut_short(reached, end).at(at));
        }

        Ok(end)
    }

    /// Promises that nothing before `position` will be read again, so that a stream can forget it.
    pub fn release(&mut self, position: u64) -> Result<()> {
        match &mut self.backing {
            Backing::Stream(spool) => spool.release(position),
            _ => Ok(()),
        }
    }

    /// Makes a stream start at `position`, which has been read and not released. Returns whether
    /// this is one.
    pub fn restart_at(&mut self, position: u64) -> Result<bool> {
        let Backing::Stream(spool) = &mut self.backing else {
            return Ok(false);
        };

        spool.restart_at(position)?;
        self.window = Window::default();
        Ok(true)
    }

    /// Fills `buffer` from `at`, past the cache.
    pub fn read_at(&mut self, at: u64, buffer: &mut [u8]) -> Result<()> {
        check_cancelled(self.monitor)?;
        self.require(at, buffer.len() as u64)?;
        self.backing.read_at(at, buffer)
    }

    /// `len` bytes from `at`. Nothing is allocated unless the input holds them.
    pub fn read_vec(&mut self, at: u64, len: usize) -> Result<Vec<u8>> {
        if len <= MAX_READ_AHEAD {
            return Ok(self.peek(at, len)?.to_vec());
        }
        self.require(at, len as u64)?;
        let mut bytes = vec![0; len];
        self.backing.read_at(at, &mut bytes)?;
        Ok(bytes)
    }

    /// `len` bytes from `at`, through the cache.
    #[inline]
    pub fn peek(&mut self, at: u64, len: usize) -> Result<&[u8]> {
        // A position before the window wraps to one far beyond it.
        let skip = at.wrapping_sub(self.window.start);
        if skip < self.window.len as u64 && len <= self.window.len - skip as usize {
            return Ok(&self.window.bytes[skip as usize..][..len]);
        }

        self.load(at, len)
    }

    /// Like [`peek`](Self::peek), but shorter at the end of the input.
    pub fn peek_up_to(&mut self, at: u64, len: usize) -> Result<&[u8]> {
        let end = self.reach(at.saturating_add(len as u64))?;
        if end <= at {
            return Ok(&[]);
        }

        self.peek(at, (end - at) as usize)
    }

    /// Moves the window to `at`, and returns its first `len` bytes.
    fn load(&mut self, at: u64, len: usize) -> Result<&[u8]> {
        check_cancelled(self.monitor)?;
        let end = self.require(at, len as u64)?;
        let held = match &self.backing {
            Backing::Bytes(bytes) => return Ok(&bytes[at as usize..end as usize]),
            Backing::File(file) => file.len,
            Backing::Stream(spool) => spool.end(),
        };
        let window = &mut self.window;
        window.adapt_read_ahead(at);
        let ahead = (held - at).min(window.read_ahead as u64) as usize;
        window.fill(&mut self.backing, at, len.max(ahead))?;

        Ok(&window.bytes[..len])
    }
}

impl Window {
    /// Sets how far to read ahead, given that the next read is at `at`.
    fn adapt_read_ahead(&mut self, at: u64) {
        let is_near = at >= self.start && at - self.start < self.len as u64 + NEAR;
        let wanted = if is_near {
            self.read_ahead * 2
        } else {
            self.read_ahead / 4
        };

        self.read_ahead = wanted.clamp(MIN_READ_AHEAD, MAX_READ_AHEAD);
    }

    fn fill(&mut self, backing: &mut Backing<'_>, at: u64, len: usize) -> Result<()> {
        if self.bytes.len() < len {
            self.bytes.resize(len, 0);
        }

        if let Backing::File(file) = backing {
            file.note_step(at..at + len as u64);
        }

        // A read that fails must leave it empty.
        self.len = 0;
        backing.read_at(at, &mut self.bytes[..len])?;

        self.start = at;
        self.len = len;
        Ok(())
    }
}

impl Backing<'_> {
    /// The caller has checked the bounds.
    fn read_at(&mut self, at: u64, buffer: &mut [u8]) -> Result<()> {
        match self {
            Self::Bytes(bytes) => {
                buffer.copy_from_slice(&bytes[at as usize..][..buffer.len()]);
                Ok(())
            }
            Self::Stream(spool) => spool.read_at(at, buffer),
            Self::File(file) => file
                .read_at(at, buffer)
                .map_err(|error| read_failure(error).at(at)),
        }
    }
}

fn read_failure(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::invalid("the file shrank while it was read")
            .advise("Run again once nothing is writing to it"),
        _ => Error::io("read it", error),
    }
}

#[cold]
fn cut_short(len: u64, needed: u64) -> Error {
    Error::truncated(format!(
        "the input ends after {} bytes, but {} are needed",
        grouped(len),
        grouped(needed)
    ))
}
