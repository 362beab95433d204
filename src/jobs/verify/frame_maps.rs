//! The rules for the maps of VP8 and VP9 samples.

use super::findings::Reporter;
use super::rule::{Rule, Severity};
use super::runs::{Run, merged_runs, protected_in};
use crate::codec::{Frame, Layout};
use crate::diagnostics::text::grouped;
use crate::plan::{BLOCK_LEN, Subsample, protected_len};

pub(super) fn header_encrypted(frame_offset: usize, report: &mut Reporter<'_>) {
    report.add(Rule::HeaderEncrypted, || {
        format!(
            "the uncompressed header of the frame at byte {} of the sample is not wholly clear",
            grouped(frame_offset)
        )
    });
}

pub(super) fn index_encrypted(report: &mut Reporter<'_>) {
    let message = "the superframe index is not wholly clear";
    report.add(Rule::IndexEncrypted, || message);
}

pub(super) fn check(
    map: &[Subsample],
    layout: &Layout,
    is_decrypted: bool,
    report: &mut Reporter<'_>,
) {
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
    let severity = Severity::error_unless(2 * protected >= possible);
    report.add_as(severity, Rule::PayloadClear, || {
        format!(
            "a frame has {} bytes protected where {} can be; the rest of its payload is clear",
            grouped(protected),
            grouped(possible)
        )
    });
}
