//! A presentation, and the DASH and HLS manifests that describe it.

pub(crate) mod dash;
pub(crate) mod hls;
mod presentation;

pub(crate) use self::presentation::{INIT_NAME, Presentation, Rendition, Segment, segment_name};
