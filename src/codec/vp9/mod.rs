//! VP9: the superframe index and the uncompressed header of each frame.

mod header;
pub(crate) mod level;
mod parser;
mod start;
pub(crate) mod superframe;
mod tiles;

pub use self::parser::Parser;
pub(super) use self::parser::Vp9Parser;
pub(crate) use self::start::FrameStart;
