//! VP9 over RTP (RFC 9628), from a capture or from the network.

mod capture;
mod descriptor;
mod packet;
mod pictures;
mod reorder;
mod sdp;
mod socket;
mod stream;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use self::capture::Capture;
use self::packet::RtpPacket;
use self::pictures::Assembler;
use self::reorder::Reorder;
pub(crate) use self::sdp::looks_like_sdp;
use self::socket::{Event, Listener};
use self::stream::CLOCK_RATE;
pub use self::stream::{RtpLayer, RtpStream};
use crate::diagnostics::text::{grouped, listed};
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::Input;
use crate::jobs::format::Format;
use crate::jobs::remux::packets::{Demuxer, Opened, Packet, Selection};
use crate::media::TrackKind;
use crate::mp4::mux::build::{self, NewTrack};

/// Other UDP traffic can pass for RTP, each datagram as a stream of its own.
const MAX_STREAMS: usize = 256;
/// How long a live receiver waits for a missing packet.
const PATIENCE: Duration = Duration::from_millis(500);

/// One stream on its way from packets to pictures.
struct Receiver {
    reorder: Reorder,
    assembler: Assembler,
}

impl Receiver {
    fn drain(&mut self, give_up: bool) {
        while let Some((packet, lost_before)) = self.reorder.pop(give_up) {
            self.assembler.push(&packet, lost_before);
        }
    }

    fn finish(&mut self) {
        self.drain(true);
        self.assembler.lose();
    }

    fn stream(&self) -> RtpStream {
        let mut stream = self.assembler.stream.clone();
        (stream.is_vp9, stream.discarded_packets) = (stream.seems_vp9(), self.reorder.discarded);
        stream
    }
}

/// Every stream, by SSRC.
#[derive(Default)]
struct Receivers(BTreeMap<u32, Receiver>);

impl Receivers {
    fn push(&mut self, packet: RtpPacket) -> Option<&mut Receiver> {
        if self.0.len() >= MAX_STREAMS && !self.0.contains_key(&packet.ssrc) {
            let stray = self.0.iter().find(|(_, receiver)| {
                receiver.assembler.stream.packets == 1 && !receiver.assembler.stream.is_vp9
            });
            self.0.remove(&stray.map(|(&ssrc, _)| ssrc)?);
        }
        let receiver = self.0.entry(packet.ssrc).or_insert_with(|| Receiver {
            reorder: Reorder::default(),
            assembler: Assembler::new(RtpStream::new(&packet)),
        });
        receiver.assembler.stream.receive(&packet);
        receiver.reorder.push(packet);
        receiver.drain(false);
        Some(receiver)
    }

    fn finish(&mut self) -> Vec<RtpStream> {
        self.0.values_mut().for_each(Receiver::finish);
        self.0
            .values()
            .map(Receiver::stream)
            .filter(|stream| stream.packets > 1 || stream.is_vp9)
            .collect()
    }
}

/// All the streams in a capture. With `salvages`, it may end inside a packet.
pub(crate) fn survey(source: &mut Source<'_>, salvages: bool) -> Result<Vec<RtpStream>> {
    let mut capture = Capture::open(source)?;
    let mut receivers = Receivers::default();

    loop {
        match capture.next(source) {
            Ok(Some(packet)) => receivers
                .push(packet)
                .into_iter()
                .for_each(|receiver| receiver.assembler.ready.clear()),
            Err(error) if !(salvages && error.is(Code::Truncated)) => return Err(error),
            _ => return Ok(receivers.finish()),
        }
    }
}

/// The stream to record, or why there is none.
fn choose(streams: &[RtpStream], asked: Option<u32>) -> Result<&RtpStream> {
    let describe = |stream: &RtpStream| {
        let size = stream
            .spatial_layers
            .iter()
            .flat_map(|layer| &layer.sizes)
            .max()
            .filter(|_| stream.is_vp9);
        let content = size.map_or(
            if stream.is_vp9 { "VP9" } else { "not VP9" }.into(),
            |(width, height)| format!("VP9 {width}x{height}"),
        );
        format!(
            "{:#010x} ({content}, payload type {}, {} packets)",
            stream.ssrc,
            stream.payload_type,
            grouped(stream.packets)
        )
    };
    let all = listed(streams.iter().take(32).map(describe));
    let wanted: Vec<_> = streams
        .iter()
        .filter(|stream| asked.map_or(stream.is_vp9, |ssrc| ssrc == stream.ssrc))
        .collect();
    match wanted[..] {
        _ if streams.is_empty() => Err(Error::invalid("no RTP packets were found").advise("Check that they are sent over UDP to the right address and port, and captured whole")),
        [] if asked.is_some() => Err(Error::usage("no stream has that SSRC").advise(format!("The streams are: {all}"))),
        [_, _, ..] => Err(Error::new(Code::SeveralStreams, format!("there are several VP9 streams: {all}")).advise("Pick one by its SSRC")),
        [stream] if stream.pictures > 0 => Ok(stream),
        [stream] if stream.is_vp9 => Err(Error::invalid("the VP9 stream has no whole key frame, so none of it can be decoded").advise("Start capturing before the sender starts, or record until its next key frame")),
        _ => Err(Error::unsupported("the RTP payloads are not readable VP9: they are SRTP, which is encrypted, or another codec").advise(format!("Capture plain RTP. The streams are: {all}"))),
    }
}

enum Origin {
    Capture(Capture),
    Network(Listener),
}

struct Rtp {
    origin: Origin,
    asked: Option<u32>,
    /// The stream being recorded: the one asked for, or else the first to show a key frame.
    chosen: Option<u32>,
    receivers: Receivers,
    /// When the recorded stream began to wait for a missing packet.
    waiting_since: Option<Instant>,
    ended: bool,
}

pub(crate) fn open(
    input: &mut Input<'_>,
    format: Format,
    selection: &mut Selection,
    log: &Log<'_>,
) -> Result<Opened> {
    let entry = build::visual_entry(b"vp09", (0, 0), Vec::new());
    let track = selection.admit(TrackId(1), TrackKind::Video, "vp09".into(), || {
        Ok(NewTrack::new(
            TrackId(1),
            TrackKind::Video,
            CLOCK_RATE,
            entry,
        ))
    })?;
    let (source, options) = (&mut input.source, input.rtp);
    let mut chosen = options.ssrc;
    let origin = if format == Format::Sdp {
        let session = sdp::parse(source.peek_up_to(0, sdp::MAX_LEN + 1)?)?;
        if !options.may_listen {
            return Err(Error::new(
                Code::NotListening,
                "this is an SDP file, which holds no media",
            )
            .advise("Let the input listen, to record the stream it describes"));
        }
        Origin::Network(Listener::bind(session, options.idle_timeout, log.monitor)?)
    } else {
        if !source.is_stream() {
            chosen = Some(choose(&survey(source, selection.salvages)?, options.ssrc)?.ssrc);
        }
        Origin::Capture(Capture::open(source)?)
    };
    let rtp = Rtp {
        origin,
        asked: options.ssrc,
        chosen,
        receivers: Receivers::default(),
        waiting_since: None,
        ended: track.is_none(),
    };
    Ok((Box::new(rtp), build::moov(track.into_iter().collect())))
}

impl Rtp {
    fn recorded(&mut self) -> Option<&mut Receiver> {
        self.receivers.0.get_mut(&self.chosen?)
    }

    fn receive(&mut self, mut packet: RtpPacket) {
        if let Origin::Network(listener) = &self.origin
            && listener
                .session
                .formats
                .iter()
                .all(|format| format.0 != packet.payload_type)
        {
            packet.payload.clear();
        }
        let ssrc = packet.ssrc;
        let Some(receiver) = self.receivers.push(packet) else {
            return;
        };
        if receiver.assembler.stream.is_vp9 && *self.chosen.get_or_insert(ssrc) != ssrc {
            receiver.assembler.ready.clear();
        }
    }

    fn stop_waiting_if_overdue(&mut self) {
        let since = self.waiting_since.take().unwrap_or_else(Instant::now);
        let Some(receiver) = self
            .recorded()
            .filter(|receiver| receiver.reorder.is_waiting())
        else {
            return;
        };
        if since.elapsed() < PATIENCE {
            self.waiting_since = Some(since);
        } else if let Some((packet, lost_before)) = receiver.reorder.pop(true) {
            receiver.assembler.push(&packet, lost_before);
            receiver.drain(false);
        }
    }

    fn finish(&mut self, log: &Log<'_>) -> Result<()> {
        self.ended = true;
        let streams = self.receivers.finish();
        if let Origin::Network(listener) = &self.origin
            && let Some(stream) = streams.first().filter(|_| self.chosen.is_none())
            && listener
                .session
                .formats
                .iter()
                .all(|format| format.0 != stream.payload_type)
        {
            return Err(Error::usage(format!(
                "the packets have payload type {}, which the SDP does not give to VP9",
                stream.payload_type
            ))
            .advise("Correct its m= and a=rtpmap lines"));
        }
        // A recording is worth more than an error about a second sender; a capture can be read again.
        let stream = choose(
            &streams,
            if matches!(self.origin, Origin::Network(_)) {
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
        if stream.lost_packets + stream.dropped_pictures > 0 {
            let [lost, dropped, kept] = [
                stream.lost_packets,
                stream.dropped_pictures,
                stream.pictures,
            ]
            .map(grouped);
            log.warn(Warn::PacketsLost, format!("RTP: {lost} packets were lost, and {dropped} pictures that could not be decoded were dropped; {kept} are kept, at their own times"));
        }
        if let Origin::Network(listener) = &self.origin
            && let Some((&(_, stated), actual)) = listener
                .session
                .formats
                .iter()
                .find(|format| format.0 == stream.payload_type)
                .zip(stream.profile)
            && actual != stated
        {
            log.warn(Warn::CodecConfig, format!(
                "the SDP says VP9 profile {stated}, but the stream is profile {actual}, which is what the output states"
            ));
        }
        Ok(())
    }
}

impl Demuxer for Rtp {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        loop {
            let packet = self
                .recorded()
                .and_then(|receiver| receiver.assembler.ready.pop_front());
            if packet.is_some() || self.ended {
                return Ok(packet);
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
            if matches!(self.origin, Origin::Network(_)) {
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

    fn rtp(&self) -> Option<RtpStream> {
        self.receivers.0.get(&self.chosen?).map(Receiver::stream)
    }
}
