//! DASH and HLS manifests: written from a presentation, and read into a listing.

mod address;
mod choices;
pub(crate) mod dash;
pub(crate) mod hls;
pub(crate) mod listing;
pub(crate) mod live;
mod names;
mod presentation;
pub(crate) mod rates;
mod rendition;

pub(crate) use self::address::Address;
pub(crate) use self::names::{FileNames, LiveFile, SegmentNumber};
pub(crate) use self::presentation::{Presentation, SUBTITLES_NAME, SubtitleTrack};
pub(crate) use self::rendition::{Rendition, Segment, Storage};
