//! The parsers: the bytes of a sample to the layout of its frames, and codec configurations. No I/O
//! of its own.

pub(crate) mod audio;
mod bits;
mod facts;
mod layout;
pub(crate) mod leb128;
mod parser;
mod registry;
pub(crate) mod rfc6381;
mod sample;
pub(crate) mod vc1;
mod vp8;
pub(crate) mod vp9;
mod vp_config;

pub(crate) use self::facts::{StreamFacts, StreamFormat};
pub(crate) use self::layout::Subsampling;
pub use self::layout::{Frame, FrameKind, Layout};
pub(crate) use self::parser::{Fault, PayloadCheck};
pub(crate) use self::registry::{TrackParser, is_parsed};
pub(crate) use self::rfc6381::{
    codecs_string, short_codecs_string, track_codecs, warn_if_undescribed,
};
pub(crate) use self::sample::{PayloadBytes, SampleBytes};
pub use self::vp_config::{VpConfig, VpConfigForm};
