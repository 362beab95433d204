//! The rules for the maps of H.264, HEVC and AV1 samples.

use super::findings::Reporter;
use super::rule::{Rule, Severity};
use super::runs::{Run, merged_runs, protected_in, touching};
use crate::codec::{Layout, Part, Syntax};
use crate::diagnostics::text::grouped;
use crate::media::Description;
use crate::plan::{BLOCK_LEN, Extent, Subsample, protected_ranges};
use crate::protect::Scheme;

/// Outside `cbcs`, a packager need not parse a slice header, and may leave this much more clear to
/// be sure of it. Bento4 leaves up to 111 bytes.
const SPARE_LEN: usize = 128;

pub(super) struct PartRules {
    syntax: Syntax,
    scheme: Scheme,
    /// The first edition of ISO/IEC 23001-7 encrypted the slice headers of `avc1`, and later ones
    /// only advise against it.
    may_encrypt_headers: bool,
}

impl PartRules {
    pub fn new(description: &Description, scheme: Scheme) -> Self {
        Self {
            syntax: Syntax::of(description.codec),
            scheme,
            may_encrypt_headers: description.name == b"avc1" && !scheme.has_pattern(),
        }
    }

    fn part_name(&self) -> &'static str {
        match self.syntax {
            Syntax::Tiles => "tile",
            _ => "slice",
        }
    }

    pub fn header_encrypted(&self, offset: usize, report: &mut Reporter<'_>) {
        let severity = Severity::error_unless(self.may_encrypt_headers);

        report.add_as(severity, Rule::HeaderEncrypted, || {
            format!(
                "only {} data may be encrypted, but the header, size or unit at byte {} of the \
                 sample is not wholly clear",
                self.part_name(),
                grouped(offset)
            )
        });
    }

    pub fn check(&self, map: &[Subsample], layout: &Layout, report: &mut Reporter<'_>) {
        // Under cbcs each entry starts the pattern again, and each AV1 tile has its own.
        let runs: Vec<Run> = match self.has_choice() {
            true => merged_runs(map, layout.len),
            false => protected_ranges(map, layout.len).collect(),
        };

        if let Some(offset) = first_encrypted_header(&runs, layout) {
            return self.header_encrypted(offset, report);
        }

        self.check_alignment(&runs, report);
        for part in &layout.parts {
            self.check_ends(touching(&runs, &part.payload()), part, report);
            self.check_payload(protected_in(&runs, part.payload()), part, report);
        }
    }

    fn check_alignment(&self, runs: &[Run], report: &mut Reporter<'_>) {
        if self.scheme.extent() == Extent::All {
            return;
        }
        let Some(run) = runs.iter().find(|run| run.len() % BLOCK_LEN != 0) else {
            return;
        };

        // CMAF requires what ISO/IEC 23001-7 only advises for cenc.
        let is_advice = self.syntax == Syntax::Slices && self.scheme == Scheme::Cenc;
        report.add_as(
            Severity::error_unless(is_advice),
            Rule::RunUnaligned,
            || {
                let len = grouped(run.len());
                format!("a protected run has {len} bytes, which is not a multiple of 16")
            },
        );
    }

    /// Whether the standards leave a choice of which blocks to protect.
    fn has_choice(&self) -> bool {
        self.syntax == Syntax::Slices && self.scheme.extent() == Extent::WholeBlocks
    }

    /// `runs` are those in the part.
    fn check_ends(&self, runs: &[Run], part: &Part, report: &mut Reporter<'_>) {
        let Some(run) = runs.first().filter(|_| !self.has_choice()) else {
            return;
        };
        let payload = part.payload();
        let name = self.part_name();

        if run.end != payload.end {
            report.add(Rule::RunNotAtFrameEnd, || {
                format!(
                    "a protected run ends at byte {} of the sample, not with its {name} at byte \
                     {}",
                    grouped(run.end),
                    grouped(payload.end)
                )
            });
        }

        if self.scheme.extent() == Extent::All && run.start != payload.start {
            report.add(Rule::RunNotAtHeaderEnd, || {
                format!(
                    "under cbcs a protected run starts with the {name}'s data, at byte {} of the \
                     sample, but this one starts at byte {}",
                    grouped(payload.start),
                    grouped(run.start)
                )
            });
        }
    }

    fn check_payload(&self, protected: usize, part: &Part, report: &mut Reporter<'_>) {
        let possible = self.scheme.extent().of(part.payload()).len();
        let left_clear = possible.saturating_sub(protected);

        // Less than a block is not encrypted, whatever the map says.
        let allowed = match self.syntax {
            _ if self.has_choice() => SPARE_LEN,
            Syntax::Slices => BLOCK_LEN - 1,
            _ => 0,
        };
        if left_clear <= allowed {
            return;
        }

        let is_mild = possible < BLOCK_LEN || (self.has_choice() && left_clear <= protected);
        report.add_as(Severity::error_unless(is_mild), Rule::PayloadClear, || {
            format!(
                "a {} has {} bytes protected where {} can be; the rest of its data is clear",
                self.part_name(),
                grouped(protected),
                grouped(possible)
            )
        });
    }
}

/// The first protected byte that lies in no payload.
fn first_encrypted_header(runs: &[Run], layout: &Layout) -> Option<usize> {
    let payloads = layout.parts.iter().map(Part::payload);
    let mut gap_start = 0;

    for payload in payloads.chain(std::iter::once(layout.len..layout.len)) {
        if let Some(run) = touching(runs, &(gap_start..payload.start)).first() {
            return Some(run.start.max(gap_start));
        }
        gap_start = payload.end;
    }
    None
}
