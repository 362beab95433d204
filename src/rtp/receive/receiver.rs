//! One stream, from its packets to its samples.

use std::ops::Range;
use std::sync::Arc;

use super::content::Content;
use super::needs::Need;
use super::pictures::Assembler;
use super::redundancy::Redundancy;
use super::reorder::{Gap, Reorder};
use super::run::{Fit, Patience, Progress, Run};
use super::samples::{Sample, Samples, Stamp};
use crate::codec::audio::Framing;
use crate::media::TrackKind;
use crate::rtp::stream::RtpStream;
use crate::rtp::wire::repair::{Red, is_fec_for};
use crate::rtp::wire::{
    AUDIO_CLOCK, Arrival, Flow, Format, Formats, LayerId, PayloadType, RtpPacket, Sequence, Ssrc,
    Timestamp, VIDEO_CLOCK, ticks_between,
};

/// A packet that is further from a stream's own is not taken for part of it by its content.
const MAX_KINDRED_DISTANCE: u64 = 16;

/// A relay or a server sends a stream on under the same SSRC, so the flow is part of its name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::rtp) struct StreamKey {
    pub ssrc: Ssrc,
    pub flow: Flow,
}

#[derive(Clone, Copy)]
pub(in crate::rtp) struct Settings {
    pub patience: Patience,
    pub max_layer: Option<LayerId>,
    /// Whether streams that have ended make room for new ones.
    pub is_endless: bool,
}

pub(in crate::rtp) struct Receiver {
    pub key: StreamKey,
    /// Where its latest packet came from.
    pub flow: Flow,
    /// When its first and its latest packet came.
    pub span: Range<Arrival>,
    pub is_recorded: bool,
    /// The interarrival jitter in ticks (RFC 3550, A.8).
    pub jitter: f64,

    stream: RtpStream,
    patience: Patience,
    content: Content,
    redundancy: Redundancy,
    reorder: Reorder,
    assembler: Assembler,
    samples: Samples,

    latest: Option<(Timestamp, Arrival)>,
    /// The payload type in the headers of its media, which is that of RED if it has that.
    outer_type: PayloadType,
    /// That of the latest media that was passed on.
    media_type: Option<PayloadType>,
}

impl Receiver {
    pub(super) fn new(
        key: StreamKey,
        first: &RtpPacket,
        formats: Arc<Formats>,
        settings: Settings,
    ) -> Self {
        let stream = RtpStream {
            ssrc: key.ssrc,
            payload_type: first.payload_type,
            source: Some(key.flow.source),
            destination: Some(key.flow.destination),
            ..RtpStream::default()
        };

        Self {
            key,
            flow: key.flow,
            span: first.arrival..first.arrival,
            is_recorded: false,
            jitter: 0.0,
            stream,
            patience: settings.patience,
            content: Content::new(formats),
            redundancy: Redundancy::default(),
            reorder: Reorder::default(),
            assembler: Assembler::new(settings.max_layer),
            samples: Samples::default(),
            latest: None,
            outer_type: first.payload_type,
            media_type: None,
        }
    }

    pub(super) fn push(&mut self, packet: RtpPacket, flow: Flow) {
        self.flow = flow;
        self.span.end = packet.arrival;
        self.measure_jitter(&packet);

        let payload_type = packet.payload_type;
        self.take_in(packet);
        if let Some(Format::Vp9 | Format::Opus | Format::Red) = self.content.format(payload_type) {
            self.outer_type = payload_type;
        }
    }

    fn measure_jitter(&mut self, packet: &RtpPacket) {
        let Some((timestamp, arrival)) = self.latest.replace((packet.timestamp, packet.arrival))
        else {
            return;
        };
        let clock = match self.kind() {
            Some(TrackKind::Audio) => AUDIO_CLOCK,
            _ => VIDEO_CLOCK,
        };

        let elapsed = clock.ticks(packet.arrival.saturating_sub(arrival)) as f64;
        let change = elapsed - ticks_between(timestamp, packet.timestamp) as f64;
        self.jitter += (change.abs() - self.jitter) / 16.0;
    }

    /// `original` is `None` for padding. Without `payload_type`, it has that of the stream.
    pub(super) fn push_retransmission(
        &mut self,
        original: Option<RtpPacket>,
        payload_type: Option<PayloadType>,
    ) {
        match original {
            Some(original) => self.take_in(RtpPacket {
                ssrc: self.key.ssrc,
                payload_type: payload_type.unwrap_or(self.outer_type),
                ..original
            }),
            None => {
                self.stream.packets += 1;
                self.stream.dropped_packets.padding += 1;
            }
        }
    }

    /// Counts the packets that came before `rtx` was known to repair this stream.
    pub(super) fn absorb(&mut self, mut rtx: Self) {
        rtx.finish();
        let padding = rtx.stream.dropped_packets.padding;

        self.stream.packets += rtx.stream.packets;
        self.stream.dropped_packets.padding += padding;
        self.stream.dropped_packets.stray += rtx.stream.packets - padding;
    }

    fn take_in(&mut self, packet: RtpPacket) {
        let now = packet.arrival;
        self.content.observe(&packet);

        match self.red_in(&packet) {
            Some(red) => self
                .redundancy
                .unpack(&red, &packet, &mut self.reorder, &mut self.stream),
            None => self.reorder.push(packet, &mut self.stream),
        }
        self.advance(now);
    }

    fn red_in<'a>(&self, packet: &'a RtpPacket) -> Option<Red<'a>> {
        let is_red = self.content.format(packet.payload_type) == Some(&Format::Red);

        is_red.then(|| Red::parse(&packet.payload)).flatten()
    }

    /// Passes on the packets that have nothing more to wait for.
    pub(super) fn advance(&mut self, now: Arrival) {
        self.reorder.release(now, self.patience, &mut self.stream);
        self.pass_on_ready();
    }

    /// Waits for nothing any more.
    pub fn finish(&mut self) {
        self.reorder.flush(&mut self.stream);
        self.pass_on_ready();
        self.assembler
            .interrupt(&mut self.samples, &mut self.stream);
    }

    fn pass_on_ready(&mut self) {
        while let Some((packet, gap)) = self.reorder.ready.pop_front() {
            match gap {
                Gap::Lost(count) => self.assembler.skip(count),
                Gap::Restart => {
                    self.assembler
                        .interrupt(&mut self.samples, &mut self.stream);
                    self.samples.restart();
                }
            }

            // It may have come before RED was recognised.
            let primary = self
                .red_in(&packet)
                .map(|red| red.primary.to_packet(&packet));
            self.pass_on(primary.unwrap_or(packet));
        }
    }

    fn pass_on(&mut self, packet: RtpPacket) {
        let is_fec =
            self.content.is_fec() || is_fec_for(&packet.payload, packet.ssrc, packet.sequence);
        let awaits_key_frame = self.content.vp9_type.is_none() && self.content.is_vp9();
        let dropped = &mut self.stream.dropped_packets;

        match self.content.format(packet.payload_type) {
            _ if packet.payload.is_empty() => dropped.padding += 1,
            Some(Format::Vp9) => self.pass_on_video(&packet),
            Some(Format::Opus) => self.pass_on_audio(packet),
            Some(Format::Red) => {
                dropped.damaged += 1;
                self.assembler.skip(1);
            }
            Some(Format::Fec) => dropped.fec += 1,
            None if awaits_key_frame => self.pass_on_video(&packet),
            None if is_fec => dropped.fec += 1,
            _ => dropped.other_format += 1,
        }
    }

    fn note_media_type(&mut self, packet: &RtpPacket) {
        let before = self.media_type.replace(packet.payload_type);
        let is_started = self.stream.used_packets > 0;

        if is_started && before != self.media_type {
            self.samples.restart();
        }
    }

    fn pass_on_video(&mut self, packet: &RtpPacket) {
        self.note_media_type(packet);
        self.assembler
            .push(packet, &mut self.samples, &mut self.stream);
    }

    fn pass_on_audio(&mut self, packet: RtpPacket) {
        // RFC 6716, 3.2.5: at least one frame, and at most 120 ms.
        const MAX_INSTANTS: u32 = 5760;

        if !matches!(
            Framing::Opus.instants(&packet.payload),
            Some(1..=MAX_INSTANTS)
        ) {
            self.stream.dropped_packets.damaged += 1;
            return;
        }
        self.note_media_type(&packet);

        if packet.is_repaired {
            self.stream.repaired_packets += 1;
        } else {
            self.stream.used_packets += 1;
        }
        self.samples
            .advance(Stamp::of(&packet, AUDIO_CLOCK), &mut self.stream);
        self.samples.push(packet.payload, false, &mut self.stream);
    }

    // What it is.

    /// `None` unless it has shown a VP9 key frame or is Opus.
    pub fn kind(&self) -> Option<TrackKind> {
        let audio = self.content.opus_type.map(|_| TrackKind::Audio);

        self.content.vp9_type.map(|_| TrackKind::Video).or(audio)
    }

    /// That of its media, if it has any that is read.
    pub fn payload_type(&self) -> PayloadType {
        let of_media = self.content.vp9_type.or(self.content.opus_type);

        of_media.unwrap_or(self.stream.payload_type)
    }

    /// Whether it may be one datagram of some other protocol.
    pub fn is_stray(&self) -> bool {
        self.stream.packets == 1 && self.content.vp9_type.is_none()
    }

    pub fn has_layer_indices(&self) -> bool {
        self.assembler.has_layer_indices
    }

    pub fn has_pictures(&self) -> bool {
        self.stream.pictures > 0
    }

    pub fn stream(&self) -> RtpStream {
        RtpStream {
            payload_type: self.payload_type(),
            format: self.content.name(self.stream.payload_type),
            is_vp9: self.content.is_vp9(),
            ..self.stream.clone()
        }
    }

    // Whether packets under another name belong to it.

    /// Whether `packet`, on another flow, is its next: the sender's address has changed. A copy that
    /// a relay sends on is never ahead.
    pub(super) fn is_continued_by(&self, packet: &RtpPacket) -> bool {
        let is_ahead = |run: &Run| run.lead_of(packet.sequence) > 0;

        packet.payload_type == self.outer_type && self.kindred_run(packet).is_some_and(is_ahead)
    }

    /// Whether `packet` is one that it has had or lacks. `may_be_beyond` takes those too that are
    /// just before its first or after its latest, which proves less.
    pub(super) fn recognises(&self, packet: &RtpPacket, may_be_beyond: bool) -> bool {
        self.kindred_run(packet)
            .is_some_and(|run| may_be_beyond || run.distance_to(packet.sequence) == 0)
    }

    /// Whether it has had payloads that were no other stream's retransmissions.
    pub(super) fn has_own_payloads(&self) -> bool {
        self.content.payloads > 0
    }

    fn kindred_run(&self, packet: &RtpPacket) -> Option<&Run> {
        let (run, fit) = self.reorder.run_for(packet)?;
        let is_near = run.distance_to(packet.sequence) <= MAX_KINDRED_DISTANCE;

        (fit >= Fit::InOrder && is_near).then_some(run)
    }

    pub(super) fn is_protected_by(&self, payload: &[u8]) -> bool {
        let latest = self.progress().highest_sequence as Sequence;

        self.kind().is_some() && is_fec_for(payload, self.key.ssrc, latest)
    }

    pub(super) fn is_fec(&self) -> bool {
        self.content.is_fec()
    }

    pub(super) fn observe_fec(&mut self, is_fec: bool) {
        self.content.observe_fec(is_fec);
    }

    // For feedback.

    /// The sequence numbers that are waited for, each with the time since when.
    pub fn missing(&self) -> impl Iterator<Item = (Sequence, Arrival)> {
        self.reorder.open_runs().flat_map(Run::missing)
    }

    pub fn progress(&self) -> Progress {
        self.reorder
            .current()
            .map(Run::progress)
            .unwrap_or_default()
    }

    pub fn need(&self) -> Option<Need> {
        let may_be_video = self.kind() != Some(TrackKind::Audio);
        let has_joined_late = may_be_video && self.reorder.current().is_some_and(Run::lacks_start);

        has_joined_late
            .then_some(Need::KeyFrame)
            .or_else(|| self.assembler.need())
    }

    // Its samples, and its memory.

    pub fn pop(&mut self) -> Option<Sample> {
        self.samples.pop()
    }

    /// It will never be recorded.
    pub fn pass_over(&mut self) {
        self.samples.discard();
    }

    pub fn keeps_samples(&self) -> bool {
        self.samples.are_kept()
    }

    pub(super) fn held_bytes(&self) -> usize {
        self.reorder.held_bytes() + self.assembler.held_bytes() + self.samples.held_bytes
    }

    /// Frees all that it can, at the cost of what it waits for.
    pub(super) fn shed(&mut self) {
        if !self.is_recorded && self.samples.held_bytes > 0 {
            self.pass_over();
        }

        self.finish();
        self.reorder.forget();
    }
}
