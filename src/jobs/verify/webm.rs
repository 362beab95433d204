//! The checks that only WebM has.

use super::findings::Reporter;
use super::rule::Rule;
use crate::jobs::scan::BlockView;
use crate::webm::Encoding;
use crate::webm::audit::Flaw;

pub(super) fn check_encoding(encoding: Encoding, report: &mut Reporter<'_>) {
    if let Encoding::Faulty(flaw) = encoding {
        report.add(Rule::ContentEncodings, || flaw);
    }
}

pub(super) fn check_block(block: &BlockView<'_>, report: &mut Reporter<'_>) {
    let Some(signal) = block.signal else {
        return;
    };

    if block.is_laced {
        report.add(
            Rule::BlockLaced,
            || "the frame is in a laced block, though its track is encrypted",
        );
    }
    match signal {
        Err(flaw) => report.add(Rule::SignalMalformed, || flaw),
        Ok(signal) if signal.has_empty_subsample => {
            let message = "the partitions make a subsample of no bytes, as with a last offset at \
                the end of the frame, and Chromium fails on that";
            report.add(Rule::SignalMalformed, || message);
        }
        Ok(_) => {}
    }
}

pub(super) fn report_flaw(flaw: Flaw, what: String, report: &mut Reporter<'_>) {
    let rule = match flaw {
        Flaw::SeekHead => Rule::SeekHeadStale,
        Flaw::Cues => Rule::CuesStale,
        Flaw::ClusterLink => Rule::ClusterStale,
        Flaw::Crc => Rule::CrcStale,
        Flaw::Refused => Rule::PlayerSupport,
    };

    report.add(rule, || what);
}
