//! What H.264 and HEVC share: samples of NAL units with their lengths (ISO/IEC 14496-15).

pub(crate) mod annex_b;
mod check;
mod parser;
mod rbsp;
mod sei;
mod sets;
mod syntax;
pub(super) mod vui;

pub(super) use self::parser::NalParser;
pub(super) use self::rbsp::unescaped;
pub(super) use self::sets::{Sets, take_units};
pub(super) use self::syntax::{Config, NalSyntax, Role, SliceHeader, cropped};
