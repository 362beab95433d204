//! A presentation, and the DASH and HLS manifests that describe it.

mod choices;
pub(crate) mod dash;
pub(crate) mod hls;
mod presentation;
pub(crate) mod rates;
mod rendition;

pub(crate) use self::presentation::{Presentation, SUBTITLES_NAME, SubtitleTrack};
pub(crate) use self::rendition::{
    INIT_NAME, Rendition, SINGLE_FILE_NAME, Segment, Storage, segment_name,
};
