//! Which of several RTP streams is recorded.

use super::receivers::Ssrc;
use super::stream::RtpStream;
use crate::diagnostics::text::{grouped, listed};
use crate::diagnostics::{Code, Error, Result};

/// An error lists no more streams than this.
const MAX_LISTED: usize = 32;

/// The stream to record, or why there is none.
pub(super) fn choose(streams: &[RtpStream], asked: Option<Ssrc>) -> Result<&RtpStream> {
    if streams.is_empty() {
        let hint =
            "Check that they are sent over UDP to the right address and port, and captured whole";
        return Err(Error::invalid("no RTP packets were found").advise(hint));
    }

    let is_wanted = |stream: &&RtpStream| asked.map_or(stream.is_vp9, |ssrc| ssrc == stream.ssrc);
    let wanted: Vec<&RtpStream> = streams.iter().filter(is_wanted).collect();
    let all = listed(streams.iter().take(MAX_LISTED).map(describe));

    Err(match wanted[..] {
        [stream] if stream.pictures > 0 => return Ok(stream),
        [stream] if stream.is_vp9 => {
            Error::invalid("the VP9 stream has no whole key frame, so none of it can be decoded")
                .advise(
                    "Start capturing before the sender starts, or record until its next key frame",
                )
        }
        [] if asked.is_some() => {
            Error::usage("no stream has that SSRC").advise(format!("The streams are: {all}"))
        }
        [_, _, ..] => Error::new(
            Code::SeveralStreams,
            format!("there are several VP9 streams: {all}"),
        )
        .advise("Pick one by its SSRC"),
        _ => {
            let message = "the RTP payloads are not readable VP9: they are SRTP, which is \
                encrypted, or another codec";
            Error::unsupported(message).advise(format!("Capture plain RTP. The streams are: {all}"))
        }
    })
}

fn describe(stream: &RtpStream) -> String {
    let largest = stream
        .spatial_layers
        .iter()
        .flat_map(|layer| &layer.sizes)
        .max();
    let content = match largest {
        _ if !stream.is_vp9 => "not VP9".into(),
        Some((width, height)) => format!("VP9 {width}x{height}"),
        None => "VP9".into(),
    };

    let RtpStream {
        ssrc, payload_type, ..
    } = stream;
    let packets = grouped(stream.packets);
    format!("{ssrc:#010x} ({content}, payload type {payload_type}, {packets} packets)")
}
