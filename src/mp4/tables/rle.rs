//! A value for each sample, stored as runs.

use std::iter;

/// Run-length coded values that can be looked up by index.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rle<T> {
    runs: Vec<ValueRun<T>>,
}

#[derive(Clone, Debug, PartialEq)]
struct ValueRun<T> {
    /// The index just after it.
    end: usize,
    value: T,
}

impl<T> Default for Rle<T> {
    fn default() -> Self {
        Self { runs: Vec::new() }
    }
}

impl<T: PartialEq> Rle<T> {
    pub fn len(&self) -> usize {
        self.runs.last().map_or(0, |run| run.end)
    }

    /// Adds `value`, `count` times.
    #[inline]
    pub fn push(&mut self, count: usize, value: T) {
        if count == 0 {
            return;
        }

        let end = self.len().saturating_add(count);
        match self.runs.last_mut() {
            Some(last) if last.value == value => last.end = end,
            _ => self.runs.push(ValueRun { end, value }),
        }
    }

    /// Adds `value` until there are `len`.
    pub fn pad(&mut self, len: usize, value: T) {
        self.push(len.saturating_sub(self.len()), value);
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&T> {
        let run = self.runs.partition_point(|run| run.end <= index);

        Some(&self.runs.get(run)?.value)
    }

    /// Each run as its length and value.
    pub fn runs(&self) -> impl Iterator<Item = (usize, &T)> + Clone {
        self.runs.iter().scan(0, |start, run| {
            let len = run.end - *start;
            *start = run.end;
            Some((len, &run.value))
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.runs()
            .flat_map(|(count, value)| iter::repeat_n(value, count))
    }

    /// The value at `index`, for indexes that only grow. `run` starts at 0 and remembers the place.
    #[inline]
    pub fn advance(&self, run: &mut usize, index: usize) -> Option<&T> {
        while self.runs.get(*run)?.end <= index {
            *run += 1;
        }

        Some(&self.runs[*run].value)
    }
}

impl<T: PartialEq> FromIterator<T> for Rle<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut rle = Self::default();
        for value in values {
            rle.push(1, value);
        }
        rle
    }
}
