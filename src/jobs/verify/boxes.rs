//! The checks on boxes alone: protection, sample entries and indexes.

use super::findings::{Findings, Place};
use super::rule::Rule;
use super::sidx_times::SidxTimes;
use crate::codec::vc1::{self, Vc1Config};
use crate::diagnostics::Result;
use crate::diagnostics::text::grouped;
use crate::io::Source;
use crate::media::Codec;
use crate::mp4::boxes::index::{Sidx, Tfra};
use crate::mp4::entries::vpcc::{self, VpccFlaw};
use crate::mp4::protection::encryption::{Encryption, Flaw};
use crate::mp4::protection::pssh::pssh_flaws;
use crate::mp4::tables::traf;
use crate::mp4::{Batch, Entry, Movie, Node, SampleTable};
use crate::protect::{Protection, Scheme};

pub(super) fn check_pssh(header: &Node, place: Place, findings: &mut Findings) {
    for flaw in pssh_flaws(header) {
        findings.add(Rule::PsshMalformed, place, || flaw);
    }
}

pub(super) fn check_entry(entry: &Entry, place: Place, findings: &mut Findings) {
    if let Some(flaw) = entry.sinf_flaw() {
        findings.add(Rule::ProtectionBoxes, place, || flaw);
    } else if let Some(sinf) = entry.protection() {
        check_protection(&sinf.default, place, findings);

        let scheme = sinf.default.mode.scheme;
        if matches!(scheme, Scheme::Cens | Scheme::Cbc1) {
            findings.add(Rule::PlayerSupport, place, || {
                format!("Chromium does not play {scheme}; it plays cenc and cbcs")
            });
        }
    }
    for (flaw, what) in vpcc::flaws(&entry.node, &entry.description) {
        let rule = match flaw {
            VpccFlaw::Form => Rule::VpccForm,
            VpccFlaw::Level => Rule::VpccLevel,
            VpccFlaw::Contradiction => Rule::VpccMismatch,
        };
        findings.add(rule, place, || what);
    }
    if entry.description.codec == Codec::Vc1 {
        let Some(config) = Vc1Config::of(&entry.description) else {
            return findings.add(
                Rule::Vc1ProfileLevel,
                place,
                || "dvc1 is missing, or too short for its profile",
            );
        };
        for (flaw, what) in config.flaws {
            let rule = match flaw {
                vc1::Flaw::ReservedBits => Rule::Vc1ReservedBits,
                vc1::Flaw::ProfileOrLevel => Rule::Vc1ProfileLevel,
                vc1::Flaw::HeaderOrder => Rule::Vc1HeaderOrder,
            };
            findings.add(rule, place, || what);
        }
    }
}

fn check_protection(protection: &Protection, place: Place, findings: &mut Findings) {
    if let Err(flaw) = protection.check() {
        findings.add(Rule::SchemeParameters, place, || flaw);
    }
}

pub(super) fn check_table(
    batch: &Batch,
    table: &SampleTable,
    encryption: &Encryption,
    place: Place,
    findings: &mut Findings,
) {
    for (flaw, what) in &encryption.flaws {
        let rule = match flaw {
            // Reported with its sample entry.
            Flaw::Sinf => continue,
            Flaw::Groups => Rule::SeigGroup,
            Flaw::Missing => Rule::AuxInfoMissing,
            Flaw::Senc => Rule::SencMalformed,
            Flaw::SaizSaio => Rule::SaizSaioMalformed,
            Flaw::Disagreement => Rule::AuxInfoMismatch,
        };
        findings.add(rule, place, || what);
    }
    let defaults = || {
        batch.movie.traks[table.track]
            .entries
            .iter()
            .filter_map(Entry::protection)
            .map(|sinf| &sinf.default)
    };
    encryption
        .protected()
        .filter(|&protection| defaults().all(|default| default != protection))
        .for_each(|protection| check_protection(protection, place, findings));
    if !table.is_fragment() {
        return;
    }
    if encryption
        .protections
        .runs()
        .any(|(_, protection)| protection.is_some_and(|protection| !protection.is_protected))
    {
        findings.add(Rule::PlayerSupport, place, || {
            "Firefox fails on samples that a seig group or tenc makes clear; a clear sample \
                 entry works everywhere"
        });
    }
    if encryption.protected().next().is_none() {
        return;
    }
    if !traf::is_track_addressed_from_moof(&batch.headers[table.header].node.children[table.child])
    {
        findings.add(Rule::FragmentAddressing, place, || {
            "a protected fragment is not addressed from its moof with a data offset in every run, \
             so Chromium refuses it"
        });
    }
    if !encryption.has_senc && table.runs.len() > 1 && encryption.has_saio {
        let what = if encryption.stored_at.len() > 1 {
            "Media3 needs exactly one saio offset"
        } else {
            "Chromium needs a saio offset for each run"
        };
        findings.add(Rule::PlayerSupport, place, || {
            format!("without senc, {what}")
        });
    }
}

/// What `sidx` and `tfra` point at, to be held against the boxes once all are known.
#[derive(Default)]
pub(super) struct IndexCheck {
    /// Where each top-level box other than `mdat` starts, and whether it is a `moof`.
    starts: Vec<(u64, bool)>,
    targets: Vec<(Rule, u64)>,
    end: u64,
    times: SidxTimes,
}

impl IndexCheck {
    pub fn add(
        &mut self,
        batch: &Batch,
        source: &mut Source<'_>,
        place: Place,
        findings: &mut Findings,
    ) -> Result<()> {
        self.end = batch.end;
        for top in batch.boxes.iter().filter(|top| !top.is(b"mdat")) {
            self.starts.push((top.start, top.is(b"moof")));
            if !top.is_any(&[b"sidx", b"mfra"]) {
                continue;
            }
            let node = top.load(source)?;
            let (rule, targets) = if top.is(b"sidx") {
                let boundaries = Sidx::parse(&node, top.end).map(|sidx| {
                    let boundaries = sidx.boundaries.clone();
                    self.times.add_index(sidx);
                    boundaries
                });
                (Rule::SidxStale, boundaries)
            } else {
                let entries = node
                    .all(b"tfra")
                    .map(Tfra::parse)
                    .collect::<Result<Vec<_>>>();
                (
                    Rule::TfraStale,
                    entries.map(|all| {
                        all.iter()
                            .flat_map(|tfra| &tfra.entries)
                            .map(|entry| entry.1)
                            .collect()
                    }),
                )
            };
            match targets {
                Ok(targets) => self
                    .targets
                    .extend(targets.into_iter().map(|target| (rule, target))),
                Err(error) => findings.add(rule, place, || {
                    format!("the index cannot be read: {}", error.message())
                }),
            }
        }
        self.times.add_fragments(batch);
        Ok(())
    }

    pub fn report(self, movie: &Movie, place: Place, findings: &mut Findings) {
        self.times.report(movie, place, findings);
        for (rule, target) in self.targets {
            let is_moof = self
                .starts
                .binary_search_by_key(&target, |start| start.0)
                .ok()
                .map(|index| self.starts[index].1);
            if rule == Rule::TfraStale && is_moof != Some(true) {
                findings.add(rule, place, || {
                    format!(
                        "tfra points at byte {}, where no moof starts",
                        grouped(target)
                    )
                });
            } else if is_moof.is_none() && target != self.end {
                findings.add(rule, place, || {
                    format!(
                        "sidx points at byte {}, where no fragment starts or ends",
                        grouped(target)
                    )
                });
            }
        }
    }
}
