//! Findings, with repeats counted.

use std::collections::HashMap;

use serde::Serialize;

use super::rule::{Rule, Severity};
use crate::codec::Syntax;
use crate::diagnostics::text::printable;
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
    /// The samples with this fault, if they are being kept.
    #[serde(skip)]
    pub(crate) stretches: Vec<Stretch>,
}

/// The numbers of some consecutive samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stretch {
    pub first: u64,
    pub last: u64,
}

impl Finding {
    fn add_to_stretches(&mut self, sample: u64) {
        match self.stretches.last_mut() {
            Some(stretch) if (stretch.first..=stretch.last + 1).contains(&sample) => {
                stretch.last = stretch.last.max(sample);
            }
            _ => self.stretches.push(Stretch {
                first: sample,
                last: sample,
            }),
        }
    }
}

/// Counts the files from 0, in the order in which they are checked.
pub(super) type FileIndex = usize;

/// Where a finding is.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub file: FileIndex,
    track: Option<TrackId>,
    sample: Option<u64>,
}

impl Place {
    pub fn file(file: FileIndex) -> Self {
        Self {
            file,
            track: None,
            sample: None,
        }
    }

    pub fn in_track(mut self, track: TrackId) -> Self {
        self.track = Some(track);
        self
    }

    pub fn in_sample(mut self, number: u64) -> Self {
        self.sample = Some(number);
        self
    }
}

/// Faults that agree in all this are counted in one finding.
#[derive(PartialEq, Eq, Hash)]
struct Identity {
    rule: Rule,
    severity: Severity,
    file: FileIndex,
    track: Option<TrackId>,
}

impl Identity {
    fn new(rule: Rule, severity: Severity, place: Place) -> Self {
        Self {
            rule,
            severity,
            file: place.file,
            track: place.track,
        }
    }
}

#[derive(Default)]
pub(super) struct Findings {
    /// The files that were read.
    pub checked: Vec<String>,
    /// By [`FileIndex`].
    pub file_names: Vec<String>,
    pub keeps_stretches: bool,
    list: Vec<Finding>,
    /// Where each finding is in the list.
    positions: HashMap<Identity, usize>,
}

/// Adds findings in one place.
pub(super) struct Reporter<'f> {
    findings: &'f mut Findings,
    place: Place,
    /// That of the sample, which decides the clauses.
    pub syntax: Syntax,
}

impl Reporter<'_> {
    /// `message` is called only for the first of its kind.
    pub fn add<M: Into<String>>(&mut self, rule: Rule, message: impl FnOnce() -> M) {
        self.add_as(rule.facts().severity, rule, message);
    }

    /// For a rule whose severity depends on how far it is broken.
    pub fn add_as<M: Into<String>>(
        &mut self,
        severity: Severity,
        rule: Rule,
        message: impl FnOnce() -> M,
    ) {
        let findings = &mut *self.findings;
        let identity = Identity::new(rule, severity, self.place);

        let position = *findings
            .positions
            .entry(identity)
            .or_insert(findings.list.len());
        if position == findings.list.len() {
            findings.list.push(Finding {
                rule: rule.facts().name,
                severity,
                file: findings.file_names[self.place.file].clone(),
                track: self.place.track,
                sample: self.place.sample,
                count: 0,
                message: message().into(),
                clause: rule.clause(self.syntax),
                stretches: Vec::new(),
            });
        }

        let finding = &mut findings.list[position];
        finding.count += 1;
        if findings.keeps_stretches
            && let Some(sample) = self.place.sample
        {
            finding.add_to_stretches(sample);
        }
    }
}

impl Findings {
    /// Returns the place that stands for the whole file.
    pub fn add_file(&mut self, name: &str) -> Place {
        self.checked.push(printable(name));

        self.add_place(name)
    }

    /// A place in the file of this name, whose findings are counted apart from its others.
    pub fn add_place(&mut self, name: &str) -> Place {
        let place = Place::file(self.file_names.len());

        self.file_names.push(printable(name));
        place
    }

    pub fn at(&mut self, place: Place) -> Reporter<'_> {
        Reporter {
            findings: self,
            syntax: Syntax::default(),
            place,
        }
    }

    pub fn has(&self, rule: Rule, place: Place) -> bool {
        let identity = Identity::new(rule, rule.facts().severity, place);

        self.positions.contains_key(&identity)
    }

    /// Takes back a finding that other files have shown to be no fault.
    pub fn withdraw(&mut self, rule: Rule, place: Place) {
        let identity = Identity::new(rule, rule.facts().severity, place);

        // It stays in the list until the end, so that the positions of the others hold.
        if let Some(position) = self.positions.remove(&identity) {
            self.list[position].count = 0;
        }
    }

    /// Errors first, and otherwise in the order found.
    pub fn into_list(mut self) -> Vec<Finding> {
        self.list.retain(|finding| finding.count > 0);
        self.list.sort_by_key(|finding| finding.severity);
        self.list
    }
}
