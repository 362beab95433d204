//! ISO base media files (ISO/IEC 14496-12): a lossless box tree with views of it, the rewriter that
//! keeps a file's layout, and a demuxer and a muxer.

mod batch;
mod beyond;
pub(crate) mod boxes;
mod demux;
pub(crate) mod entries;
mod losses;
mod membership;
mod movie;
pub(crate) mod mux;
pub(crate) mod protection;
mod reader;
pub(crate) mod rewrite;
mod salvage;
pub(crate) mod tables;
mod timing;

pub(crate) use self::batch::{Batch, describe_unlisted};
pub(crate) use self::beyond::warn_of_movie;
pub(crate) use self::boxes::fields::Fields;
pub(crate) use self::boxes::top::looks_like_mp4;
pub(crate) use self::boxes::tree::{BoxHeader, Node};
pub(crate) use self::demux::{Mp4Demuxer, SourceMovie};
pub(crate) use self::entries::entry::Entry;
pub(crate) use self::movie::{Movie, Trak};
pub(crate) use self::reader::Reader;
pub(crate) use self::tables::rle::Rle;
pub(crate) use self::tables::table::{Sample, SampleTable, TableCursor, TimeSource, Timing};
