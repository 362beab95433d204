//! The parsers: the bytes of a sample to the layout of its frames, and codec configurations. No I/O
//! of its own.

pub(crate) mod audio;
mod av1;
mod avc;
mod bits;
mod facts;
mod flaw;
mod hevc;
mod layout;
pub(crate) mod leb128;
mod nal;
mod parser;
mod profiles;
mod registry;
pub(crate) mod rfc6381;
mod sample;
mod sequence;
mod trial;
pub(crate) mod vc1;
mod vp8;
pub(crate) mod vp9;
mod vp_colour;
mod vp_config;

pub(crate) use self::avc::record_for_start_codes;
pub(crate) use self::facts::{StreamFacts, StreamFormat};
pub(crate) use self::layout::Syntax;
pub use self::layout::{Frame, FrameKind, Layout, Part};
pub(crate) use self::nal::annex_b::with_lengths;
pub(crate) use self::parser::{Fault, unsupported_codec};
pub(crate) use self::profiles::decoder_profile;
pub(crate) use self::registry::{TrackParser, has_usable_config, is_parsed, sequence_info};
pub(crate) use self::rfc6381::{
    Supplement, codecs_string, short_codecs_string, track_codecs, warn_if_undescribed,
};
pub(crate) use self::sample::{PayloadBytes, SampleBytes};
pub(crate) use self::trial::{Ciphertext, PayloadCheck, Trial};
pub(crate) use self::vp_colour::Subsampling;
pub use self::vp_config::{VpConfig, VpConfigForm};
