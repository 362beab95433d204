//! Sample entries, and the boxes in them that configure a codec.

pub(crate) mod build;
mod colr;
pub(crate) mod configs;
mod dops;
pub(crate) mod entry;
mod esds;
pub(crate) mod formats;
mod hdr;
pub(crate) mod vpcc;
