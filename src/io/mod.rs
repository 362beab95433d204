//! Bytes in and bytes out. Knows no format.

mod input;
mod output;
mod sink;
mod source;
mod spool;
mod staging;

pub use input::Input;
pub use output::Output;
pub(crate) use sink::Sink;
pub(crate) use source::{ReadAt, Source};
pub(crate) use staging::Staged;
pub use staging::remove_unfinished_output;
