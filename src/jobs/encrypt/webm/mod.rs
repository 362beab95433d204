//! Encrypting into WebM.

mod fitness;
mod plans;
mod rewrite;

pub(crate) use self::fitness::{check_options, check_tracks, not_for_webm};
pub(super) use self::rewrite::rewrite;
