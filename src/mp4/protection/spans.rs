//! Where each of a row of records lies, in little more than a byte for each.

use std::ops::Range;

/// A start is kept for each group, and the others are added up from it.
const GROUP_LEN: usize = 8;
/// In place of a length that does not fit a byte.
const LONG: u8 = u8::MAX;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Spans {
    groups: Vec<Group>,
    /// The index and length of each long record.
    long: Vec<(usize, usize)>,
    count: usize,
    end: usize,
}

#[derive(Clone, PartialEq)]
struct Group {
    start: u32,
    lens: [u8; GROUP_LEN],
}

impl Spans {
    pub fn with_capacity(records: usize) -> Self {
        Self {
            groups: Vec::with_capacity(records.div_ceil(GROUP_LEN)),
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Adds the record that ends at `end`. The limit on a `moov` keeps that within 32 bits.
    #[inline]
    pub fn push(&mut self, end: usize) {
        let len = end - self.end;
        if self.count.is_multiple_of(GROUP_LEN) {
            self.groups.push(Group {
                start: self.end as u32,
                lens: [0; GROUP_LEN],
            });
        }
        if len >= LONG.into() {
            self.long.push((self.count, len));
        }

        let short_len = u8::try_from(len).unwrap_or(LONG);
        self.groups[self.count / GROUP_LEN].lens[self.count % GROUP_LEN] = short_len;
        self.count += 1;
        self.end = end;
    }

    /// Past the last record, it is empty and at the end.
    #[inline]
    pub fn get(&self, index: usize) -> Range<usize> {
        if index >= self.count {
            return self.end..self.end;
        }

        let group = &self.groups[index / GROUP_LEN];
        let place = index % GROUP_LEN;
        let len_at = |own: usize| match group.lens[own] {
            LONG => self.long_len(index - place + own),
            len => len.into(),
        };

        let start = group.start as usize + (0..place).map(len_at).sum::<usize>();
        start..start + len_at(place)
    }

    #[cold]
    fn long_len(&self, index: usize) -> usize {
        let at = self.long.partition_point(|&(own, _)| own < index);

        self.long[at].1
    }
}

#[cfg(test)]
mod tests {
    use super::Spans;

    #[test]
    fn records_of_any_length_lie_end_to_end() {
        let lens = [16, 0, 254, 255, 256, 22, 360_010, 8, 300, 16, 16];
        let mut spans = Spans::default();
        let mut expected = Vec::new();

        let mut end = 0;
        for len in lens {
            expected.push(end..end + len);
            end += len;
            spans.push(end);
        }
        expected.push(end..end);

        let found: Vec<_> = (0..=lens.len()).map(|index| spans.get(index)).collect();
        assert_eq!(found, expected);
    }
}
