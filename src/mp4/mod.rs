//! ISO base media files (ISO/IEC 14496-12): a lossless box tree, typed views of the boxes we read or
//! write, and sample tables. Knows no cipher.

pub(crate) mod aux_info;
mod batch;
pub(crate) mod brands;
mod budget;
pub(crate) mod build;
mod codecs;
mod edits;
pub(crate) mod encryption;
mod entry;
mod fields;
mod formats;
mod fourcc;
pub(crate) mod groups;
pub(crate) mod hdr;
pub(crate) mod iloc;
pub(crate) mod index;
mod init;
mod movie;
pub(crate) mod protection;
pub(crate) mod pssh;
mod quicktime;
mod reader;
mod rle;
mod salvage;
pub(crate) mod stbl;
mod stored;
mod table;
mod top;
pub(crate) mod traf;
mod tree;
pub(crate) mod vpcc;
pub(crate) mod vpcc_check;

pub(crate) use batch::{Batch, describe_unlisted};
pub(crate) use entry::Entry;
pub(crate) use fields::{Cursor, Fields};
pub(crate) use fourcc::FourCc;
pub use init::InitSegment;
pub(crate) use movie::{Movie, Track};
pub(crate) use reader::Reader;
pub(crate) use rle::Rle;
pub(crate) use stored::StoredSample;
pub(crate) use table::{Sample, SampleFlags, SampleTable, TableCursor, Timing};
pub(crate) use top::{TopBox, looks_like_mp4};
pub(crate) use tree::{BoxHeader, Node};
