//! Holds a subsample map against the frames of its sample.

use std::ops::Range;

use super::findings::Reporter;
use super::rule::{Rule, Severity};
use crate::codec::{Fault, Frame, Layout};
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;
use crate::jobs::scan::SampleView;
use crate::plan::{BLOCK_LEN, Subsample, protected_len, protected_ranges};

/// Checks a protected VP8 or VP9 sample whose map covers it.
#[inline]
pub(super) fn check(
    view: &SampleView<'_>,
    layout: Result<&Layout, &Fault>,
    report: &mut Reporter<'_>,
) {
    if view.len == 0 {
        return;
    }
    if view.map.is_empty() {
        let message = "the sample has no subsample map, so it is encrypted whole, frame headers \
            included";
        return report.add(Rule::WholeSampleEncrypted, || message);
    }

    match layout {
        Ok(layout) if is_as_planned(view.map, layout) => {}
        Ok(layout) => check_runs(view.map, layout, view.plain.is_some(), report),
        Err(Fault::HeaderWithheld(offset)) => header_encrypted(*offset, report),
        Err(Fault::IndexWithheld) => index_encrypted(report),
        Err(Fault::Damaged(what)) if view.is_damaged_in_clear => {
            let message = || format!("{what}, in bytes that the map calls clear");
            report.add(Rule::FrameUnreadable, message);
        }
        Err(_) => {}
    }
}

#[inline]
fn is_as_planned(map: &[Subsample], layout: &Layout) -> bool {
    let planned = layout
        .frames
        .iter()
        .map(|frame| frame.end() - protected_len(frame)..frame.end())
        .filter(|run| !run.is_empty());

    protected_ranges(map, layout.len).eq(planned)
}

fn header_encrypted(frame_offset: usize, report: &mut Reporter<'_>) {
    report.add(Rule::HeaderEncrypted, || {
        format!(
            "the uncompressed header of the frame at byte {} of the sample is not wholly clear",
            grouped(frame_offset)
        )
    });
}

fn index_encrypted(report: &mut Reporter<'_>) {
    let message = "the superframe index is not wholly clear";
    report.add(Rule::IndexEncrypted, || message);
}

/// A protected range of a sample.
type Run = Range<usize>;

/// Entries without clear bytes between them make one run.
fn merged_runs(map: &[Subsample], sample_len: usize) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();

    for run in protected_ranges(map, sample_len) {
        match runs.last_mut() {
            Some(last) if last.end == run.start => last.end = run.end,
            _ => runs.push(run),
        }
    }
    runs
}

/// How many bytes of `range` lie in `runs`.
fn protected_in(runs: &[Run], range: Range<usize>) -> usize {
    let overlap = |run: &Run| (run.start.max(range.start)..run.end.min(range.end)).len();

    runs.iter().map(overlap).sum()
}

fn check_runs(map: &[Subsample], layout: &Layout, is_decrypted: bool, report: &mut Reporter<'_>) {
    let runs = merged_runs(map, layout.len);

    if protected_in(&runs, layout.len - layout.index_len..layout.len) > 0 {
        return index_encrypted(report);
    }

    let ends_protected = runs.last().is_some_and(|run| run.end == layout.len);
    if !is_decrypted && layout.index_len == 0 && runs.len() > 1 && ends_protected {
        let message = "the map has several protected runs, as for a superframe, but its end, \
            where the index would be, is not clear";
        return report.add(Rule::IndexEncrypted, || message);
    }

    for frame in &layout.frames {
        if protected_in(&runs, frame.offset..frame.offset + frame.header_len) > 0 {
            return header_encrypted(frame.offset, report);
        }
    }

    check_alignment(&runs, layout, report);
    for frame in &layout.frames {
        check_payload(&runs, frame, report);
    }
}

fn check_alignment(runs: &[Run], layout: &Layout, report: &mut Reporter<'_>) {
    if let Some(run) = runs.iter().find(|run| run.len() % BLOCK_LEN != 0) {
        report.add(Rule::RunUnaligned, || {
            let len = grouped(run.len());
            format!("a protected run has {len} bytes, which is not a multiple of 16")
        });
    }

    let ends_with_frame = |run: &Run| layout.frames.iter().any(|frame| frame.end() == run.end);
    if let Some(run) = runs.iter().find(|run| !ends_with_frame(run)) {
        report.add(Rule::RunNotAtFrameEnd, || {
            format!(
                "a protected run ends at byte {} of the sample, not with its frame; alignment \
                 bytes belong before the run, not in a clear tail",
                grouped(run.end)
            )
        });
    }
}

fn check_payload(runs: &[Run], frame: &Frame, report: &mut Reporter<'_>) {
    let protected = protected_in(runs, frame.offset..frame.end());
    let possible = protected_len(frame);
    if protected >= possible {
        return;
    }

    // The binding lets a clear run be longer than it need be.
    let severity = if 2 * protected < possible {
        Severity::Error
    } else {
        Severity::Warning
    };
    report.add_as(severity, Rule::PayloadClear, || {
        format!(
            "a frame has {} bytes protected where {} can be; the rest of its payload is clear",
            grouped(protected),
            grouped(possible)
        )
    });
}
