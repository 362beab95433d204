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
        let rtp = self.rtp;
        let of_rtp = [
            ("the SSRC", rtp.ssrc.is_some()),
            ("the limit on spatial layers", rtp.max_layer.is_some()),
            ("asking for RTP audio", rtp.takes_audio),
        ];
        let of_sdp = [
            ("the idle timeout", rtp.idle_timeout.is_some()),
            ("feedback", rtp.sends_feedback),
        ];

        self.warn_unless(&[Format::Capture, Format::Sdp], "RTP", &of_rtp, log)?;
        self.warn_unless(&[Format::Sdp], "an SDP file", &of_sdp, log)
    }

    /// Warns of each of the `options` that is given, unless the input has one of `formats`.
    fn warn_unless(
        &mut self,
        formats: &[Format],
        formats_name: &str,
        options: &[(&str, bool)],
        log: &Log<'_>,
    ) -> Result<()> {
        for (option, _) in options.iter().filter(|(_, is_given)| *is_given) {
            if !formats.contains(&Format::detect(&mut self.source)?) {
                let message = format!("{option} has no effect: the input is not {formats_name}");
                log.warn(Warn::NoEffect, message);
            }
        }
        Ok(())
    }
}
