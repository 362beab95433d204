//! What every container means, in no container's words.

pub(crate) mod ratio;
pub(crate) mod track;

pub use self::track::{TrackKind, Tracks};
