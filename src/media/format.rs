//! The containers that can be written.

use std::fmt;
use std::str::FromStr;

use super::description::Codec;
use crate::diagnostics::{Error, Result};

/// The container of the output. It parses from, and prints as, `mp4` or `webm`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// MP4, under any scheme.
    #[default]
    Mp4,
    /// WebM with its own encryption, which is `cenc` with 8-byte IVs and one key for a track.
    Webm,
}

/// All that comes before the first fragment of a file.
pub(crate) struct Head {
    pub bytes: Vec<u8>,
    /// The length of the part that describes the tracks.
    pub init_len: u64,
    /// Where the index starts, which ends the head.
    pub index_start: u64,
}

impl Codec {
    pub fn is_for_webm(self) -> bool {
        matches!(
            self,
            Self::Vp8 | Self::Vp9 | Self::Av1 | Self::Opus | Self::Vorbis
        )
    }
}

impl fmt::Display for OutputFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Mp4 => "mp4",
            Self::Webm => "webm",
        })
    }
}

impl FromStr for OutputFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "mp4" => Ok(Self::Mp4),
            "webm" => Ok(Self::Webm),
            _ => Err(Error::usage("expected mp4 or webm")),
        }
    }
}
