//! The checks on boxes alone: protection and sample entries.

use super::findings::Reporter;
use super::rule::Rule;
use crate::codec::vc1::{self, Vc1Config};
use crate::media::{Codec, Description};
use crate::mp4::entries::vpcc::{self, VpccFlaw};
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::protection::flaw::Flaw;

use crate::mp4::tables::traf;
use crate::mp4::{Batch, Entry, SampleTable};
use crate::protect::{Protection, Scheme};

pub(super) fn check_entry(entry: &Entry, report: &mut Reporter<'_>) {
    check_sinf(entry, report);
    check_vpcc(entry, report);

    if entry.description.codec == Codec::Vc1 {
        check_dvc1(&entry.description, report);
    }
}

fn check_sinf(entry: &Entry, report: &mut Reporter<'_>) {
    if let Some(flaw) = entry.sinf_flaw() {
        return report.add(Rule::ProtectionBoxes, || flaw);
    }
    let Some(sinf) = entry.protection() else {
        return;
    };

    check_parameters(&sinf.default, report);

    let scheme = sinf.default.mode.scheme;
    if matches!(scheme, Scheme::Cens | Scheme::Cbc1) {
        report.add(Rule::PlayerSupport, || {
            format!("Chromium does not play {scheme}; it plays cenc and cbcs")
        });
    }
}

fn check_parameters(protection: &Protection, report: &mut Reporter<'_>) {
    if let Err(flaw) = protection.check() {
        report.add(Rule::SchemeParameters, || flaw);
    }
}

fn check_vpcc(entry: &Entry, report: &mut Reporter<'_>) {
    for (flaw, what) in vpcc::flaws(&entry.node, &entry.description) {
        let rule = match flaw {
            VpccFlaw::Form => Rule::VpccForm,
            VpccFlaw::Level => Rule::VpccLevel,
            VpccFlaw::Contradiction => Rule::VpccMismatch,
        };
        report.add(rule, || what);
    }
}

fn check_dvc1(description: &Description, report: &mut Reporter<'_>) {
    let Some(config) = Vc1Config::of(description) else {
        let message = "dvc1 is missing, or too short for its profile";
        return report.add(Rule::Vc1ProfileLevel, || message);
    };

    for (flaw, what) in config.flaws {
        let rule = match flaw {
            vc1::Flaw::ReservedBits => Rule::Vc1ReservedBits,
            vc1::Flaw::ProfileOrLevel => Rule::Vc1ProfileLevel,
            vc1::Flaw::HeaderOrder => Rule::Vc1HeaderOrder,
        };
        report.add(rule, || what);
    }
}

pub(super) fn check_table(
    batch: &Batch,
    table: &SampleTable,
    encryption: &Encryption,
    report: &mut Reporter<'_>,
) {
    report_flaws(encryption, report);

    // The defaults are checked with their sample entries.
    let entries = &batch.movie.traks[table.track].entries;
    for protection in encryption.protected() {
        let mut sinfs = entries.iter().filter_map(Entry::protection);
        if sinfs.all(|sinf| sinf.default != *protection) {
            check_parameters(protection, report);
        }
    }

    if table.is_fragment() {
        check_playable(batch, table, encryption, report);
    }
}

fn report_flaws(encryption: &Encryption, report: &mut Reporter<'_>) {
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
        report.add(rule, || what);
    }
}

/// Finds what is valid in a fragment, and yet stops some player.
fn check_playable(
    batch: &Batch,
    table: &SampleTable,
    encryption: &Encryption,
    report: &mut Reporter<'_>,
) {
    let mut protections = encryption
        .protections
        .runs()
        .filter_map(|(_, protection)| *protection);
    if protections.any(|protection| !protection.is_protected) {
        let message = "Firefox fails on samples that a seig group or tenc makes clear; a clear \
            sample entry works everywhere";
        report.add(Rule::PlayerSupport, || message);
    }
    if encryption.protected().next().is_none() {
        return;
    }

    let traf = &batch.headers[table.header].node.children[table.child];
    if !traf::is_track_addressed_from_moof(traf) {
        let message = "a protected fragment is not addressed from its moof with a data offset in \
            every run, so Chromium refuses it";
        report.add(Rule::FragmentAddressing, || message);
    }

    if encryption.has_saio && !encryption.has_senc && table.runs.len() > 1 {
        let message = if encryption.stored_at.len() > 1 {
            "without senc, Media3 needs exactly one saio offset"
        } else {
            "without senc, Chromium needs a saio offset for each run"
        };
        report.add(Rule::PlayerSupport, || message);
    }
}
