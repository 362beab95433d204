//! What the caller of `inspect` can ask for.

use crate::jobs::init_segment::InitSegment;

/// What to describe. Start from `default()`, which gives the tracks.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InspectOptions {
    /// Lists every sample, which takes a few hundred bytes of memory for each.
    pub samples: bool,
    /// Lists the boxes of an MP4.
    pub boxes: bool,
    /// Makes the input a media segment of this init segment.
    pub init: Option<InitSegment>,
}
