//! The checks on the `pssh` boxes of one file.

use std::collections::{BTreeSet, HashSet};

use super::findings::Reporter;
use super::rule::Rule;
use crate::id::KeyId;
use crate::keys::PsshKeys;
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::protection::pssh::read_pssh;
use crate::mp4::{Entry, Movie, Node};

#[derive(Default)]
pub(super) struct PsshCheck {
    boxes: BTreeSet<PsshKeys>,
    used: HashSet<KeyId>,
}

impl PsshCheck {
    pub fn add_defaults(&mut self, movie: &Movie) {
        let entries = movie.traks.iter().flat_map(|trak| &trak.entries);
        let sinfs = entries.filter_map(Entry::protection);

        self.used.extend(sinfs.map(|sinf| sinf.default.kid));
    }

    pub fn add_samples(&mut self, encryption: &Encryption) {
        self.used
            .extend(encryption.protected().map(|protection| protection.kid));
    }

    /// `header` is a `moov` or a `moof`.
    pub fn add_boxes(&mut self, header: &Node, report: &mut Reporter<'_>) {
        let mut boxes = Vec::new();
        for pssh in read_pssh(header) {
            match pssh {
                Ok(pssh) => boxes.push(PsshKeys::of(&pssh)),
                Err(flaw) => report.add(Rule::PsshMalformed, || flaw),
            }
        }

        if let Some(repetition) = PsshKeys::repetition(&boxes, &self.used) {
            report.add(Rule::PsshRepeated, || repetition);
        }
        self.boxes.extend(boxes);
    }

    /// A box may come ahead of its key, so this waits for the end of the file.
    pub fn finish(&self, report: &mut Reporter<'_>) {
        if self.used.is_empty() {
            return;
        }

        for misfit in self.boxes.iter().filter_map(|own| own.misfit(&self.used)) {
            report.add(Rule::PsshOtherKey, || misfit);
        }
    }
}
