//! The muxer: tracks and packets to fragmented MP4.

mod fragment;
mod groups;
mod index;
mod moov;
mod muxer;
mod samples;

pub(crate) use self::fragment::TrackRun;
pub(crate) use self::index::IndexBuilder;
pub(crate) use self::muxer::Muxer;
