//! AV1. Clauses are those of the AV1 Bitstream and Decoding Process Specification; "the binding" is
//! the AV1 Codec ISO Media File Format Binding.

mod colour;
pub(super) mod config;
mod film_grain;
mod filters;
mod frame_size;
mod header;
mod motion;
mod obu;
mod parser;
mod quantizer;
mod references;
mod sequence;
mod tiles;

pub(super) use self::parser::Av1Parser;
