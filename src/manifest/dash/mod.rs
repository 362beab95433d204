//! The DASH manifest (ISO/IEC 23009-1).

mod addressing;
mod descriptor;
mod inherited;
mod live;
mod protection;
mod read;
mod representation;
mod sets;
mod write;

pub(crate) use self::live::live_manifest;
pub(crate) use self::read::read;
pub(crate) use self::sets::elements as adaptation_sets;
pub(crate) use self::write::manifest;

pub(crate) const NAME: &str = "manifest.mpd";
