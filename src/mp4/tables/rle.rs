//! A value for each sample, stored as runs.

/// Run-length coded values that can be looked up by index.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rle<T> {
    /// The index after each run, and its value.
    runs: Vec<(usize, T)>,
}

impl<T> Default for Rle<T> {
    fn default() -> Self {
        Self { runs: Vec::new() }
    }
}

impl<T: PartialEq> Rle<T> {
    pub fn len(&self) -> usize {
        self.runs.last().map_or(0, |run| run.0)
    }

    #[inline]
    pub fn push(&mut self, count: usize, value: T) {
        let end = self.len().saturating_add(count);
        match self.runs.last_mut() {
            _ if count == 0 => {}
            Some(last) if last.1 == value => last.0 = end,
            _ => self.runs.push((end, value)),
        }
    }

    /// Adds `value` until there are `len`.
    pub fn pad(&mut self, len: usize, value: T) {
        self.push(len.saturating_sub(self.len()), value);
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&T> {
        self.runs
            .get(self.runs.partition_point(|run| run.0 <= index))
            .map(|run| &run.1)
    }

    /// Each run as its length and value.
    pub fn runs(&self) -> impl Iterator<Item = (usize, &T)> + Clone {
        self.runs.iter().scan(0, |start, (end, value)| {
            Some((end - std::mem::replace(start, *end), value))
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.runs()
            .flat_map(|(count, value)| std::iter::repeat_n(value, count))
    }

    /// The value at `index`, for indexes that only grow. `run` remembers the place, and starts at
    /// 0.
    #[inline]
    pub fn advance(&self, run: &mut usize, index: usize) -> Option<&T> {
        while self.runs.get(*run)?.0 <= index {
            *run += 1;
        }
        Some(&self.runs[*run].1)
    }
}

impl<T: PartialEq> FromIterator<T> for Rle<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut rle = Self::default();
        values.into_iter().for_each(|value| rle.push(1, value));
        rle
    }
}
