//! Reading a file ahead on another thread. Where samples are small, a walk over their headers reads
//! every byte, which costs as much as parsing them.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::file::read_file_at;

const BLOCK_LEN: usize = 256 << 10;
/// How many blocks are being read, and how many are kept for a reader that goes back over a fragment.
const ORDERED_BLOCKS: usize = 4;
const KEPT_BLOCKS: usize = 3;
/// How much of each stretch a walk reads decides whether the next is read ahead.
const STRETCH_LEN: u64 = 4 << 20;

/// A file that is read ahead while it is walked through.
pub(super) struct FileReader {
    file: File,
    pub len: u64,
    stretch_start: u64,
    /// How many bytes the walk has read since then.
    walked: u64,
    ahead: Option<ReadAhead>,
}

impl FileReader {
    pub fn new(file: File, len: u64) -> Self {
        Self {
            file,
            len,
            stretch_start: 0,
            walked: 0,
            ahead: None,
        }
    }

    /// Notes that `range` is about to be read for a look at some of its bytes.
    pub fn note_step(&mut self, range: Range<u64>) {
        self.walked += range.end - range.start;

        let distance = range.start.abs_diff(self.stretch_start);
        if distance < STRETCH_LEN {
            return;
        }

        let is_dense = range.start > self.stretch_start && self.walked > distance / 4 * 3;
        self.ahead
            .take_if(|ahead| !is_dense || !ahead.promised.contains(&range.start));
        if is_dense && self.ahead.is_none() {
            self.ahead = ReadAhead::start(&self.file, range.start..self.len);
        }

        self.stretch_start = range.start;
        self.walked = 0;
    }

    pub fn read_at(&mut self, at: u64, buffer: &mut [u8]) -> io::Result<()> {
        if self
            .ahead
            .as_mut()
            .is_some_and(|ahead| ahead.read_at(at, buffer))
        {
            return Ok(());
        }

        // The walk is over.
        if at + STRETCH_LEN < self.stretch_start {
            self.ahead = None;
        }
        read_file_at(&self.file, at, buffer)
    }
}

struct Block {
    start: u64,
    bytes: Vec<u8>,
}

impl Block {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

/// The job's end of the reading thread, which stops when this is dropped.
struct ReadAhead {
    orders: Sender<Block>,
    /// It closes if a read fails.
    filled: Receiver<Block>,
    /// End to end.
    held: VecDeque<Block>,
    /// The bytes that are held or ordered.
    promised: Range<u64>,
    file_len: u64,
}

impl ReadAhead {
    /// `None` where it would gain nothing, or where handles to a file share their position.
    fn start(file: &File, range: Range<u64>) -> Option<Self> {
        if !cfg!(unix) || thread::available_parallelism().ok()?.get() < 2 {
            return None;
        }

        let file = file.try_clone().ok()?;
        let (orders, order_receiver) = channel();
        let (filled_sender, filled) = channel();
        thread::Builder::new()
            .spawn(move || fill_blocks(&file, order_receiver, filled_sender))
            .ok()?;

        let mut ahead = Self {
            orders,
            filled,
            held: VecDeque::new(),
            promised: range.start..range.start,
            file_len: range.end,
        };
        for _ in 0..ORDERED_BLOCKS {
            ahead.order(Vec::new());
        }
        Some(ahead)
    }

    fn order(&mut self, mut bytes: Vec<u8>) {
        let start = self.promised.end;
        let len = (self.file_len - start).min(BLOCK_LEN as u64);
        if len == 0 {
            return;
        }

        bytes.resize(len as usize, 0);
        self.promised.end += len;
        // If the thread has gone, `filled` tells.
        let _ = self.orders.send(Block { start, bytes });
    }

    /// Returns `false` if the bytes must be read from the file, which also tells what is wrong with it.
    fn read_at(&mut self, mut at: u64, mut buffer: &mut [u8]) -> bool {
        if at < self.promised.start || at + buffer.len() as u64 > self.promised.end {
            return false;
        }

        while !buffer.is_empty() {
            let Some(block) = self.block_holding(at) else {
                return false;
            };
            let bytes = &block.bytes[(at - block.start) as usize..];
            let (part, rest) = buffer.split_at_mut(bytes.len().min(buffer.len()));

            part.copy_from_slice(&bytes[..part.len()]);
            at += part.len() as u64;
            buffer = rest;
        }
        true
    }

    /// Waits for it if need be. `at` has been promised.
    fn block_holding(&mut self, at: u64) -> Option<&Block> {
        while self.held.back().is_none_or(|last| last.end() <= at) {
            self.held.push_back(self.filled.recv().ok()?);

            let mut spare = Vec::new();
            if self.held.len() > KEPT_BLOCKS {
                let oldest = self.held.pop_front()?;
                self.promised.start = oldest.end();
                spare = oldest.bytes;
            }
            self.order(spare);
        }

        self.held.iter().find(|block| at < block.end())
    }
}

/// The reading thread.
fn fill_blocks(file: &File, orders: Receiver<Block>, filled: Sender<Block>) {
    for mut block in orders {
        if read_file_at(file, block.start, &mut block.bytes).is_err() || filled.send(block).is_err()
        {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const LEN: usize = 12 << 20;

    fn reader_of_counting_bytes() -> (FileReader, Vec<u8>) {
        let bytes: Vec<u8> = (0..LEN).map(|at| (at % 251) as u8).collect();
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&bytes).unwrap();

        (FileReader::new(file, LEN as u64), bytes)
    }

    fn step(reader: &mut FileReader, range: Range<usize>) -> io::Result<Vec<u8>> {
        let mut buffer = vec![0; range.len()];

        reader.note_step(range.start as u64..range.end as u64);
        reader.read_at(range.start as u64, &mut buffer)?;
        Ok(buffer)
    }

    #[test]
    fn a_walk_that_looks_back_and_ahead_gets_the_bytes_of_the_file() {
        let (mut reader, bytes) = reader_of_counting_bytes();

        for (number, at) in (0..LEN).step_by(100_003).enumerate() {
            let back = [1, 300_000, 800_000, 2_000_000][number % 4];
            let len = [100_003, 1_500_000, 100_003][number % 3];

            for range in [at..LEN.min(at + len), at.saturating_sub(back)..at] {
                assert!(step(&mut reader, range.clone()).unwrap() == bytes[range]);
            }
        }
        let has_cores = thread::available_parallelism().unwrap().get() > 1;
        assert_eq!(reader.ahead.is_some(), cfg!(unix) && has_cores);
    }

    #[test]
    fn a_file_that_shrinks_ahead_of_a_walk_fails_where_it_ends() {
        let (mut reader, _) = reader_of_counting_bytes();
        reader.file.set_len((8 << 20) + 1500).unwrap();

        let mut starts = (0..LEN).step_by(1024);
        let failed = starts.find(|&at| step(&mut reader, at..at + 1024).is_err());
        assert_eq!(failed, Some((8 << 20) + 1024));
    }
}
