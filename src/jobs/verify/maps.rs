//! Holds a subsample map against the frames of its sample.

use std::ops::Range;

use super::findings::Reporter;
use super::rule::{Rule, Severity};
use crate::codec::{Fault, Layout};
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
    let map = view.map;
    match layout {
        _ if view.len == 0 => {}
        _ if map.is_empty() => report.add(Rule::WholeSampleEncrypted, || {
            "the sample has no subsample map, so it is encrypted whole, frame headers included"
                .into()
        }),
        Ok(layout) if is_as_planned(map, layout) => {}
        Ok(layout) => check_runs(map, layout, view.plain.is_some(), report),
        Err(Fault::HeaderWithheld(offset)) => header_encrypted(*offset, report),
        Err(Fault::IndexWithheld) => index_encrypted(report),
        Err(Fault::Damaged(what)) if view.is_damaged_in_clear => report
            .add(Rule::FrameUnreadable, || {
                format!("{what}, in bytes that the map calls clear")
            }),
        Err(_) => {}
    }
}

#[inline]
fn is_as_planned(map: &[Subsample], layout: &Layout) -> bool {
    let planned = layout
        .frames
        .iter()
        .map(|frame| frame.end() - protected_len(frame)..frame.end());
    protected_ranges(map, layout.len).eq(planned.filter(|run| !run.is_empty()))
}

fn header_encrypted(offset: usize, report: &mut Reporter<'_>) {
    report.add(Rule::HeaderEncrypted, || {
        format!(
            "the uncompressed header of the frame at byte {} of the sample is not wholly clear",
            grouped(offset)
        )
    });
}

fn index_encrypted(report: &mut Reporter<'_>) {
    report.add(Rule::IndexEncrypted, || {
        "the superframe index is not wholly clear".into()
    });
}

fn check_runs(map: &[Subsample], layout: &Layout, is_decrypted: bool, report: &mut Reporter<'_>) {
    // Entries without clear bytes between them make one run.
    let mut runs: Vec<Range<usize>> = Vec::new();
    for run in protected_ranges(map, layout.len) {
        match runs.last_mut() {
            Some(last) if last.end == run.start => last.end = run.end,
            _ => runs.push(run),
        }
    }
    let protected_in = |range: Range<usize>| {
        runs.iter()
            .map(|run| {
                run.end
                    .min(range.end)
                    .saturating_sub(run.start.max(range.start))
            })
            .sum::<usize>()
    };
    if protected_in(layout.len - layout.index_len..layout.len) > 0 {
        return index_encrypted(report);
    }
    if !is_decrypted
        && layout.index_len == 0
        && runs.len() > 1
        && runs.last().is_some_and(|run| run.end == layout.len)
    {
        return report.add(Rule::IndexEncrypted, || {
            "the map has several protected runs, as for a superframe, but its end, where the \
             index would be, is not clear"
                .into()
        });
    }
    if let Some(frame) = layout
        .frames
        .iter()
        .find(|frame| protected_in(frame.offset..frame.offset + frame.header_len) > 0)
    {
        return header_encrypted(frame.offset, report);
    }
    if let Some(run) = runs.iter().find(|run| run.len() % BLOCK_LEN != 0) {
        report.add(Rule::RunUnaligned, || {
            format!(
                "a protected run has {} bytes, which is not a multiple of 16",
                grouped(run.len())
            )
        });
    }
    if let Some(run) = runs
        .iter()
        .find(|run| layout.frames.iter().all(|frame| frame.end() != run.end))
    {
        report.add(Rule::RunNotAtFrameEnd, || {
            format!(
                "a protected run ends at byte {} of the sample, not with its frame; alignment \
                 bytes belong before the run, not in a clear tail",
                grouped(run.end)
            )
        });
    }
    for frame in &layout.frames {
        let protected = protected_in(frame.offset..frame.end());
        let due = protected_len(frame);
        if protected >= due {
            continue;
        }

        // The binding lets a clear run be longer than it need be.
        let severity = if 2 * protected < due {
            Severity::Error
        } else {
            Severity::Warning
        };
        report.add_as(severity, Rule::PayloadClear, || {
            format!(
                "a frame has {} bytes protected where {} can be; the rest of its payload is clear",
                grouped(protected),
                grouped(due)
            )
        });
    }
}
