//! Finds AES-CTR counter blocks that are used twice under one key, in any track of any file.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::findings::{FileIndex, Findings, Place};
use super::rule::Rule;
use super::series::{Series, SeriesList, Use};
use crate::diagnostics::text::grouped;
use crate::id::KeyId;
use crate::jobs::scan::SampleView;
use crate::keys::keyring::Keyring;
use crate::plan::{BLOCK_LEN, protected_ranges};
use crate::protect::counter_ranges;

#[derive(Default)]
pub(super) struct Counters {
    by_kid: BTreeMap<KeyId, SeriesList>,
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
        let unused = Use {
            first: u128::from_be_bytes(*iv.block()),
            blocks: 0,
            file: file as u32,
            track: view.track.id,
            sample: view.number as u32,
        };

        // It keeps a series going.
        if blocks == 0 {
            uses.push(unused);
        }
        for range in counter_ranges(&iv, blocks) {
            uses.push(Use {
                first: *range.start(),
                blocks: (range.end() - range.start()) as u32 + 1,
                ..unused
            });
        }
    }

    /// Without a keyring, each KID is taken to have a key of its own.
    pub fn report(self, keyring: Option<&Keyring<'_>>, findings: &mut Findings) {
        let mut by_key: BTreeMap<KeyId, Vec<Series>> = BTreeMap::new();
        for (kid, list) in self.by_kid {
            let series = list.finish();
            let first_kid = keyring.map_or(kid, |keyring| keyring.first_alias(kid));

            // The lists are long, so the first is moved and not copied.
            match by_key.entry(first_kid) {
                Entry::Vacant(entry) => _ = entry.insert(series),
                Entry::Occupied(entry) => entry.into_mut().extend(series),
            }
        }

        for (kid, series) in by_key {
            for_each_tangle(series, |uses| find_overlaps(kid, uses, findings));
        }
    }
}

/// Gives `visit` the uses of each group of series that reach into each other. No others can overlap.
fn for_each_tangle(mut series: Vec<Series>, mut visit: impl FnMut(Vec<Use>)) {
    series.sort_unstable_by_key(Series::first);

    let mut rest = &series[..];
    while let Some(head) = rest.first() {
        let mut last = head.last();
        let mut count = 1;
        while let Some(next) = rest.get(count).filter(|next| next.first() <= last) {
            last = last.max(next.last());
            count += 1;
        }

        if count > 1 {
            visit(rest[..count].iter().flat_map(Series::uses).collect());
        }
        rest = &rest[count..];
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
