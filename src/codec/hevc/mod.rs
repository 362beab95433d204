//! HEVC. Clauses are those of ITU-T H.265.

mod pps;
mod prediction;
mod ref_sets;
mod scaling;
mod slice;
mod sps;
mod syntax;
mod vui;

pub(super) use self::syntax::Hevc;
