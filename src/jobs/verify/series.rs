//! The counter blocks that samples use, in a byte or two a sample where the IVs count up.

use std::collections::BTreeMap;
use std::iter;

use crate::codec::leb128;
use crate::id::TrackId;

/// What counting up an 8-byte IV adds to a counter block.
const SHORT_IV_STEP: u128 = 1 << 64;

/// The counter blocks of one sample, which may be none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Use {
    pub first: u128,
    pub blocks: u32,
    pub file: u32,
    pub track: TrackId,
    pub sample: u32,
}

impl Use {
    pub fn last(&self) -> u128 {
        self.first + u128::from(self.blocks.saturating_sub(1))
    }

    /// The use that `step` leads to, if the numbers reach that far.
    #[inline]
    fn after(&self, step: Step) -> Option<Self> {
        let distance = if step.has_short_iv {
            SHORT_IV_STEP
        } else {
            self.blocks.max(1).into()
        };

        Some(Self {
            first: self.first.checked_add(distance)?,
            blocks: step.blocks,
            sample: self.sample.checked_add(1)?,
            ..*self
        })
    }
}

/// From one sample's use to that of the next sample.
#[derive(Clone, Copy)]
struct Step {
    /// If not, the counter goes on where it stopped.
    has_short_iv: bool,
    blocks: u32,
}

impl Step {
    #[inline]
    fn between(before: &Use, next: &Use) -> Option<Self> {
        let step = Self {
            has_short_iv: next.first.wrapping_sub(before.first) == SHORT_IV_STEP,
            blocks: next.blocks,
        };

        (before.after(step) == Some(*next)).then_some(step)
    }

    fn encode(self, bytes: &mut Vec<u8>) {
        leb128::push(
            bytes,
            u64::from(self.blocks) << 1 | u64::from(self.has_short_iv),
        );
    }

    fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let code = leb128::take(bytes)?;

        Some(Self {
            has_short_iv: code & 1 == 1,
            blocks: (code >> 1) as u32,
        })
    }
}

/// The uses of samples in a row. Their counters go up, so no two of them overlap.
pub(super) struct Series {
    head: Use,
    steps: Box<[u8]>,
}

impl Series {
    /// Those that have any blocks.
    pub fn uses(&self) -> impl Iterator<Item = Use> {
        let mut steps = &self.steps[..];

        iter::successors(Some(self.head), move |used| {
            used.after(Step::decode(&mut steps)?)
        })
        .filter(|used| used.blocks > 0)
    }

    /// Its lowest counter block.
    pub fn first(&self) -> u128 {
        self.head.first
    }

    /// Its highest.
    pub fn last(&self) -> u128 {
        self.uses().last().unwrap_or(self.head).last()
    }
}

/// A series that may go on.
struct OpenSeries {
    head: Use,
    latest: Use,
    steps: Vec<u8>,
}

impl OpenSeries {
    fn close(self) -> Series {
        Series {
            head: self.head,
            steps: self.steps.into(),
        }
    }
}

#[derive(Default)]
pub(super) struct SeriesList {
    closed: Vec<Series>,
    open: BTreeMap<TrackId, OpenSeries>,
}

impl SeriesList {
    #[inline]
    pub fn push(&mut self, used: Use) {
        if let Some(open) = self.open.get_mut(&used.track)
            && let Some(step) = Step::between(&open.latest, &used)
        {
            step.encode(&mut open.steps);
            open.latest = used;
            return;
        }

        let started = OpenSeries {
            head: used,
            latest: used,
            steps: Vec::new(),
        };
        let ended = self.open.insert(used.track, started);
        self.closed.extend(ended.map(OpenSeries::close));
    }

    pub fn finish(mut self) -> Vec<Series> {
        self.closed
            .extend(self.open.into_values().map(OpenSeries::close));
        self.closed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn used(sample: u32, first: u128, blocks: u32) -> Use {
        Use {
            first,
            blocks,
            file: 0,
            track: TrackId(1),
            sample,
        }
    }

    #[test]
    fn ivs_that_count_up_make_one_series_and_any_other_starts_the_next() {
        let uses = [
            used(1, 5, 300),
            used(2, 305, 2),
            used(3, 307, 0),
            used(4, 307 + (1 << 64), 5),
            // One block is used again, and then a sample is left out.
            used(5, 311 + (1 << 64), 1),
            used(7, 312 + (1 << 64), 1),
            used(8, u128::MAX, 1),
            used(9, 0, 1),
        ];
        let mut list = SeriesList::default();
        uses.into_iter().for_each(|used| list.push(used));

        let series = list.finish();
        let counts: Vec<usize> = series.iter().map(|own| own.uses().count()).collect();
        assert_eq!(counts, [3, 1, 1, 1, 1]);
        assert_eq!(series[0].last(), 311 + (1 << 64));
        assert!(
            series
                .iter()
                .flat_map(Series::uses)
                .eq(uses.into_iter().filter(|used| used.blocks > 0))
        );
    }
}
