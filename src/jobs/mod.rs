//! The jobs that the library offers, and what only they share.

mod container;
pub(crate) mod decrypt;
pub(crate) mod embed;
pub(crate) mod encrypt;
pub(crate) mod init_segment;
pub(crate) mod input;
pub(crate) mod inspect;
pub(crate) mod key_request;
pub(crate) mod package;
mod probe;
pub(crate) mod remux;
pub(crate) mod report;
mod scan;
mod sketch;
pub mod vectors;
pub(crate) mod verify;

pub use self::init_segment::InitSegment;
pub use self::input::Input;
