//! Scans an MP4 in its own layout.

use std::sync::Arc;

use super::samples::{SampleScanner, StoredSample};
use super::visitor::Visitor;
use crate::diagnostics::Result;
use crate::jobs::init_segment::InitSegment;
use crate::jobs::input::Input;
use crate::keys::keyring::Keyring;
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::{Batch, Movie, Node, Reader, SampleTable, TableCursor};
use crate::plan::Subsample;

/// How often progress is reported, in samples.
const PROGRESS_INTERVAL: usize = 256;

/// Scans an MP4, or a media segment of `init`. With a keyring, samples are decrypted.
pub(crate) fn scan_mp4(
    input: &mut Input<'_>,
    init: Option<&InitSegment>,
    keyring: Option<&mut Keyring<'_>>,
    visitor: &mut impl Visitor,
) -> Result<()> {
    let mut scanner = Scanner::new(keyring);
    if let Some(init) = init {
        scanner.start(&init.moov, &init.movie, visitor)?;
    }

    scanner.scan(&mut InitSegment::reader(init), input, visitor)
}

/// It follows the frames of a movie, through any number of its files.
pub(crate) struct Scanner<'k, 'a> {
    samples: SampleScanner<'k, 'a>,
    /// Room for the map of one sample.
    map: Vec<Subsample>,
    /// About how much of the input has been seen.
    done: u64,
}

impl<'k, 'a> Scanner<'k, 'a> {
    pub fn new(keyring: Option<&'k mut Keyring<'a>>) -> Self {
        Self {
            samples: SampleScanner::new(keyring),
            map: Vec::new(),
            done: 0,
        }
    }

    pub fn scan(
        &mut self,
        reader: &mut Reader,
        input: &mut Input<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        while let Some(batch) = reader.next(&mut input.source)? {
            if let Some(moov) = batch.moov() {
                self.start(moov, &batch.movie, visitor)?;
            }
            visitor.batch(&batch, &mut input.source)?;

            self.done = batch.start;
            for table in &batch.tables {
                self.scan_table(&batch, table, input, visitor)?;
            }
            input.source.release(batch.end)?;
        }
        Ok(())
    }

    fn start(&mut self, moov: &Node, movie: &Arc<Movie>, visitor: &mut impl Visitor) -> Result<()> {
        self.samples.start(&movie.tracks, visitor)?;
        visitor.movie(moov, movie)
    }

    fn scan_table(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        input: &mut Input<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let encryption = &Encryption::read(batch, table, &mut input.source)?;
        if !visitor.table(batch, table, encryption)? {
            return Ok(());
        }

        let mut cursor = TableCursor::default();
        while let Some((sample, timing)) = table.next(&mut cursor) {
            self.map.clear();
            let protection = encryption.sample(sample.index, &mut self.map);

            let stored = StoredSample {
                track: &batch.movie.tracks[table.track],
                track_index: table.track,
                description: sample.entry,
                number: table.number(sample.index),
                offset: sample.offset,
                len: sample.len,
                timing,
                is_readable: encryption.is_usable,
                protection: protection.filter(|_| encryption.is_usable),
                map: &self.map,
                block: None,
            };
            self.samples.visit(&stored, &mut input.source, visitor)?;

            self.done += sample.len as u64;
            if sample.index % PROGRESS_INTERVAL == 0 {
                input.monitor.progress(self.done, input.source.len());
            }
        }
        Ok(())
    }
}
