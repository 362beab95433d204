//! The checks on how the samples of one track are protected.

use super::bitstream::BitstreamCheck;
use super::coverage::CoverageCheck;
use super::findings::Reporter;
use super::rule::Rule;
use super::{maps, webm};
use crate::codec::{Fault, Layout, Syntax};
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;
use crate::jobs::scan::SampleView;
use crate::media::Track;
use crate::plan::{Extent, covered_len, planned_runs};
use crate::protect::evidence::{Decrypted, Malformed};
use crate::protect::{Evidence, Mode};

pub(super) struct TrackCheck {
    pub track: Track,
    pub samples: u64,
    has_protected_samples: bool,
    /// Whether the IVs and maps of some samples could not be read.
    has_unreadable_records: bool,
    /// One for each sample entry.
    bitstreams: Vec<BitstreamCheck>,
    evidence: Evidence,
    coverage: CoverageCheck,
}

impl TrackCheck {
    pub fn new(track: &Track) -> Self {
        Self {
            track: track.clone(),
            samples: 0,
            has_protected_samples: false,
            has_unreadable_records: false,
            bitstreams: track.descriptions.iter().map(BitstreamCheck::new).collect(),
            evidence: Evidence::default(),
            coverage: CoverageCheck::default(),
        }
    }

    /// Whether any sample is marked as protected, however little of it is encrypted.
    pub fn has_protected_samples(&self) -> bool {
        self.has_protected_samples
    }

    pub fn has_ciphertext(&self) -> bool {
        self.coverage.covers_anything()
    }

    pub fn is_surely_clear(&self) -> bool {
        !self.has_unreadable_records && !self.has_ciphertext()
    }

    #[inline]
    pub fn add(&mut self, view: &SampleView<'_>, equals_source: bool, report: &mut Reporter<'_>) {
        // Samples whose IVs are lost have their own finding, and are not clear for all we know.
        let is_protected = view.protection.is_some() || !view.is_readable;
        if !is_protected && self.has_protected_samples && !has_nothing_to_protect(view) {
            let message = "the sample is clear, though earlier ones are protected";
            report.add(Rule::ClearAfterProtected, || message);
        }

        self.samples += 1;
        self.has_protected_samples |= is_protected;
        self.has_unreadable_records |= !view.is_readable;
        self.coverage.add(view);

        if let Some(block) = &view.block {
            webm::check_block(block, report);
        }
        if !view.map_fits {
            report.add(Rule::MapCoverage, || {
                format!(
                    "the subsample map covers {} bytes, but the sample has {}",
                    grouped(covered_len(view.map)),
                    grouped(view.len)
                )
            });
        }

        if let Some(layout) = view.layout {
            report.syntax = Syntax::of(view.track.descriptions[view.description].codec);
            self.check_frames(view, layout, equals_source, report);
        }
        self.bitstreams[view.description].add(view, report);
    }

    #[inline]
    fn check_frames(
        &mut self,
        view: &SampleView<'_>,
        layout: Result<&Layout, &Fault>,
        equals_source: bool,
        report: &mut Reporter<'_>,
    ) {
        let Some((protection, _)) = view.protection else {
            if let Err(Fault::Damaged(what)) = layout {
                report.add(Rule::SourceFrameMalformed, || what);
            }
            return;
        };
        if !view.map_fits {
            return;
        }

        maps::check(view, protection.mode.scheme, layout, report);

        let Some(malformed) = self.check_decrypted(view, protection.mode, layout) else {
            return;
        };
        if equals_source || malformed.is_from_source || self.evidence.blames_source() {
            report.add(Rule::SourceFrameMalformed, || malformed.what);
        } else {
            report.add(Rule::DecryptedFrameMalformed, || {
                format!(
                    "after decrypting, {}; the key or IV is wrong, or the media is damaged",
                    malformed.what
                )
            });
        }
    }

    /// What is wrong with a sample after decrypting, if it was decrypted.
    fn check_decrypted(
        &mut self,
        view: &SampleView<'_>,
        mode: Mode,
        layout: Result<&Layout, &Fault>,
    ) -> Option<Malformed> {
        let bytes = view.plain.filter(|_| !view.is_damaged_in_clear)?;
        let Ok(layout) = layout else {
            return self.evidence.weigh_unreadable(view.map);
        };

        let decrypted = Decrypted {
            bytes,
            mode,
            map: view.map,
        };
        self.evidence.weigh(&decrypted, layout, view.payload_check?)
    }

    /// For a file in which some track is protected.
    pub fn report_if_clear(&self, report: &mut Reporter<'_>) {
        let kind = self.track.kind;

        if kind.is_media() && self.samples > 0 && !self.has_protected_samples {
            report.add(Rule::TrackClear, || {
                format!("this {kind} track is clear, beside others that are protected")
            });
        }
    }

    /// Makes the checks that need the whole track.
    pub fn finish(&self, is_segment: bool, report: &mut Reporter<'_>) {
        self.coverage.report(&self.track, is_segment, report);

        for bitstream in &self.bitstreams {
            bitstream.finish(self.track.timescale, report);
        }
    }
}

/// WebM marks such a frame as clear.
fn has_nothing_to_protect(view: &SampleView<'_>) -> bool {
    let has_no_run = |layout: &Layout| planned_runs(Extent::WholeBlocks, layout).next().is_none();

    view.block.is_some()
        && (view.len == 0 || matches!(view.layout, Some(Ok(layout)) if has_no_run(layout)))
}
