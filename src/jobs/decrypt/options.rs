//! The options of `decrypt`.

use crate::jobs::init_segment::InitSegment;

/// How to decrypt. Start from `default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DecryptOptions {
    /// Makes the input a media segment; this is its encrypted init segment.
    pub init: Option<InitSegment>,
    /// Keeps the whole samples of an input that is cut short, with a warning, where it would be an
    /// error.
    pub salvage: bool,
    /// Goes on, with a warning, although a key looks wrong. Media that was damaged before it was
    /// encrypted can make the right key look so.
    pub force: bool,
    /// Takes the other reading where packagers disagree: under `cens` a last partial block is
    /// encrypted, and under `cbcs` a pattern that is cut short is clear.
    pub alt_tail: bool,
}
