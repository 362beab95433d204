//! Finds AES-CTR counter blocks that are used twice under one key, in any track of any file.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::findings::{FileIndex, Findings, Place};
use super::rule::Rule;
use crate::diagnostics::text::grouped;
use crate::id::{KeyId, TrackId};
use crate::jobs::scan::SampleView;
use crate::keys::keyring::Keyring;
use crate::plan::{BLOCK_LEN, protected_ranges};
use crate::protect::counter_ranges;

/// The counter blocks of one sample: 32 bytes, which is all that `verify` keeps of it.
#[derive(Clone, Copy)]
struct Use {
    first: u128,
    blocks: u32,
    file: u32,
    track: TrackId,
    sample: u32,
}

impl Use {
    fn last(&self) -> u128 {
        self.first + u128::from(self.blocks - 1)
    }
}

#[derive(Default)]
pub(super) struct Counters {
    by_kid: BTreeMap<KeyId, Vec<Use>>,
}

impl Counters {
    #[inline]
    pub fn add(&mut self, file: FileIndex, view: &SampleView<'_>) {
        let Some((protection, iv)) = view.protection else {
            return;
        };
        if !protection.mode.scheme.is_counter_mode() {
            return;
        }

        let encrypted_len: usize = protected_ranges(view.map, view.len)
            .map(|run| protection.mode.encrypted_len(run.len()))
            .sum();
        let blocks = encrypted_len.div_ceil(BLOCK_LEN) as u64;

        let uses = self.by_kid.entry(protection.kid).or_default();
        for range in counter_ranges(&iv, blocks) {
            uses.push(Use {
                first: *range.start(),
                blocks: (range.end() - range.start()) as u32 + 1,
                file: file as u32,
                track: view.track.id,
                sample: view.number as u32,
            });
        }
    }

    /// Without a keyring, each KID is taken to have a key of its own.
    pub fn report(self, keyring: Option<&Keyring<'_>>, findings: &mut Findings) {
        let mut by_key: BTreeMap<KeyId, Vec<Use>> = BTreeMap::new();
        for (kid, uses) in self.by_kid {
            let first_kid = keyring.map_or(kid, |keyring| keyring.first_alias(kid));

            // The lists are long, so the first is moved and not copied.
            match by_key.entry(first_kid) {
                Entry::Vacant(entry) => _ = entry.insert(uses),
                Entry::Occupied(entry) => entry.into_mut().extend(uses),
            }
        }

        for (kid, uses) in by_key {
            find_overlaps(kid, uses, findings);
        }
    }
}

fn find_overlaps(kid: KeyId, mut uses: Vec<Use>, findings: &mut Findings) {
    uses.sort_unstable_by_key(|used| (used.first, used.file, used.track, used.sample));

    // Of the uses so far, the one that reaches the highest counter.
    let Some((mut furthest, rest)) = uses.split_first() else {
        return;
    };
    for used in rest {
        if used.first <= furthest.last() {
            report_overlap(kid, used, furthest, findings);
        }
        if used.last() > furthest.last() {
            furthest = used;
        }
    }
}

fn report_overlap(kid: KeyId, used: &Use, other: &Use, findings: &mut Findings) {
    let of_file = if other.file == used.file {
        String::new()
    } else {
        format!(" of {}", findings.file_names[other.file as FileIndex])
    };

    let place = Place::file(used.file as FileIndex)
        .in_track(used.track)
        .in_sample(used.sample.into());
    findings.at(place).add(Rule::CounterReuse, || {
        format!(
            "counter block {:032x} is also used by track {}, sample {}{of_file}, under the same \
             key, that of KID {kid}; the repeated IV exposes both",
            used.first,
            other.track,
            grouped(other.sample)
        )
    });
}
