//! The path for every job that does not keep its input's layout: demuxer, packets, cutter, and one
//! loop over the fragments.

mod cutter;
mod first_frames;
mod fragment;
mod fragmenter;
mod grid;
mod packets;
mod parsed;
mod queue;
mod regroup;
mod timeline;
mod variants;

pub(crate) use self::fragment::Fragment;
pub(crate) use self::fragmenter::Fragmenter;
pub(crate) use self::grid::Grid;
pub(crate) use self::packets::PacketReader;
