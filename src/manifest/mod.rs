//! DASH and HLS manifests.

pub(crate) mod dash;
pub(crate) mod hls;
