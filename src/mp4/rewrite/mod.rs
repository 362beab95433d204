//! Copies an MP4 while changing its samples and boxes, and moves every offset. Serves encrypt and
//! decrypt.
//!
//! Each batch goes through three steps: a [`Transform`] edits its tables, the output is arranged
//! until all offsets are stable, and the bytes are streamed through the transform once.

mod arrangement;
mod copy;
mod indexes;
mod links;
mod offsets;
mod records;
mod run;
mod transform;

pub(crate) use self::run::Rewrite;
pub(crate) use self::transform::{Plan, Transform};
