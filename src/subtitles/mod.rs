//! Subtitles from files and from tracks, as WebVTT.

mod cues;
mod file;
mod markup;
mod name;
mod samples;

pub(crate) use self::cues::Subtitles;
pub(crate) use self::file::{looks_like_subtitles, read_file, read_head};
pub(crate) use self::name::identity_in_name;
pub(crate) use self::samples::add_sample;
