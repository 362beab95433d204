//! The boxes of Common Encryption (ISO/IEC 23001-7).

pub(crate) mod aux_info;
pub(crate) mod encryption;
pub(crate) mod flaw;
pub(crate) mod marking;
mod protections;
pub(crate) mod pssh;
mod record_reader;
pub(crate) mod records;
pub(crate) mod sinf;
mod spans;
