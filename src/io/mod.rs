//! Bytes in and bytes out. Knows no format.

mod ahead;
mod file;
mod output;
pub(crate) mod pipe;
mod publish;
mod random;
mod sink;
mod source;
mod spool;
mod staging;
pub(crate) mod text;
pub(crate) mod xml;
pub(crate) mod xml_element;

pub(crate) use self::file::write_file;
pub use self::output::Output;
pub(crate) use self::publish::Publication;
pub(crate) use self::random::random_bytes;
pub(crate) use self::sink::Sink;
pub(crate) use self::source::Source;
pub(crate) use self::staging::Staged;
pub use self::staging::remove_unfinished_output;
