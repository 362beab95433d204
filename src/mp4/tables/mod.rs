//! Where and when each sample is, from `stbl` or `traf`.

pub(crate) mod budget;
pub(crate) mod chunks;
pub(crate) mod defaults;
mod flags;
pub(crate) mod quicktime;
pub(crate) mod rle;
mod sizes;
pub(crate) mod stbl;
pub(crate) mod table;
pub(crate) mod traf;
pub(crate) mod traf_read;
