//! One VP9 stream of a capture or a port, as a source of packets.

use std::time::{Duration, Instant};

use super::capture::Capture;
use super::choice::choose;
use super::packet::RtpPacket;
use super::receivers::{Receiver, Receivers, Ssrc, survey};
use super::sdp;
use super::socket::{Event, Listener};
use super::stream::{CLOCK_RATE, RtpStream};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::TrackId;
use crate::io::Source;
use crate::media::{
    Demuxer, Description, Packet, Payload, Selection, Size, Timescale, Track, TrackKind,
};

/// How long a live receiver waits for a missing packet.
const PATIENCE: Duration = Duration::from_millis(500);
const TRACK_ID: TrackId = TrackId(1);

/// How RTP is received.
#[derive(Clone, Copy, Default)]
pub(crate) struct RtpOptions {
    pub ssrc: Option<Ssrc>,
    pub may_listen: bool,
    pub idle_timeout: Option<Duration>,
}

enum Origin {
    Capture(Capture),
    Network(Listener),
}

pub(crate) struct RtpDemuxer {
    origin: Origin,
    track: Track,
    asked: Option<Ssrc>,
    /// The stream being recorded: the one asked for, or else the first to show a key frame.
    chosen: Option<Ssrc>,
    receivers: Receivers,
    /// When the recorded stream began to wait for a missing packet.
    waiting_since: Option<Instant>,
    ended: bool,
}

impl RtpDemuxer {
    /// Reads a pcap or pcapng file.
    pub fn open_capture(
        source: &mut Source<'_>,
        options: RtpOptions,
        selection: &mut Selection,
    ) -> Result<(Self, Vec<Track>)> {
        let mut chosen = options.ssrc;
        if !source.is_stream() {
            chosen = Some(choose(&survey(source, selection.salvages)?, options.ssrc)?.ssrc);
        }

        Self::new(
            Origin::Capture(Capture::open(source)?),
            options.ssrc,
            chosen,
            selection,
        )
    }

    /// Listens for the stream that an SDP file describes.
    pub fn open_session(
        source: &mut Source<'_>,
        options: RtpOptions,
        selection: &mut Selection,
        log: &Log<'_>,
    ) -> Result<(Self, Vec<Track>)> {
        let session = sdp::parse(source.peek_up_to(0, sdp::MAX_LEN + 1)?)?;
        if !options.may_listen {
            let error = Error::new(
                Code::NotListening,
                "this is an SDP file, which holds no media",
            );
            return Err(error.advise("Let the input listen, to record the stream it describes"));
        }

        let listener = Listener::bind(session, options.idle_timeout, log.monitor)?;
        Self::new(
            Origin::Network(listener),
            options.ssrc,
            options.ssrc,
            selection,
        )
    }

    fn new(
        origin: Origin,
        asked: Option<Ssrc>,
        chosen: Option<Ssrc>,
        selection: &mut Selection,
    ) -> Result<(Self, Vec<Track>)> {
        let track = Track::new(
            TRACK_ID,
            TrackKind::Video,
            Timescale(CLOCK_RATE),
            Description::vp9(Size::default()),
        );
        let admitted =
            selection.admit(track.id, track.kind, "vp09".into(), || Ok(track.clone()))?;

        let demuxer = Self {
            origin,
            track,
            asked,
            chosen,
            receivers: Receivers::default(),
            waiting_since: None,
            ended: admitted.is_none(),
        };
        Ok((demuxer, admitted.into_iter().collect()))
    }

    /// What has arrived of the recorded stream, and what was lost.
    pub fn stream(&self) -> Option<RtpStream> {
        self.receivers
            .by_ssrc
            .get(&self.chosen?)
            .map(Receiver::stream)
    }

    fn recorded(&mut self) -> Option<&mut Receiver> {
        self.receivers.by_ssrc.get_mut(&self.chosen?)
    }

    fn is_live(&self) -> bool {
        matches!(self.origin, Origin::Network(_))
    }

    /// The VP9 profile that the SDP gives a payload type, if there is an SDP and it lists that
    /// type.
    fn stated_profile(&self, payload_type: u8) -> Option<u8> {
        let Origin::Network(listener) = &self.origin else {
            return None;
        };
        let format = listener
            .session
            .formats
            .iter()
            .find(|&&(listed, _)| listed == payload_type);

        format.map(|&(_, profile)| profile)
    }

    fn is_unlisted(&self, payload_type: u8) -> bool {
        self.is_live() && self.stated_profile(payload_type).is_none()
    }

    fn receive(&mut self, mut packet: RtpPacket) {
        if self.is_unlisted(packet.payload_type) {
            packet.payload.clear();
        }

        let ssrc = packet.ssrc;
        let Some(receiver) = self.receivers.push(packet) else {
            return;
        };
        if !receiver.assembler.stream.is_vp9 {
            return;
        }

        let chosen = *self.chosen.get_or_insert(ssrc);
        if ssrc != chosen {
            receiver.assembler.ready.clear();
        }
    }

    fn stop_waiting_if_overdue(&mut self) {
        let since = self.waiting_since.take().unwrap_or_else(Instant::now);
        let Some(receiver) = self.recorded().filter(|receiver| receiver.is_waiting()) else {
            return;
        };

        if since.elapsed() < PATIENCE {
            self.waiting_since = Some(since);
        } else {
            receiver.skip_gap();
        }
    }

    fn finish(&mut self, log: &Log<'_>) -> Result<()> {
        self.ended = true;
        let streams = self.receivers.finish();

        if let (None, Some(first)) = (self.chosen, streams.first())
            && self.is_unlisted(first.payload_type)
        {
            let message = format!(
                "the packets have payload type {}, which the SDP does not give to VP9",
                first.payload_type
            );
            return Err(Error::usage(message).advise("Correct its m= and a=rtpmap lines"));
        }

        // A recording is worth more than an error about a second sender; a capture can be read
        // again.
        let stream = choose(
            &streams,
            if self.is_live() {
                self.chosen
            } else {
                self.asked
            },
        )?;
        if streams.len() > 1 && self.asked.is_none() {
            let message = format!(
                "only the VP9 stream with SSRC {:#010x} is recorded, of {} RTP streams",
                stream.ssrc,
                streams.len()
            );
            log.advise(
                Warn::OtherStreams,
                message,
                "Another can be picked by its SSRC",
            );
        }

        self.warn_of_faults(stream, log);
        Ok(())
    }

    fn warn_of_faults(&self, stream: &RtpStream, log: &Log<'_>) {
        if stream.lost_packets + stream.dropped_pictures > 0 {
            let message = format!(
                "RTP: {} packets were lost, and {} pictures that could not be decoded were \
                 dropped; {} are kept, at their own times",
                grouped(stream.lost_packets),
                grouped(stream.dropped_pictures),
                grouped(stream.pictures)
            );
            log.warn(Warn::PacketsLost, message);
        }

        if let (Some(stated), Some(actual)) =
            (self.stated_profile(stream.payload_type), stream.profile)
            && actual != stated
        {
            let message = format!(
                "the SDP says VP9 profile {stated}, but the stream is profile {actual}, which is \
                 what the output states"
            );
            log.warn(Warn::CodecConfig, message);
        }
    }
}

impl Demuxer for RtpDemuxer {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        loop {
            if let Some(picture) = self
                .recorded()
                .and_then(|receiver| receiver.assembler.ready.pop_front())
            {
                let mut packet =
                    Packet::new(0, &self.track, Payload::Owned(picture.bytes), picture.time);
                packet.follows_loss = picture.follows_loss;
                return Ok(Some(packet));
            }
            if self.ended {
                return Ok(None);
            }

            let event = match &mut self.origin {
                Origin::Capture(capture) => capture.next(source)?.map_or(Event::End, Event::Packet),
                Origin::Network(listener) => listener.next(log.monitor)?,
            };
            match event {
                Event::Packet(packet) => self.receive(packet),
                Event::Quiet => {}
                Event::End => self.finish(log)?,
            }

            if self.is_live() {
                self.stop_waiting_if_overdue();
            }
        }
    }

    fn end_early(&mut self, log: &Log<'_>) -> Result<()> {
        self.finish(log)
    }

    fn position(&self) -> u64 {
        match &self.origin {
            Origin::Capture(capture) => capture.position,
            Origin::Network(_) => 0,
        }
    }
}
