//! Opens a capture or the ports of an SDP, and decides which tracks there are.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::capture::Capture;
use super::choice::{choose_audio, choose_video};
use super::feedback::Feedback;
use super::follower::{Follower, Wanted};
use super::options::RtpOptions;
use super::receive::{Patience, Session, Settings, StreamKey};
use super::sdp::{self, Allowed, Section};
use super::socket::Listener;
use super::survey::{CAPTURE_WAIT, capture_session, survey};
use super::timeline::Pacing;
use super::wire::{AUDIO_CLOCK, Formats, VIDEO_CLOCK};
use crate::codec::audio::{OpusHead, apply_config};
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::TrackId;
use crate::io::Source;
use crate::media::{Codec, Description, Selection, Size, Track, TrackKind};

/// How long a missing packet is waited for on the network.
const WAIT: Duration = Duration::from_millis(500);
/// The same if it can be asked for again.
const WAIT_FOR_REPAIR: Duration = Duration::from_secs(1);

const RECORDING: Pacing = Pacing {
    // A sender's first report comes within 3.1 s (RFC 3550, 6.2).
    hold: Duration::from_secs(4),
    max_silence: Duration::from_secs(30),
    warns_of_gaps: true,
};
const FROM_CAPTURE: Pacing = Pacing {
    hold: CAPTURE_WAIT.saturating_add(RECORDING.hold),
    ..RECORDING
};

pub(super) enum Origin {
    Capture(Capture),
    Network(Network),
}

pub(super) struct Network {
    pub listener: Listener,
    /// For each track.
    pub sections: Vec<Section>,
    pub feedback: Option<Feedback>,
}

/// An input that is ready to be read.
pub(super) struct Opened {
    pub origin: Origin,
    pub session: Session,
    pub pacing: Pacing,
    pub tracks: Vec<Track>,
    /// For each track.
    pub followers: Vec<Follower>,
    /// The streams of the tracks that are not wanted.
    pub dropped: Vec<StreamKey>,
}

pub(super) fn open_capture(
    source: &mut Source<'_>,
    options: RtpOptions,
    selection: &mut Selection,
) -> Result<Opened> {
    let mut tracks = Vec::new();
    let mut followers = Vec::new();
    let mut dropped = Vec::new();

    for (index, wanted) in wanted_in_capture(source, options, selection)?
        .into_iter()
        .enumerate()
    {
        match (admit(index, selection)?, wanted) {
            (Some(track), wanted) => {
                followers.push(Follower::new(track.kind, wanted));
                tracks.push(track);
            }
            (None, Wanted::Chosen(keys)) => dropped.extend(keys),
            (None, _) => {}
        }
    }

    Ok(Opened {
        origin: Origin::Capture(Capture::open(source)?),
        session: capture_session(options.max_layer),
        pacing: FROM_CAPTURE,
        tracks,
        followers,
        dropped,
    })
}

/// The video first.
fn wanted_in_capture(
    source: &mut Source<'_>,
    options: RtpOptions,
    selection: &Selection,
) -> Result<Vec<Wanted>> {
    if source.is_stream() && options.takes_audio {
        let error = Error::usage("the audio of a capture cannot be chosen in a pipe");
        return Err(error.advise("Save the capture to a file first"));
    }
    if source.is_stream() {
        return Ok(vec![Wanted::Any(options.ssrc)]);
    }

    let found = survey(source, options.max_layer, selection.salvages)?;
    let mut chains = vec![choose_video(&found, options.ssrc)?];
    if options.takes_audio {
        chains.extend(choose_audio(&found, chains[0][0])?);
    }
    Ok(chains.into_iter().map(Wanted::Chosen).collect())
}

pub(super) fn open_network(
    source: &mut Source<'_>,
    options: RtpOptions,
    selection: &mut Selection,
    log: &Log<'_>,
) -> Result<Opened> {
    let sdp = sdp::parse(source.peek_up_to(0, sdp::MAX_LEN + 1)?)?;
    if !options.may_listen {
        let error = Error::new(
            Code::NotListening,
            "this is an SDP file, which holds no media",
        );
        return Err(error.advise("Let the input listen, to record the stream it describes"));
    }
    for text in sdp.unread {
        log.warn(Warn::NotCarried, format!("the SDP's section {text}"));
    }

    let mut listener = Listener::new(options.idle_timeout);
    let mut formats: BTreeMap<SocketAddr, Arc<Formats>> = BTreeMap::new();
    let mut tracks = Vec::new();
    let mut sections = Vec::new();
    for (index, section) in [sdp.video].into_iter().chain(sdp.audio).enumerate() {
        let at_address = Arc::make_mut(formats.entry(section.address).or_default());
        for (&payload_type, format) in &section.formats {
            at_address.entry(payload_type).or_insert(format.clone());
        }

        if let Some(track) = listen_for(index, &section, &mut listener, selection, log)? {
            tracks.push(track);
            sections.push(section);
        }
    }

    if options.sends_feedback || tracks.len() > 1 {
        listen_for_control(&sections, &mut listener, log);
    }
    announce(&sections, log);

    let followers = tracks.iter().zip(&sections).map(|(track, section)| {
        let ssrc = options.ssrc.filter(|_| track.kind == TrackKind::Video);
        Follower::new(track.kind, Wanted::At(section.address, ssrc))
    });
    Ok(Opened {
        followers: followers.collect(),
        dropped: Vec::new(),
        session: Session::new(network_settings(&sections, options), formats),
        pacing: options.live_gap.map_or(RECORDING, |gap| Pacing {
            hold: Duration::ZERO,
            max_silence: gap,
            warns_of_gaps: false,
        }),
        tracks,
        origin: Origin::Network(Network {
            feedback: start_feedback(&sections, options, log)?,
            listener,
            sections,
        }),
    })
}

/// The track for a section, unless it is dropped.
fn listen_for(
    index: usize,
    section: &Section,
    listener: &mut Listener,
    selection: &mut Selection,
    log: &Log<'_>,
) -> Result<Option<Track>> {
    let address = section.address;
    let mut trial = selection.clone();
    let track = admit(index, &mut trial)?;

    let bound = track.as_ref().map_or(Ok(()), |_| listener.bind(address));
    match bound {
        Ok(()) => {
            *selection = trial;
            Ok(track)
        }
        // Another program may be recording the sound.
        Err(error) if index > 0 => {
            let message = format!("the SDP's audio at {address} is not recorded: {error}");
            log.warn(Warn::NotCarried, message);
            Ok(None)
        }
        Err(error) => {
            let action = format!(
                "listen on {address} \
                 (the SDP must name an address of this machine and a free port)"
            );
            Err(Error::io(&action, error))
        }
    }
}

fn listen_for_control(sections: &[Section], listener: &mut Listener, log: &Log<'_>) {
    for address in sections.iter().filter_map(|own| own.control_address) {
        if let Err(error) = listener.bind(address) {
            let message = format!("no sender reports can be received at {address}: {error}");
            log.warn(Warn::OutOfStep, message);
        }
    }
}

fn announce(sections: &[Section], log: &Log<'_>) {
    for (index, section) in sections.iter().enumerate() {
        if sections[..index]
            .iter()
            .all(|own| own.address != section.address)
        {
            log.monitor.listening(section.address);
        }
    }
}

fn network_settings(sections: &[Section], options: RtpOptions) -> Settings {
    let asks_again = options.sends_feedback && sections.iter().any(|own| own.allowed.nack);

    Settings {
        patience: Patience {
            wait: if asks_again { WAIT_FOR_REPAIR } else { WAIT },
            starts_at_key_frame: true,
        },
        max_layer: options.max_layer,
        is_endless: true,
    }
}

fn start_feedback(
    sections: &[Section],
    options: RtpOptions,
    log: &Log<'_>,
) -> Result<Option<Feedback>> {
    if !options.sends_feedback {
        return Ok(None);
    }

    if sections.iter().all(|own| own.allowed == Allowed::default()) {
        log.advise(
            Warn::NoEffect,
            "the SDP allows no feedback, so only receiver reports are sent",
            "Add what the sender takes, such as `a=rtcp-fb:* nack` and `a=rtcp-fb:* nack pli`",
        );
    }
    Feedback::new().map(Some)
}

/// The video for `index` 0, and audio for the others.
fn admit(index: usize, selection: &mut Selection) -> Result<Option<Track>> {
    let id = TrackId(index as u32 + 1);
    let track = match index {
        0 => Track::new(
            id,
            TrackKind::Video,
            VIDEO_CLOCK,
            Description::vp9(Size::default()),
        ),
        _ => Track::new(id, TrackKind::Audio, AUDIO_CLOCK, opus_description()),
    };

    let name = track.descriptions[0].name.to_string();
    selection.admit(id, track.kind, name, || Ok(track))
}

/// Any packet may be mono or stereo, whatever the SDP says (RFC 7587, 6.1), and a decoder for stereo
/// takes both. How much the encoder delays is not known.
fn opus_description() -> Description {
    let head = OpusHead {
        channels: 2,
        pre_skip: 0,
        input_sample_rate: OpusHead::RATE,
        output_gain: 0,
        mapping_family: 0,
        mapping_table: &[],
    };

    let mut description = Description::new(Codec::Opus, b"Opus");
    description.config = head.encode();
    apply_config(&mut description);
    description
}
