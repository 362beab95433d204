//! The recorded streams of a capture or of an SDP, as a source of packets.

use std::mem;

use super::choice::{Found, choose_video, no_pictures};
use super::faults;
use super::follower::{Follower, Wanted};
use super::options::RtpOptions;
use super::origin::{self, Opened, Origin};
use super::receive::{Receiver, Session, StreamKey};
use super::socket::Event;
use super::stream::RtpStream;
use super::timeline::Timeline;
use super::wire::Arrival;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::io::Source;
use crate::media::{Demuxer, Packet, Selection, Track, TrackIndex, TrackKind};

pub(crate) struct RtpDemuxer {
    options: RtpOptions,
    origin: Origin,
    session: Session,
    tracks: Vec<Track>,
    /// For each track.
    followers: Vec<Follower>,
    timeline: Timeline,
    /// The streams that are not recorded, and need no warning at the end.
    excused: Vec<StreamKey>,
    /// `None` once the input has ended.
    now: Option<Arrival>,
    /// Whether the end is still to be judged, once the last packet is taken.
    is_unjudged: bool,
}

impl RtpDemuxer {
    /// Reads a pcap or pcapng file.
    pub fn open_capture(
        source: &mut Source<'_>,
        options: RtpOptions,
        selection: &mut Selection,
    ) -> Result<(Self, Vec<Track>)> {
        let opened = origin::open_capture(source, options, selection)?;

        Ok(Self::new(opened, options))
    }

    /// Listens for the streams that an SDP file describes.
    pub fn open_session(
        source: &mut Source<'_>,
        options: RtpOptions,
        selection: &mut Selection,
        log: &Log<'_>,
    ) -> Result<(Self, Vec<Track>)> {
        let opened = origin::open_network(source, options, selection, log)?;

        Ok(Self::new(opened, options))
    }

    fn new(opened: Opened, options: RtpOptions) -> (Self, Vec<Track>) {
        let has_tracks = !opened.tracks.is_empty();
        let demuxer = Self {
            options,
            origin: opened.origin,
            session: opened.session,
            timeline: Timeline::new(&opened.tracks, opened.pacing),
            tracks: opened.tracks.clone(),
            followers: opened.followers,
            excused: opened.dropped,
            now: has_tracks.then_some(Arrival::ZERO),
            is_unjudged: has_tracks,
        };

        (demuxer, opened.tracks)
    }

    /// What has arrived for each track of a kind, and what was lost.
    pub fn streams(&self, kind: TrackKind) -> Vec<RtpStream> {
        (0..self.tracks.len())
            .filter(|&index| self.tracks[index].kind == kind)
            .filter_map(|index| self.stream(index))
            .collect()
    }

    fn stream(&self, index: TrackIndex) -> Option<RtpStream> {
        let mut stream = self.followers[index].stream(&self.session)?;

        (stream.duration, stream.silence) = self.timeline.lengths(index);
        Some(stream)
    }

    fn receive(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<()> {
        let event = match &mut self.origin {
            Origin::Capture(capture) => capture.next(source)?.map_or(Event::End, Event::Datagram),
            Origin::Network(network) => network.listener.next(log.monitor)?,
        };
        let now = match event {
            Event::Datagram(datagram) => {
                self.session.push(&datagram);
                datagram.arrival
            }
            Event::Quiet(now) => now,
            Event::End => return self.end_early(log),
        };

        self.now = Some(now);
        self.session.advance(now, self.timeline.held_bytes);
        self.drain();
        self.pass_over_others(log);
        self.send_feedback(log);
        Ok(())
    }

    fn drain(&mut self) {
        for (index, follower) in self.followers.iter_mut().enumerate() {
            follower.drain(&mut self.session, self.now, |sample| {
                self.timeline.push(index, sample)
            });
        }
    }

    /// Frees the samples of the streams that no track will record.
    fn pass_over_others(&mut self, log: &Log<'_>) {
        let session = &self.session;
        let is_other = |own: &&Receiver| {
            let is_awaited = || self.followers.iter().any(|it| it.awaits(own, session));
            own.kind().is_some() && own.keeps_samples() && !own.is_recorded && !is_awaited()
        };
        let others: Vec<_> = session
            .receivers
            .values()
            .filter(is_other)
            .map(|own| own.key)
            .collect();

        for key in others {
            let Some(other) = self.session.receivers.get_mut(&key) else {
                continue;
            };
            other.pass_over();

            let is_rival = |own: &Follower| {
                let is_free =
                    matches!(own.wanted, Wanted::At(at, None) if at == key.flow.destination);
                is_free && own.current.is_some() && Some(own.kind) == other.kind()
            };
            if self.followers.iter().any(is_rival) {
                faults::warn_of_rival(other, log);
                self.excuse(key);
            }
        }
    }

    fn excuse(&mut self, key: StreamKey) {
        self.excused
            .retain(|own| self.session.receivers.contains_key(own));
        self.excused.push(key);
    }

    fn send_feedback(&mut self, log: &Log<'_>) {
        let Origin::Network(network) = &mut self.origin else {
            return;
        };
        let now = network.listener.now();
        let Some(feedback) = network.feedback.as_mut().filter(|own| own.is_due(now)) else {
            return;
        };

        let mut streams = Vec::new();
        for (follower, section) in self.followers.iter().zip(&network.sections) {
            let recorded = follower.recorded(&self.session);
            let expected = follower.expected(&self.session, &section.formats);
            streams.extend(
                recorded
                    .into_iter()
                    .chain(expected)
                    .map(|own| (own, section.allowed)),
            );
        }

        for (flow, bytes) in feedback.round(&streams, &self.session.reports, now) {
            if let Err(error) = network.listener.answer(flow, &bytes) {
                let message = format!("feedback cannot be sent to {}: {error}", flow.source);
                log.warn(Warn::NoEffect, message);
            }
        }
    }

    /// After the last packet: fails if there is no video, and warns of all else that went wrong.
    fn judge(&self, log: &Log<'_>) -> Result<()> {
        let found: Vec<Found> = self.session.receivers.values().map(Found::of).collect();
        if let Origin::Capture(capture) = &self.origin {
            capture.check_links(!found.is_empty())?;
        }
        if self.tracks[0].kind == TrackKind::Video {
            self.check_video(&found)?;
        }

        for (index, track) in self.tracks.iter().enumerate() {
            faults::warn_of_track(track, self.stream(index).as_ref(), log);
        }
        if let Some(video) = self.streams(TrackKind::Video).first() {
            let has_indices = self.followers[0].has_layer_indices;
            faults::warn_of_layers(self.options.max_layer, video, has_indices, log);
            faults::warn_of_profile(&self.origin, video, log);
        }

        let recorded: Vec<_> = self
            .followers
            .iter()
            .filter_map(|own| own.current)
            .collect();
        if recorded.len() > 1 && !self.timeline.has_reports {
            faults::warn_of_no_reports(log);
        }
        if self.options.ssrc.is_none() {
            faults::warn_of_others(&found, &[&recorded[..], &self.excused].concat(), log);
        }
        faults::warn_of_limits(&self.origin, &self.session, log);
        Ok(())
    }

    fn check_video(&self, found: &[Found]) -> Result<()> {
        let follower = &self.followers[0];
        let recorded = self.stream(0);

        // A recording is worth more than an error about a second sender; a capture can be read
        // again.
        let may_be_ambiguous = matches!(follower.wanted, Wanted::Any(_));
        match &recorded {
            Some(stream) if stream.pictures > 0 && !may_be_ambiguous => return Ok(()),
            Some(stream) if stream.pictures == 0 => return Err(no_pictures(stream)),
            _ => {}
        }

        if let Wanted::At(address, _) = follower.wanted {
            let mut arrived = found
                .iter()
                .filter(|own| own.key.flow.destination == address);
            let is_listed = |own: &Found| {
                let stated = self.session.stated_format(own.key, own.stream.payload_type);
                stated.is_some()
            };

            if let Some(first) = arrived.clone().next().filter(|_| !arrived.any(is_listed)) {
                return Err(unlisted_type(&first.stream));
            }
            if found.iter().all(|own| own.key.flow.destination != address) {
                let error = Error::invalid(format!("no RTP packets were found at {address}"));
                return Err(error.advise("Check that the video is sent there, over UDP"));
            }
        }

        match (choose_video(found, self.options.ssrc), recorded) {
            (Err(error), Some(_)) if error.is(Code::SeveralStreams) => Err(error),
            (_, Some(_)) => Ok(()),
            (Err(error), None) => Err(error),
            (Ok(_), None) => Err(Error::invalid("no VP9 came to the SDP's video port")
                .advise("Check the port and the payload type in its m=video line")),
        }
    }
}

fn unlisted_type(stream: &RtpStream) -> Error {
    let message = format!(
        "the packets have payload type {}, which the SDP does not give to VP9",
        stream.payload_type
    );

    Error::usage(message).advise("Correct its m= and a=rtpmap lines")
}

impl Demuxer for RtpDemuxer {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        loop {
            if let Some(packet) = self.timeline.pop(self.now, &self.session.reports, log) {
                return Ok(Some(packet));
            }
            if self.now.is_none() {
                break;
            }

            self.receive(source, log)?;
        }

        if mem::take(&mut self.is_unjudged) {
            self.judge(log)?;
        }
        Ok(None)
    }

    fn end_early(&mut self, _log: &Log<'_>) -> Result<()> {
        self.now = None;
        self.session.finish();
        self.drain();
        Ok(())
    }

    fn position(&self) -> u64 {
        match &self.origin {
            Origin::Capture(capture) => capture.position(),
            Origin::Network(_) => 0,
        }
    }
}
