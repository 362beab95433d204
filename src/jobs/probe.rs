//! What the start of an input tells.

use crate::diagnostics::{Log, Result, Warn};
use crate::jobs::container::Format;
use crate::jobs::input::Input;
use crate::mp4::Reader;
use crate::webm::SegmentReader;

impl Input<'_> {
    /// Whether it is MP4, IVF or Matroska in which no track is marked as encrypted. Only its header
    /// is read.
    pub fn is_clear_media(mut self) -> bool {
        let source = &mut self.source;

        match Format::detect(source) {
            Ok(Format::Ivf) => true,
            Ok(Format::Matroska) => {
                SegmentReader::open(source, false).is_ok_and(|own| !own.segment.is_encrypted())
            }
            Ok(Format::Mp4) => {
                let first = Reader::default().next(source);
                matches!(first, Ok(Some(batch)) if !batch.movie.is_encrypted())
            }
            _ => false,
        }
    }

    pub(crate) fn warn_of_idle_rtp_options(&mut self, log: &Log<'_>) -> Result<()> {
        if self.rtp.ssrc.is_none() && self.rtp.idle_timeout.is_none() {
            return Ok(());
        }
        let format = Format::detect(&mut self.source)?;

        if self.rtp.ssrc.is_some() && !matches!(format, Format::Capture | Format::Sdp) {
            log.warn(
                Warn::NoEffect,
                "the SSRC has no effect: the input is not RTP",
            );
        }
        if self.rtp.idle_timeout.is_some() && format != Format::Sdp {
            log.warn(
                Warn::NoEffect,
                "the idle timeout has no effect: the input is not an SDP file",
            );
        }
        Ok(())
    }
}
