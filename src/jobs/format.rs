//! Tells the type of an input by its content.

use crate::diagnostics::{Error, Result};
use crate::io::Source;
use crate::rtp::looks_like_sdp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Mp4,
    Ivf,
    Matroska,
    /// pcap or pcapng.
    Capture,
    Sdp,
}

impl Format {
    pub fn detect(source: &mut Source<'_>) -> Result<Self> {
        let start = source.peek_up_to(0, 8)?.to_vec();
        Ok(match start[..] {
            [] => {
                return Err(Error::invalid("the input is empty")
                    .advise("If it is a pipe, the program before this one has failed"));
            }
            _ if crate::mp4::looks_like_mp4(&start) => Self::Mp4,
            [b'D', b'K', b'I', b'F', ..] => Self::Ivf,
            [0x1a, 0x45, 0xdf, 0xa3, ..] => Self::Matroska,
            [0xd4, 0xc3, 0xb2, 0xa1, ..]
            | [0x4d, 0x3c, 0xb2, 0xa1, ..]
            | [0xa1, 0xb2, 0xc3, 0xd4, ..]
            | [0xa1, 0xb2, 0x3c, 0x4d, ..] => Self::Capture,
            [0x0a, 0x0d, 0x0d, 0x0a, ..] => Self::Capture,
            _ if looks_like_sdp(source.peek_up_to(0, 64)?) => Self::Sdp,
            _ => {
                return Err(Error::invalid(
                    "this is not an MP4, IVF or WebM file, a pcap capture or an SDP file",
                )
                .advise("Check the path and the order of the arguments"));
            }
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Mp4 => "mp4",
            Self::Ivf => "ivf",
            Self::Matroska => "matroska",
            Self::Capture => "capture",
            Self::Sdp => "sdp",
        }
    }

    /// `wanted` completes "only MP4 can be ...".
    pub fn require_mp4(self, wanted: &str) -> Result<()> {
        match self {
            Self::Mp4 => Ok(()),
            _ => Err(Error::usage(format!(
                "this is {} input, and only MP4 can be {wanted}",
                self.name()
            ))),
        }
    }
}
