//! The warnings about a recording of RTP.

use super::choice::{Found, list};
use super::origin::Origin;
use super::receive::{Receiver, Session, StreamKey};
use super::stream::RtpStream;
use super::wire::LayerId;
use crate::diagnostics::text::{grouped, listed};
use crate::diagnostics::{Log, Warn};
use crate::media::{Track, TrackKind};

/// As soon as a second sender shows, so that its operator can act.
pub(super) fn warn_of_rival(rival: &Receiver, log: &Log<'_>) {
    let message = format!(
        "the stream with SSRC {:#010x} from {} is not recorded, since another is",
        rival.key.ssrc, rival.flow.source
    );

    match rival.kind() {
        Some(TrackKind::Video) => {
            log.advise(Warn::OtherStreams, message, "It can be picked by its SSRC")
        }
        _ => log.advise(
            Warn::NotCarried,
            message,
            "Give it a section and a port of its own",
        ),
    }
}

pub(super) fn warn_of_others(found: &[Found], known: &[StreamKey], log: &Log<'_>) {
    let is_other = |own: &&Found| {
        let dropped = own.stream.dropped_packets;
        !known.contains(&own.key) && dropped.padding < own.stream.packets
    };
    let others: Vec<&Found> = found.iter().filter(is_other).collect();
    if others.is_empty() {
        return;
    }

    let message = format!(
        "only some of the RTP streams are recorded; these are not: {}",
        list(others.iter().copied())
    );
    if others.iter().any(|own| own.stream.is_vp9) {
        log.advise(
            Warn::OtherStreams,
            message,
            "Another can be picked by its SSRC",
        );
    } else {
        log.warn(Warn::NotCarried, message);
    }
}

/// `stream` is `None` if nothing came for the track.
pub(super) fn warn_of_track(track: &Track, stream: Option<&RtpStream>, log: &Log<'_>) {
    let Some(stream) = stream else {
        let message = format!("track {}: no Opus arrived for it", track.id);
        log.advise(
            Warn::PacketsLost,
            message,
            "Check the port and the payload type in the SDP",
        );
        return;
    };

    let dropped = stream.dropped_packets;
    let missed = stream.lost_packets + stream.late_packets;
    let unusable = dropped.damaged + dropped.stray + dropped.other_format;
    let faults = [
        (stream.lost_packets, "packet", "lost"),
        (stream.late_packets, "packet", "too late"),
        (
            unusable,
            "packet",
            "damaged, out of sequence or of another format",
        ),
        (
            stream.dropped_pictures,
            "picture",
            "dropped, for lack of a part or a reference",
        ),
        (
            stream.reduced_pictures,
            "picture",
            "kept without some layer",
        ),
    ];
    let clauses = faults.into_iter().filter(|&(count, ..)| count > 0);
    let clauses =
        listed(clauses.map(|(count, noun, fate)| format!("{} {fate}", subject(count, noun))));

    if !clauses.is_empty() {
        let message = match track.kind {
            TrackKind::Video => format!(
                "RTP: {clauses}; {} kept, and the times hold",
                subject(stream.pictures, "picture")
            ),
            _ => format!(
                "RTP audio, track {}: {clauses}; silence fills the gaps",
                track.id
            ),
        };
        log.warn(Warn::PacketsLost, message);
    }
    if dropped.fec > 0 && missed > 0 {
        let message = format!(
            "track {}: its FEC is not read, and so repaired nothing",
            track.id
        );
        log.warn(Warn::PacketsLost, message);
    }
}

/// As in "1 packet was" or "2 packets were".
fn subject(count: u64, noun: &str) -> String {
    match count {
        1 => format!("1 {noun} was"),
        _ => format!("{} {noun}s were", grouped(count)),
    }
}

pub(super) fn warn_of_layers(
    max_layer: Option<LayerId>,
    video: &RtpStream,
    has_indices: bool,
    log: &Log<'_>,
) {
    if max_layer.is_none() || video.dropped_packets.higher_layer > 0 {
        return;
    }

    let reason = match has_indices {
        true => "the stream has no higher one",
        false => "the sender does not mark layers",
    };
    log.warn(
        Warn::NoEffect,
        format!("the limit on spatial layers has no effect: {reason}"),
    );
}

pub(super) fn warn_of_profile(origin: &Origin, video: &RtpStream, log: &Log<'_>) {
    let Origin::Network(network) = origin else {
        return;
    };

    let stated = network.sections[0].profiles.get(&video.payload_type);
    if let (Some(&stated), Some(actual)) = (stated, video.profile)
        && actual != stated
    {
        let message = format!(
            "the SDP says VP9 profile {stated}, but the stream is profile {actual}, which is what \
             the output states"
        );
        log.warn(Warn::CodecConfig, message);
    }
}

pub(super) fn warn_of_no_reports(log: &Log<'_>) {
    log.advise(
        Warn::OutOfStep,
        "no sender reports relate the tracks, so they are put in step by when their packets arrived",
        "If they are out of step, let the sender's RTCP through",
    );
}

pub(super) fn warn_of_limits(origin: &Origin, session: &Session, log: &Log<'_>) {
    match origin {
        Origin::Capture(capture) => {
            if let Some(link) = capture.unknown_link {
                let message =
                    format!("the packets of link type {link} in the capture are not read");
                log.warn(Warn::NotCarried, message);
            }
        }
        Origin::Network(network) => {
            if let count @ 1.. = network.listener.overflowed() {
                let message = format!(
                    "{} datagrams were thrown away, since the output was too slow for too long",
                    grouped(count)
                );
                log.warn(Warn::PacketsLost, message);
            }
        }
    }

    if session.ignored_packets > 0 {
        let message = format!(
            "{} packets were ignored, since there are more streams than can be followed",
            grouped(session.ignored_packets)
        );
        log.warn(Warn::OtherStreams, message);
    }
    if session.has_shed {
        let message = "the streams held as much memory as they may, so some gave up waiting early";
        log.warn(Warn::PacketsLost, message);
    }
}
