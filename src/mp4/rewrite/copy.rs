//! Streams a laid-out batch to the output. Bytes are read straight into the output's buffers and
//! changed there.

use std::iter::Peekable;
use std::ops::Range;

use super::layout::{Content, Layout, kept_ranges, new_header};
use super::{Rewrite, Transform};
use crate::diagnostics::Result;
use crate::io::Sink;
use crate::mp4::batch::Batch;
use crate::mp4::tables::table::Sample;
use crate::protect::wipe;

pub(super) fn write<T: Transform>(
    batch: &Batch,
    layout: &Layout,
    plans: &[Option<T::Plan>],
    transform: &mut T,
    job: &mut Rewrite<'_, '_>,
) -> Result<()> {
    let runs = batch
        .order
        .iter()
        .filter(|(table, _)| plans[*table as usize].is_some());
    let samples = runs.flat_map(|&run| {
        batch.tables[run.0 as usize]
            .run_samples(batch.run(run))
            .map(move |sample| (run.0 as usize, sample))
    });
    let mut copier = Copier {
        batch,
        plans,
        transform,
        samples: samples.filter(|(_, sample)| sample.len > 0).peekable(),
        in_hand: Vec::new(),
    };
    for (piece, top) in layout.pieces.iter().zip(&batch.boxes) {
        match &piece.content {
            Content::Copy { prefix, cuts } => {
                job.sink.write(&new_header(top, prefix, cuts))?;
                job.sink.write(&prefix.bytes)?;
                kept_ranges(top, cuts).try_for_each(|range| copier.copy(range, job))?;
            }
            Content::Header { index, mdat } => {
                batch.headers[*index]
                    .node
                    .write(&mut |bytes| job.sink.write(bytes))?;
                job.sink.write(&mdat.own_header())?;
                job.sink.write(&mdat.bytes)?;
            }
            Content::Replaced(node) => node.write(&mut |bytes| job.sink.write(bytes))?,
            Content::Dropped => {}
        }
    }
    Ok(())
}

struct Copier<'a, T: Transform, S: Iterator> {
    batch: &'a Batch,
    plans: &'a [Option<T::Plan>],
    transform: &'a mut T,
    /// The samples still to change, in file order, each with the index of its table.
    samples: Peekable<S>,
    in_hand: Vec<(usize, Sample)>,
}

impl<T: Transform, S: Iterator<Item = (usize, Sample)>> Copier<'_, T, S> {
    fn copy(&mut self, range: Range<u64>, job: &mut Rewrite<'_, '_>) -> Result<()> {
        let mut at = range.start;
        while at < range.end {
            let end = self.take_samples(at, range.end.min(at + Sink::BUFFER_LEN as u64));
            let buffer = job.sink.space((end - at) as usize)?;
            job.source.read_at(at, buffer)?;
            wipe::after_cipher(|| self.change_samples(at, buffer))?;
            at = end;
            job.progress.progress(at, job.source.len());
        }
        Ok(())
    }

    /// `buffer` holds the input from `start` on.
    fn change_samples(&mut self, start: u64, buffer: &mut [u8]) -> Result<()> {
        for (index, sample) in &self.in_hand {
            let (table, Some(plan)) = (&self.batch.tables[*index], &self.plans[*index]) else {
                continue;
            };
            let bytes = &mut buffer[(sample.offset - start) as usize..][..sample.len];
            self.transform.apply(plan, sample, bytes).map_err(|error| {
                table.locate(error, self.batch.movie.tracks[table.track].id, sample)
            })?;
        }
        Ok(())
    }

    /// Takes in hand the samples from `start` to about `limit`; returns an end that splits none of
    /// them.
    fn take_samples(&mut self, start: u64, limit: u64) -> u64 {
        self.in_hand.clear();
        while let Some(&(table, sample)) = self
            .samples
            .peek()
            .filter(|(_, sample)| sample.offset < limit)
        {
            let end = sample.offset + sample.len as u64;
            if end > limit && sample.offset > start {
                return sample.offset;
            }
            self.in_hand.push((table, sample));
            self.samples.next();
            if end > limit {
                return end;
            }
        }
        limit
    }
}
