//! Writing on a second thread. Writing costs more than reading, parsing and encrypting together, so the
//! two halves overlap. A few buffers go round between the threads, and are filled and encrypted in place.

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};

use super::output::Output;
use crate::diagnostics::{Error, Result};

/// The job's end of the writing thread.
pub(crate) struct Sink {
    orders: SyncSender<Order>,
    spent: Receiver<Vec<u8>>,
    buffer: Vec<u8>,
    filled: usize,
    buffers: usize,
    position: u64,
    seekable: bool,
}

enum Order {
    Write(Vec<u8>, usize),
    Flush,
    Replace {
        back: u64,
        old_len: u64,
        bytes: Vec<u8>,
    },
    SwitchTo(PathBuf),
}

impl Sink {
    /// Small enough to stay in the processor's cache.
    pub const BUFFER_LEN: usize = 256 << 10;
    /// Enough to keep the writer busy while the next fragment is planned.
    const BUFFERS: usize = 4;

    /// Runs `job`, and commits `output` if it and every write succeed.
    pub fn run<T>(mut output: Output<'_>, job: impl FnOnce(&mut Sink) -> Result<T>) -> Result<T> {
        let (orders, inbox) = sync_channel(4 * Self::BUFFERS);
        let (recycle, spent) = channel();
        let seekable = output.is_seekable();
        let mut sink = Self {
            orders,
            spent,
            buffer: Vec::new(),
            filled: 0,
            buffers: 0,
            position: 0,
            seekable,
        };
        let (written, result) = std::thread::scope(|scope| {
            let output = &mut output;
            let writer = match std::thread::Builder::new()
                .spawn_scoped(scope, move || obey(output, inbox, recycle))
            {
                Ok(writer) => writer,
                Err(error) => return (Ok(()), Err(Error::io("start a thread", error))),
            };
            let result = job(&mut sink).and_then(|value| sink.send_buffer().map(|()| value));
            drop(sink);
            (
                writer
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                result,
            )
        });
        // The job sees only that the writer has gone; the writer knows why.
        written.map_err(|error| output.failed(error))?;
        let value = result?;
        output.commit()?;
        Ok(value)
    }

    /// How many bytes have been written.
    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn is_seekable(&self) -> bool {
        self.seekable
    }

    /// The next `len` bytes of the output, for the caller to fill.
    pub fn space(&mut self, len: usize) -> Result<&mut [u8]> {
        if self.filled + len > self.buffer.len() {
            self.send_buffer()?;
            if self.buffer.is_empty() {
                self.buffer = self.spare_buffer()?;
            }
            if self.buffer.len() < len {
                self.buffer = vec![0; len.max(Self::BUFFER_LEN)];
            }
        }
        self.filled += len;
        self.position += len as u64;
        Ok(&mut self.buffer[self.filled - len..self.filled])
    }

    fn spare_buffer(&mut self) -> Result<Vec<u8>> {
        if let Ok(buffer) = self.spent.try_recv() {
            return Ok(buffer);
        }
        if self.buffers < Self::BUFFERS {
            self.buffers += 1;
            return Ok(Vec::new());
        }
        self.spent.recv().map_err(|_| writer_gone())
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for part in bytes.chunks(Self::BUFFER_LEN) {
            self.space(part.len())?.copy_from_slice(part);
        }
        Ok(())
    }

    /// Sends everything so far on its way to the reader.
    pub fn flush(&mut self) -> Result<()> {
        self.order(Order::Flush)
    }

    /// Replaces `old_len` bytes at `at` with no fewer `bytes`. The output must be seekable.
    pub fn replace(&mut self, at: u64, old_len: u64, bytes: Vec<u8>) -> Result<()> {
        let back = self.position - at;
        let growth = (bytes.len() as u64).checked_sub(old_len);
        self.position +=
            growth.ok_or_else(|| Error::unsupported("what was written cannot be shortened"))?;
        self.order(Order::Replace {
            back,
            old_len,
            bytes,
        })
    }

    /// Writes what follows to a new file.
    pub fn switch_to(&mut self, path: PathBuf) -> Result<()> {
        self.order(Order::SwitchTo(path))
    }

    fn order(&mut self, order: Order) -> Result<()> {
        self.send_buffer()?;
        self.orders.send(order).map_err(|_| writer_gone())
    }

    fn send_buffer(&mut self) -> Result<()> {
        if self.filled == 0 {
            return Ok(());
        }
        let order = Order::Write(
            std::mem::take(&mut self.buffer),
            std::mem::take(&mut self.filled),
        );
        self.orders.send(order).map_err(|_| writer_gone())
    }
}

fn obey(
    output: &mut Output<'_>,
    orders: Receiver<Order>,
    recycle: Sender<Vec<u8>>,
) -> io::Result<()> {
    for order in orders {
        match order {
            Order::Write(buffer, len) => {
                output.stream().write_all(&buffer[..len])?;
                // The job may have finished, and needs no more buffers then.
                let _ = recycle.send(buffer);
            }
            Order::Flush => output.stream().flush()?,
            Order::Replace {
                back,
                old_len,
                bytes,
            } => output.replace(back, old_len, &bytes)?,
            Order::SwitchTo(path) => output.switch_to(&path)?,
        }
    }
    Ok(())
}

fn writer_gone() -> Error {
    Error::io("write", io::ErrorKind::BrokenPipe.into())
}
