//! The boxes of Common Encryption (ISO/IEC 23001-7).

pub(crate) mod aux_info;
pub(crate) mod encryption;
pub(crate) mod marking;
pub(crate) mod pssh;
pub(crate) mod sinf;
