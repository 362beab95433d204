//! Streams an arranged batch to the output. Bytes are read straight into the output's buffers and
//! changed there.

use std::iter::Peekable;
use std::ops::Range;

use super::arrangement::{Arrangement, Content, kept_ranges, new_mdat_header, resized_header};
use super::offsets::InputPos;
use super::transform::Transform;
use crate::diagnostics::{Monitor, Result};
use crate::io::{Sink, Source};
use crate::mp4::batch::Batch;
use crate::mp4::tables::table::{Sample, SampleTable};
use crate::protect::wipe;

pub(super) struct Copier<'a, 's, T: Transform> {
    pub batch: &'a Batch,
    /// One for each table.
    pub plans: &'a [Option<T::Plan>],
    pub transform: &'a mut T,
    pub source: &'a mut Source<'s>,
    pub sink: &'a mut Sink,
    pub progress: &'a dyn Monitor,
}

impl<'a, T: Transform> Copier<'a, '_, T> {
    pub fn write(mut self, arrangement: &Arrangement) -> Result<()> {
        let batch = self.batch;
        let mut queue = SampleQueue {
            upcoming: planned_samples(batch, self.plans).peekable(),
            in_buffer: Vec::new(),
        };

        for (piece, top) in arrangement.pieces.iter().zip(&batch.boxes) {
            match &piece.content {
                Content::Copied { cuts } => {
                    self.sink.write(&resized_header(top, &piece.added, cuts))?;
                    self.sink.write(&piece.added)?;
                    for range in kept_ranges(top, cuts) {
                        self.copy(range, &mut queue)?;
                    }
                }
                Content::Header { index } => {
                    let node = &batch.headers[*index].node;
                    node.write(&mut |bytes| self.sink.write(bytes))?;
                    self.sink.write(&new_mdat_header(&piece.added))?;
                    self.sink.write(&piece.added)?;
                }
                Content::Replaced(node) => node.write(&mut |bytes| self.sink.write(bytes))?,
                Content::Dropped => {}
            }
        }
        Ok(())
    }

    /// Copies `range` a buffer at a time, and changes the samples in it.
    fn copy(
        &mut self,
        range: Range<InputPos>,
        queue: &mut SampleQueue<impl Iterator<Item = PlannedSample<'a, T::Plan>>>,
    ) -> Result<()> {
        let mut start = range.start;

        while start < range.end {
            let limit = range.end.min(start + Sink::BUFFER_LEN as u64);
            let end = queue.next_buffer(start, limit);

            let buffer = self.sink.space((end - start) as usize)?;
            self.source.read_at(start.0, buffer)?;
            wipe::after_cipher(|| {
                change_samples(self.transform, self.batch, &queue.in_buffer, start, buffer)
            })?;

            self.progress.progress(end.0, self.source.len());
            start = end;
        }
        Ok(())
    }
}

/// A sample that the transform changes.
struct PlannedSample<'a, P> {
    table: &'a SampleTable,
    plan: &'a P,
    sample: Sample,
}

/// The samples that have a plan and any bytes, in file order.
fn planned_samples<'a, P>(
    batch: &'a Batch,
    plans: &'a [Option<P>],
) -> impl Iterator<Item = PlannedSample<'a, P>> {
    let runs = batch.order.iter().filter_map(|&id| {
        let table = &batch.tables[id.table()];
        let plan = plans[id.table()].as_ref()?;
        let samples = table.run_samples(batch.run(id));

        Some(samples.map(move |sample| PlannedSample {
            table,
            plan,
            sample,
        }))
    });

    runs.flatten().filter(|planned| planned.sample.len > 0)
}

/// `buffer` holds the input from `start` on.
fn change_samples<T: Transform>(
    transform: &mut T,
    batch: &Batch,
    samples: &[PlannedSample<'_, T::Plan>],
    start: InputPos,
    buffer: &mut [u8],
) -> Result<()> {
    for PlannedSample {
        table,
        plan,
        sample,
    } in samples
    {
        let offset = InputPos(sample.offset) - start;
        let bytes = &mut buffer[offset as usize..][..sample.len];

        transform
            .apply(plan, sample, bytes)
            .map_err(|error| table.locate(error, batch.movie.tracks[table.track].id, sample))?;
    }
    Ok(())
}

/// Shares the samples out among the buffers.
struct SampleQueue<I: Iterator> {
    upcoming: Peekable<I>,
    in_buffer: Vec<I::Item>,
}

impl<'a, P: 'a, I: Iterator<Item = PlannedSample<'a, P>>> SampleQueue<I> {
    /// Fills `in_buffer` for a buffer from `start` to about `limit`. Returns an end for it that
    /// splits no sample.
    fn next_buffer(&mut self, start: InputPos, limit: InputPos) -> InputPos {
        self.in_buffer.clear();

        while let Some(next) = self.upcoming.peek() {
            let sample_start = InputPos(next.sample.offset);
            let sample_end = sample_start + next.sample.len as u64;
            if sample_start >= limit {
                break;
            }
            if sample_end > limit && sample_start > start {
                return sample_start;
            }

            self.in_buffer.extend(self.upcoming.next());
            // A sample larger than a buffer gets one of its own size.
            if sample_end > limit {
                return sample_end;
            }
        }
        limit
    }
}
