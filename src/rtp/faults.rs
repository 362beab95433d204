//! The warnings about a recording of RTP.

use super::choice::{Found, list};
use super::origin::Origin;
use super::receive::{Receiver, Session, StreamKey};
use super::stream::RtpStream;
use super::wire::LayerId;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Log, Warn};
use crate::media::{Track, TrackKind};

/// As soon as a second sender shows, so that its operator can act.
pub(super) fn warn_of_rival(rival: &Receiver, log: &Log<'_>) {
    let message = format!(
        "the stream with SSRC {:#010x} from {} is not recorded, since another is",
        rival.key.ssrc, rival.flow.source
    );

    log.advise(Warn::OtherStreams, message, "It can be picked by its SSRC");
}

pub(super) fn warn_of_others(found: &[Found], recorded: &[StreamKey], log: &Log<'_>) {
    let is_other = |own: &&Found| {
        let dropped = own.stream.dropped_packets;
        !recorded.contains(&own.key) && dropped.padding < own.stream.packets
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
    let mut packets = format!("{} packets were lost", grouped(stream.lost_packets));
    if stream.late_packets > 0 {
        packets += &format!(", {} came too late", grouped(stream.late_packets));
    }
    if unusable > 0 {
        packets += &format!(
            ", {} were damaged, out of sequence or of another format",
            grouped(unusable)
        );
    }

    if missed + unusable + stream.dropped_pictures + stream.reduced_pictures > 0 {
        let message = match track.kind {
            TrackKind::Video => format!("RTP: {packets}, and {}", pictures_lost(stream)),
            _ => format!(
                "RTP audio, track {}: {packets}; silence stands in for them",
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

fn pictures_lost(stream: &RtpStream) -> String {
    let mut text = format!(
        "{} pictures that could not be decoded were dropped; {} are kept, at their own times",
        grouped(stream.dropped_pictures),
        grouped(stream.pictures)
    );

    if stream.reduced_pictures > 0 {
        text += &format!(
            ", {} of them without some layer",
            grouped(stream.reduced_pictures)
        );
    }
    text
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
        format!("the highest layer has no effect: {reason}"),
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
