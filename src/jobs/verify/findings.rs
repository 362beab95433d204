//! Findings, with repeats counted.

use std::collections::HashMap;

use serde::Serialize;

use super::rule::{Rule, Severity};
use crate::id::TrackId;

/// One rule broken in one track of one file, however often.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The rule's name, which does not change between releases.
    pub rule: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// The file.
    pub file: String,
    /// The track, unless the finding is about the whole file.
    pub track: Option<TrackId>,
    /// The first sample with this fault, counted from 1 within its track.
    pub sample: Option<u64>,
    /// How often the rule is broken here.
    pub count: u64,
    /// What is wrong, at its first occurrence.
    pub message: String,
    /// The clause that the rule rests on.
    pub clause: &'static str,
    /// The first and last number of each stretch of samples with this fault, if they are being
    /// kept.
    #[serde(skip)]
    pub(crate) stretches: Vec<(u64, u64)>,
}

/// Where a finding is. `file` is an index into the names.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub file: usize,
    pub track: Option<TrackId>,
    pub sample: Option<u64>,
}

#[derive(Default)]
pub(super) struct Findings {
    pub file_names: Vec<String>,
    pub keeps_stretches: bool,
    list: Vec<Finding>,
    index: HashMap<(Rule, Severity, usize, Option<TrackId>), usize>,
}

/// Adds findings in one place.
pub(super) struct Reporter<'f> {
    findings: &'f mut Findings,
    place: Place,
}

impl Reporter<'_> {
    pub fn add(&mut self, rule: Rule, message: impl FnOnce() -> String) {
        self.findings.add(rule, self.place, message);
    }

    pub fn add_as(&mut self, severity: Severity, rule: Rule, message: impl FnOnce() -> String) {
        self.findings.add_as(severity, rule, self.place, message);
    }
}

impl Findings {
    /// `message` is called only for the first of its kind.
    pub fn add<M: Into<String>>(&mut self, rule: Rule, place: Place, message: impl FnOnce() -> M) {
        self.add_as(rule.facts().1, rule, place, message);
    }

    /// For a rule whose severity depends on how far it is broken.
    pub fn add_as<M: Into<String>>(
        &mut self,
        severity: Severity,
        rule: Rule,
        place: Place,
        message: impl FnOnce() -> M,
    ) {
        let at = *self
            .index
            .entry((rule, severity, place.file, place.track))
            .or_insert_with(|| {
                let ((rule, _, clause), file) = (rule.facts(), self.file_names[place.file].clone());
                let Place { track, sample, .. } = place;
                self.list.push(Finding {
                    rule,
                    severity,
                    file,
                    track,
                    sample,
                    count: 0,
                    message: message().into(),
                    clause,
                    stretches: Vec::new(),
                });
                self.list.len() - 1
            });
        let finding = &mut self.list[at];
        finding.count += 1;
        match (
            place.sample.filter(|_| self.keeps_stretches),
            finding.stretches.last_mut(),
        ) {
            (Some(sample), Some(last)) if (last.0..=last.1 + 1).contains(&sample) => {
                last.1 = last.1.max(sample)
            }
            (Some(sample), _) => finding.stretches.push((sample, sample)),
            (None, _) => {}
        }
    }

    /// The findings about one sample.
    pub fn at(&mut self, place: Place) -> Reporter<'_> {
        Reporter {
            findings: self,
            place,
        }
    }

    /// Errors first, and otherwise in the order found.
    pub fn into_list(mut self) -> Vec<Finding> {
        self.list.sort_by_key(|finding| finding.severity);
        self.list
    }
}
