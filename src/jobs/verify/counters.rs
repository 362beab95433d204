//! Finds AES-CTR counter blocks that are used twice under one key, in any track of any file.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::findings::{Findings, Place};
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
    track: u32,
    sample: u32,
}

impl Use {
    fn last(&self) -> u128 {
        self.first + u128::from(self.blocks - 1)
    }
}

#[derive(Default)]
pub(super) struct Counters(BTreeMap<KeyId, Vec<Use>>);

impl Counters {
    #[inline]
    pub fn add(&mut self, file: usize, view: &SampleView<'_>) {
        let Some((protection, iv)) = view
            .protection
            .filter(|(protection, _)| protection.mode.scheme.is_counter_mode())
        else {
            return;
        };
        let encrypted: usize = protected_ranges(view.map, view.len)
            .map(|run| protection.mode.encrypted_len(run.len()))
            .sum();
        self.0.entry(protection.kid).or_default().extend(
            counter_ranges(&iv, encrypted.div_ceil(BLOCK_LEN) as u64).map(|range| Use {
                first: *range.start(),
                blocks: (range.end() - range.start()) as u32 + 1,
                file: file as u32,
                track: view.track.id.0,
                sample: view.number as u32,
            }),
        );
    }

    /// Without a keyring, each KID is taken to have a key of its own.
    pub fn report(self, keyring: Option<&Keyring<'_>>, findings: &mut Findings) {
        let mut by_key: BTreeMap<KeyId, Vec<Use>> = BTreeMap::new();
        for (kid, uses) in self.0 {
            match by_key.entry(keyring.map_or(kid, |keyring| keyring.first_alias(kid))) {
                Entry::Vacant(entry) => _ = entry.insert(uses),
                Entry::Occupied(entry) => entry.into_mut().extend(uses),
            }
        }

        for (kid, mut uses) in by_key {
            uses.sort_unstable_by_key(|used| (used.first, used.file, used.track, used.sample));
            let mut furthest: Option<Use> = None;
            for used in uses {
                if let Some(other) = furthest.filter(|other| other.last() >= used.first) {
                    let place = Place {
                        file: used.file as usize,
                        track: Some(TrackId(used.track)),
                        sample: Some(used.sample.into()),
                    };
                    let file = if other.file == used.file {
                        String::new()
                    } else {
                        format!(" of {}", findings.file_names[other.file as usize])
                    };
                    findings.add(Rule::CounterReuse, place, || {
                        let sample = grouped(other.sample);
                        format!(
                            "counter block {:032x} is also used by track {}, sample \
                             {sample}{file}, under the same key, that of KID {kid}; the repeated \
                             IV exposes both",
                            used.first, other.track
                        )
                    });
                }
                furthest = furthest
                    .filter(|other| other.last() >= used.last())
                    .or(Some(used));
            }
        }
    }
}
