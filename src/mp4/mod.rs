//! ISO base media files (ISO/IEC 14496-12): a lossless box tree, typed views of the boxes we read or
//! write, and sample tables. Knows no cipher.

mod batch;
pub(crate) mod boxes;
pub(crate) mod demux;
pub(crate) mod entries;
mod movie;
pub(crate) mod mux;
pub(crate) mod protection;
mod reader;
pub(crate) mod rewrite;
mod salvage;
mod stored;
pub(crate) mod tables;

pub(crate) use batch::{Batch, describe_unlisted};
pub(crate) use boxes::fields::Fields;
pub(crate) use boxes::fourcc::FourCc;
pub(crate) use boxes::top::looks_like_mp4;
pub(crate) use boxes::tree::{BoxHeader, Node};
pub(crate) use entries::entry::Entry;
pub(crate) use movie::{Movie, Track};
pub(crate) use reader::Reader;
pub(crate) use stored::StoredSample;
pub(crate) use tables::rle::Rle;
pub(crate) use tables::table::{Sample, SampleFlags, SampleTable, TableCursor, Timing};
