//! Any input as packets, cut into new fragments.

mod cutter;
pub(crate) mod fragmenter;
pub(crate) mod packets;
pub(crate) mod video;
