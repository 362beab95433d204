//! Writing on a second thread. Writing costs more than reading, parsing and encrypting together,
//! so the two halves overlap. A few buffers go round between the threads, and are filled and
//! encrypted in place.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::{io, mem, panic, thread};

use super::output::Output;
use super::source::Source;
use crate::diagnostics::{Error, Result};

/// Enough to keep the writer busy while the next fragment is planned.
const MAX_BUFFERS: usize = 4;
const MAX_QUEUED_REQUESTS: usize = 4 * MAX_BUFFERS;

/// Where a job puts its output.
#[derive(Default)]
pub(crate) struct Sink {
    /// Without one, `buffer` grows until it is [taken](Self::take_bytes).
    writer: Option<Writer>,
    buffer: Vec<u8>,
    /// How many bytes of `buffer` are in use.
    filled: usize,
    switches: Vec<Switch>,
    position: u64,
    is_seekable: bool,
}

/// The job's end of the writing thread.
struct Writer {
    requests: SyncSender<Request>,
    /// Buffers that have been written, and can be filled again.
    free_buffers: Receiver<Vec<u8>>,
    /// How many buffers are going round.
    buffer_count: usize,
}

impl Writer {
    /// Waits only if every buffer is with the thread.
    fn free_buffer(&mut self) -> Result<Vec<u8>> {
        if let Ok(buffer) = self.free_buffers.try_recv() {
            return Ok(buffer);
        }

        if self.buffer_count < MAX_BUFFERS {
            self.buffer_count += 1;
            return Ok(Vec::new());
        }

        self.free_buffers.recv().map_err(|_| writer_gone())
    }
}

/// What the job asks of the writing thread.
enum Request {
    Write {
        buffer: Vec<u8>,
        len: usize,
        switches: Vec<Switch>,
    },
    Flush,
    Reserve(u64),
    Replace {
        back: u64,
        old_len: u64,
        bytes: Vec<u8>,
    },
}

/// A place in a buffer from which on its bytes go to another file. Small files share a buffer, since
/// waking the writer costs more than writing one.
struct Switch {
    at: usize,
    path: PathBuf,
}

impl Sink {
    /// Small enough to stay in the processor's cache.
    pub const BUFFER_LEN: usize = 256 << 10;

    /// Runs `job`, and commits `output` if it and every write succeed.
    pub fn run<T>(mut output: Output<'_>, job: impl FnOnce(&mut Sink) -> Result<T>) -> Result<T> {
        let (request_sender, requests) = sync_channel(MAX_QUEUED_REQUESTS);
        let (buffer_sender, free_buffers) = channel();
        let mut sink = Self {
            writer: Some(Writer {
                requests: request_sender,
                free_buffers,
                buffer_count: 0,
            }),
            is_seekable: output.is_seekable(),
            ..Self::default()
        };

        let write = || {
            serve_requests(&mut output, requests, buffer_sender)
                .map_err(|error| output.write_error(error))
        };
        let value = thread::scope(|scope| {
            let writer = thread::Builder::new()
                .spawn_scoped(scope, write)
                .map_err(|error| Error::io("start a thread", error))?;

            let result = job(&mut sink).and_then(|value| sink.send_buffer().map(|()| value));
            // This closes the channel, which ends the writer.
            drop(sink);

            // The job sees only that the writer has gone; the writer knows why.
            writer
                .join()
                .unwrap_or_else(|payload| panic::resume_unwind(payload))?;
            result
        })?;

        output.commit()?;
        Ok(value)
    }

    /// How many bytes have been written.
    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn is_seekable(&self) -> bool {
        self.is_seekable
    }

    /// Says that the output will be about as long as `source`.
    pub fn reserve_for(&mut self, source: &Source<'_>) -> Result<()> {
        match source.len() {
            Some(len) => self.request(Request::Reserve(len)),
            None => Ok(()),
        }
    }

    /// The next `len` bytes of the output, for the caller to fill.
    pub fn space(&mut self, len: usize) -> Result<&mut [u8]> {
        if self.filled + len > self.buffer.len() {
            self.make_room(len)?;
        }

        let start = self.filled;
        self.filled += len;
        self.position += len as u64;
        Ok(&mut self.buffer[start..self.filled])
    }

    fn make_room(&mut self, len: usize) -> Result<()> {
        if self.writer.is_none() {
            self.buffer.resize(self.filled + len, 0);
            return Ok(());
        }

        self.send_buffer()?;
        if let Some(writer) = self.writer.as_mut().filter(|_| self.buffer.is_empty()) {
            self.buffer = writer.free_buffer()?;
        }
        if self.buffer.len() < len {
            self.buffer = vec![0; len.max(Self::BUFFER_LEN)];
        }
        Ok(())
    }

    /// What a `default()` sink has got since the last call.
    pub fn take_bytes(&mut self) -> Vec<u8> {
        self.filled = 0;

        mem::take(&mut self.buffer)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for part in bytes.chunks(Self::BUFFER_LEN) {
            self.space(part.len())?.copy_from_slice(part);
        }
        Ok(())
    }

    /// Sends everything so far on its way to the reader.
    pub fn flush(&mut self) -> Result<()> {
        self.request(Request::Flush)
    }

    /// Replaces `old_len` bytes at `at` with no fewer `bytes`. The output must be seekable.
    pub fn replace(&mut self, at: u64, old_len: u64, bytes: Vec<u8>) -> Result<()> {
        let back = self.position - at;
        let Some(growth) = (bytes.len() as u64).checked_sub(old_len) else {
            return Err(Error::unsupported("what was written cannot be shortened"));
        };

        self.position += growth;
        self.request(Request::Replace {
            back,
            old_len,
            bytes,
        })
    }

    /// Writes what follows to the end of another file, which is made if need be.
    pub fn switch_to(&mut self, path: PathBuf) {
        self.switches.push(Switch {
            at: self.filled,
            path,
        });
    }

    /// Sends `request` after the bytes written so far.
    fn request(&mut self, request: Request) -> Result<()> {
        self.send_buffer()?;
        self.send(request)
    }

    fn send(&self, request: Request) -> Result<()> {
        let writer = self.writer.as_ref().ok_or_else(writer_gone)?;

        writer.requests.send(request).map_err(|_| writer_gone())
    }

    fn send_buffer(&mut self) -> Result<()> {
        if self.filled == 0 && self.switches.is_empty() {
            return Ok(());
        }

        let request = Request::Write {
            buffer: mem::take(&mut self.buffer),
            len: mem::take(&mut self.filled),
            switches: mem::take(&mut self.switches),
        };
        self.send(request)
    }
}

/// The writing thread.
fn serve_requests(
    output: &mut Output<'_>,
    requests: Receiver<Request>,
    free_buffers: Sender<Vec<u8>>,
) -> io::Result<()> {
    for request in requests {
        match request {
            Request::Write {
                buffer,
                len,
                switches,
            } => {
                write_to_files(output, &buffer[..len], &switches)?;

                // The job may have finished, and needs no more buffers then.
                if !buffer.is_empty() {
                    let _ = free_buffers.send(buffer);
                }
            }
            Request::Flush => output.stream().flush()?,
            Request::Reserve(len) => output.reserve(len),
            Request::Replace {
                back,
                old_len,
                bytes,
            } => output.replace(back, old_len, &bytes)?,
        }
    }
    Ok(())
}

fn write_to_files(output: &mut Output<'_>, bytes: &[u8], switches: &[Switch]) -> io::Result<()> {
    let mut start = 0;
    for switch in switches {
        output.stream().write_all(&bytes[start..switch.at])?;
        output.switch_to(&switch.path)?;
        start = switch.at;
    }

    output.stream().write_all(&bytes[start..])
}

fn writer_gone() -> Error {
    Error::io("write", io::ErrorKind::BrokenPipe.into())
}
