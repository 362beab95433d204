//! The lossless box tree, and views of the boxes that describe or index a file.

pub(crate) mod box_header;
pub(crate) mod brands;
pub(crate) mod edits;
pub(crate) mod fields;
pub(crate) mod groups;
pub(crate) mod headers;
pub(crate) mod identity;
pub(crate) mod iloc;
pub(crate) mod index;
mod parse;
pub(crate) mod top;
pub(crate) mod tree;
