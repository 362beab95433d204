//! Checks a whole package: reads its manifests, scans each track once, and holds what the
//! manifests claim against what was found.

mod across;
mod bit_rates;
mod codecs;
mod extents;
mod folder;
mod job;
mod keys;
mod manifests;
mod measured;
mod scan;
mod segments;
mod times;

pub(super) use self::job::check;
