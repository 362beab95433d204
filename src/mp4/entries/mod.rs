//! Sample entries, and the boxes in them that configure a codec.

mod codecs;
pub(crate) mod entry;
pub(crate) mod formats;
pub(crate) mod hdr;
pub(crate) mod vpcc;
pub(crate) mod vpcc_check;
