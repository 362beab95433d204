//! Which of several RTP streams are recorded.

use std::ops::Range;
use std::time::Duration;

use super::receive::{Receiver, StreamKey};
use super::stream::RtpStream;
use super::wire::{Arrival, Ssrc};
use crate::diagnostics::text::{grouped, listed};
use crate::diagnostics::{Code, Error, Result};
use crate::media::TrackKind;

/// An error lists no more streams than this.
const MAX_LISTED: usize = 32;
/// How long the last packets of a stream may mix with the first of the one that replaces it.
const MAX_OVERLAP: Duration = Duration::from_secs(1);

/// A stream that has ended.
pub(super) struct Found {
    pub key: StreamKey,
    pub kind: Option<TrackKind>,
    pub span: Range<Arrival>,
    pub stream: RtpStream,
}

impl Found {
    pub fn of(receiver: &Receiver) -> Self {
        Self {
            key: receiver.key,
            kind: receiver.kind(),
            span: receiver.span.clone(),
            stream: receiver.stream(),
        }
    }
}

/// Whether a stream has started so late that it may be the restart of an `earlier` one.
pub(super) fn starts_after(later: &Range<Arrival>, earlier: &Range<Arrival>) -> bool {
    let allowed = MAX_OVERLAP.min(earlier.end.saturating_sub(earlier.start) / 2);

    later.start + allowed > earlier.end
}

/// The streams of one sender that has restarted, in order.
struct Chain<'a>(Vec<&'a Found>);

impl<'a> Chain<'a> {
    fn all_of(streams: impl Iterator<Item = &'a Found>) -> Vec<Self> {
        let mut streams: Vec<&Found> = streams.collect();
        streams.sort_by_key(|found| found.span.start);

        let mut chains: Vec<Self> = Vec::new();
        for found in streams {
            match chains.iter_mut().find(|chain| chain.goes_on_with(found)) {
                Some(chain) => chain.0.push(found),
                None => chains.push(Self(vec![found])),
            }
        }
        chains
    }

    fn goes_on_with(&self, next: &Found) -> bool {
        self.0.last().is_some_and(|last| {
            last.key.flow.destination == next.key.flow.destination
                && starts_after(&next.span, &last.span)
                && next.span.end > last.span.end
        })
    }

    fn first(&self) -> &'a Found {
        self.0[0]
    }

    fn total(&self, count: fn(&RtpStream) -> u64) -> u64 {
        self.0.iter().map(|found| count(&found.stream)).sum()
    }

    fn keys(&self) -> Vec<StreamKey> {
        self.0.iter().map(|found| found.key).collect()
    }
}

/// A relay gives a stream a second time. Of each SSRC this keeps the fullest, or else the first.
fn without_copies(chains: Vec<Chain<'_>>) -> Vec<Chain<'_>> {
    let usable = |chain: &Chain<'_>| chain.total(|own| own.used_packets + own.repaired_packets);
    let mut kept: Vec<Chain<'_>> = Vec::new();

    for chain in chains {
        let ssrc = chain.first().key.ssrc;
        match kept.iter_mut().find(|own| own.first().key.ssrc == ssrc) {
            Some(own) if usable(&chain) > usable(own) => *own = chain,
            Some(_) => {}
            None => kept.push(chain),
        }
    }
    kept
}

/// The VP9 streams to record one after the other, or why there are none.
pub(super) fn choose_video(streams: &[Found], asked: Option<Ssrc>) -> Result<Vec<StreamKey>> {
    if streams.is_empty() {
        let hint =
            "Check that they are sent over UDP to the right address and port, and captured whole";
        return Err(Error::invalid("no RTP packets were found").advise(hint));
    }

    let is_asked = |found: &&Found| asked.is_none_or(|ssrc| ssrc == found.key.ssrc);
    let candidates: Vec<&Found> = streams.iter().filter(is_asked).collect();
    let of_vp9 = candidates.iter().copied().filter(|own| own.stream.is_vp9);
    let all = list(streams);

    Err(match &without_copies(Chain::all_of(of_vp9))[..] {
        [chain] if chain.total(|own| own.pictures) > 0 => return Ok(chain.keys()),
        [chain] => no_pictures(&chain.first().stream),
        [] if candidates.is_empty() => {
            Error::usage("no stream has that SSRC").advise(format!("The streams are: {all}"))
        }
        [] => no_vp9(&candidates, &all),
        _ => Error::new(
            Code::SeveralStreams,
            format!("there are several VP9 streams: {all}"),
        )
        .advise("Pick one by its SSRC"),
    })
}

pub(super) fn no_pictures(stream: &RtpStream) -> Error {
    if stream.dropped_packets.higher_layer > 0 {
        let message = "the VP9 stream has no whole key frame that is shown in the layers asked for";
        return Error::invalid(message).advise("Keep more layers, or record for longer");
    }

    Error::invalid("the VP9 stream has no whole key frame, so none of it can be decoded")
        .advise("Start capturing before the sender starts, or record until its next key frame")
}

fn no_vp9(candidates: &[&Found], all: &str) -> Error {
    let has_format = |name: Option<&str>| {
        let mut formats = candidates.iter().map(|own| own.stream.format.as_deref());
        formats.any(|format| format == name)
    };

    let message = if has_format(Some("SRTP")) {
        "the RTP payloads are not readable VP9: they are encrypted, as SRTP is"
    } else if has_format(None) {
        "the RTP payloads are not readable VP9: they are another codec, or SRTP"
    } else {
        "the RTP payloads are not VP9"
    };
    Error::unsupported(message).advise(format!("Capture plain VP9. The streams are: {all}"))
}

/// For each track of sound that goes with `video`, its streams. They are those on the same flow, or
/// else between the same hosts.
pub(super) fn choose_audio(streams: &[Found], video: StreamKey) -> Result<Vec<Vec<StreamKey>>> {
    let opus = streams
        .iter()
        .filter(|own| own.kind == Some(TrackKind::Audio));
    let mut chains = Chain::all_of(opus.filter(|own| own.key.flow.has_hosts_of(video.flow)));

    let is_bundled = |chain: &Chain<'_>| chain.first().key.flow == video.flow;
    if chains.iter().any(is_bundled) {
        chains.retain(is_bundled);
    }

    if chains.is_empty() {
        let error = Error::invalid("the capture has no Opus stream from the sender of the video");
        return Err(error.advise(format!("The streams are: {}", list(streams))));
    }
    Ok(without_copies(chains).iter().map(Chain::keys).collect())
}

pub(super) fn list<'a>(streams: impl IntoIterator<Item = &'a Found>) -> String {
    listed(streams.into_iter().take(MAX_LISTED).map(describe))
}

fn describe(found: &Found) -> String {
    let stream = &found.stream;
    let name = stream.format.as_deref().unwrap_or("not VP9");
    let sizes = stream.spatial_layers.iter().flat_map(|layer| &layer.sizes);
    let content = match sizes.max() {
        Some((width, height)) if stream.is_vp9 => format!("{name} {width}x{height}"),
        _ => name.into(),
    };

    format!(
        "{:#010x} ({content}, payload type {}, {} packets to port {})",
        stream.ssrc,
        stream.payload_type,
        grouped(stream.packets),
        found.key.flow.destination.port()
    )
}
