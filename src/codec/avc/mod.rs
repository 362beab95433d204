//! H.264. Clauses are those of ITU-T H.264.

mod pps;
mod slice;
mod sps;
mod syntax;

pub(super) use self::syntax::Avc;
pub(crate) use self::syntax::record_for_start_codes;
