//! Encrypts or decrypts a Matroska file in its own layout.
//!
//! Sizes and indexes come before what they describe, so a first pass measures each Cluster and a
//! second writes it. A stream that states nothing in advance is written as it comes.

mod blocks;
mod clusters;
mod indexes;
mod layout;
mod links;
mod order;
mod run;
mod survey;
mod tags;
mod transform;

pub(crate) use self::run::WebmRewrite;
pub(crate) use self::transform::WebmTransform;
