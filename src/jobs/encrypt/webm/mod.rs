//! Encrypting into WebM.

mod fitness;
mod muxing;
mod plans;
mod rewrite;

pub(crate) use self::fitness::{check_tracks, check_webm_options, not_for_webm};
pub(super) use self::muxing::WebmMuxing;
pub(super) use self::rewrite::rewrite;
