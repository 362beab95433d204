//! Writing new fragmented MP4.

pub(crate) mod build;
pub(crate) mod fragment;
pub(crate) mod index;
