//! The DASH manifest (ISO/IEC 23009-1).

mod addressing;
mod descriptor;
mod inherited;
mod protection;
mod read;
mod representation;
mod sets;
mod write;

pub(crate) use self::read::read;
pub(crate) use self::write::manifest;

pub(crate) const NAME: &str = "manifest.mpd";
