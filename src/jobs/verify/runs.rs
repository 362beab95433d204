//! The protected ranges of a sample, as the rules for maps see them.

use std::ops::Range;

use crate::plan::{Subsample, protected_ranges};

pub(super) type Run = Range<usize>;

/// Entries without clear bytes between them make one run.
pub(super) fn merged_runs(map: &[Subsample], sample_len: usize) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();

    for run in protected_ranges(map, sample_len) {
        match runs.last_mut() {
            Some(last) if last.end == run.start => last.end = run.end,
            _ => runs.push(run),
        }
    }
    runs
}

/// The runs that have bytes in `range`.
pub(super) fn touching<'r>(runs: &'r [Run], range: &Range<usize>) -> &'r [Run] {
    if range.is_empty() {
        return &[];
    }

    let later = &runs[runs.partition_point(|run| run.end <= range.start)..];
    &later[..later.partition_point(|run| run.start < range.end)]
}

/// How many bytes of `range` lie in `runs`.
pub(super) fn protected_in(runs: &[Run], range: Range<usize>) -> usize {
    let overlap = |run: &Run| (run.start.max(range.start)..run.end.min(range.end)).len();

    touching(runs, &range).iter().map(overlap).sum()
}
