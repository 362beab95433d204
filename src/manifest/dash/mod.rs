//! The DASH manifest (ISO/IEC 23009-1).

mod element;
mod representation;
mod sets;
mod write;

pub(crate) use self::write::manifest;

pub(crate) const NAME: &str = "manifest.mpd";
