//! Bytes in and bytes out. Knows no format.

mod file;
mod output;
pub(crate) mod pipe;
mod publish;
mod sink;
mod source;
mod spool;
mod staging;

pub(crate) use file::write_file;
pub use output::Output;
pub(crate) use publish::Publication;
pub(crate) use sink::Sink;
pub(crate) use source::{ReadAt, Source};
pub(crate) use staging::Staged;
pub use staging::remove_unfinished_output;
