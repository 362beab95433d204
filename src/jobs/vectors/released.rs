//! The standard sets of earlier releases. Users keep them, so they still pass the check.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

/// The SHA-256 of each file of a set, by path.
pub(super) type Digests = BTreeMap<String, String>;

/// Each as `sha256sum` prints it.
const SETS: [&str; 1] = [include_str!("../../vectors/released/0.1.0.sha256")];

pub(super) fn digest(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// The released set whose file at `path` is `bytes`.
pub(super) fn set_with(path: &str, bytes: &[u8]) -> Option<Digests> {
    let wanted = digest(bytes);

    SETS.into_iter()
        .map(parse)
        .find(|set| set.get(path) == Some(&wanted))
}

fn parse(listing: &str) -> Digests {
    let lines = listing.lines().filter_map(|line| line.split_once("  "));

    lines
        .map(|(digest, path)| (path.to_owned(), digest.to_owned()))
        .collect()
}
