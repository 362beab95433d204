//! Hands each datagram of a capture or of some ports to its stream, within one bound on memory.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::receiver::{Receiver, Settings, StreamKey};
use super::reports::SenderReports;
use crate::rtp::wire::repair::retransmitted;
use crate::rtp::wire::rtcp::is_rtcp;
use crate::rtp::wire::{Arrival, Datagram, Descriptor, Format, Formats, RtpPacket};

/// For the packets, frames and samples of all streams together.
pub(in crate::rtp) const MAX_HELD_BYTES: usize = 64 << 20;
/// Other UDP traffic can pass for RTP, each datagram as a stream of its own.
const MAX_STREAMS: usize = 256;
/// A stream that is quiet for so long has ended, if its place is needed.
const END_OF_STREAM: Duration = Duration::from_secs(5);
/// How often streams that get no packet are told the time.
const TICK: Duration = Duration::from_millis(10);

/// What a name stands for that has no stream of its own.
#[derive(Clone, Copy, PartialEq)]
enum Alias {
    /// That stream, which has moved to another flow.
    Moved(StreamKey),
    /// The retransmissions of that stream, or of any that follows it.
    Rtx(StreamKey),
}

pub(in crate::rtp) struct Session {
    settings: Settings,
    /// What an SDP says of the payload types at each address.
    formats: BTreeMap<SocketAddr, Arc<Formats>>,
    pub receivers: BTreeMap<StreamKey, Receiver>,
    aliases: BTreeMap<StreamKey, Alias>,
    pub reports: SenderReports,
    next_tick: Arrival,

    /// Those of streams past the limit.
    pub ignored_packets: u64,
    /// Whether a stream has had to give up what it held.
    pub has_shed: bool,
}

impl Session {
    pub fn new(settings: Settings, formats: BTreeMap<SocketAddr, Arc<Formats>>) -> Self {
        Self {
            settings,
            formats,
            receivers: BTreeMap::new(),
            aliases: BTreeMap::new(),
            reports: SenderReports::default(),
            next_tick: Arrival::ZERO,
            ignored_packets: 0,
            has_shed: false,
        }
    }

    pub fn push(&mut self, datagram: &Datagram) {
        if is_rtcp(&datagram.bytes) {
            self.reports.add(datagram);
        }
        let Some(packet) = RtpPacket::parse(&datagram.bytes, datagram.arrival) else {
            return;
        };

        let flow = datagram.flow;
        let name = StreamKey {
            ssrc: packet.ssrc,
            flow,
        };
        let key = self.moved_stream(name, &packet).unwrap_or(name);
        let is_media = self.receivers.get(&key).and_then(Receiver::kind).is_some();
        if !is_media && self.push_retransmission(key, &packet) {
            return;
        }

        let is_fec = !is_media
            && self
                .kin(key)
                .any(|own| own.is_protected_by(&packet.payload));
        let Some(receiver) = self.receiver(key, &packet) else {
            self.ignored_packets += 1;
            return;
        };
        receiver.observe_fec(is_fec);
        receiver.push(packet, flow);
    }

    /// What the SDP says of the payload type in a stream.
    pub fn stated_format(&self, key: StreamKey, payload_type: u8) -> Option<&Format> {
        self.formats.get(&key.flow.destination)?.get(&payload_type)
    }

    /// The other streams between the same two hosts.
    fn kin(&self, key: StreamKey) -> impl Iterator<Item = &Receiver> {
        self.receivers
            .values()
            .filter(move |other| other.key != key && other.flow.has_hosts_of(key.flow))
    }

    /// The stream that goes on under `name`, if that is another.
    fn moved_stream(&mut self, name: StreamKey, packet: &RtpPacket) -> Option<StreamKey> {
        if self.receivers.contains_key(&name) {
            return None;
        }
        if let Some(&Alias::Moved(key)) = self.aliases.get(&name) {
            return Some(key);
        }

        let mut namesakes = self
            .receivers
            .values()
            .filter(|own| own.key.ssrc == name.ssrc);
        let key = namesakes.find(|own| own.is_continued_by(packet))?.key;
        self.add_alias(name, Alias::Moved(key));
        Some(key)
    }

    fn add_alias(&mut self, name: StreamKey, alias: Alias) {
        if self.aliases.len() >= MAX_STREAMS && !self.aliases.contains_key(&name) {
            self.aliases.pop_first();
        }

        self.aliases.insert(name, alias);
    }

    /// Returns whether `packet` is RTX for one of the streams.
    fn push_retransmission(&mut self, name: StreamKey, packet: &RtpPacket) -> bool {
        let stated = self.stated_format(name, packet.payload_type);
        let stated_type = match stated {
            Some(&Format::Rtx { original }) => original,
            Some(_) => return false,
            None => None,
        };
        let original = retransmitted(packet);

        let alias = self.aliases.get(&name).copied();
        let is_known = stated.is_some() || matches!(alias, Some(Alias::Rtx(_)));
        let so_far = self.receivers.get(&name);
        let is_other =
            Descriptor::starts_key_frame(&packet.payload) || so_far.is_some_and(Receiver::is_fec);
        if !is_known && is_other {
            return false;
        }

        let is_likely = is_known || !so_far.is_some_and(Receiver::has_own_payloads);
        let recognises = |own: &Receiver| {
            original
                .as_ref()
                .is_some_and(|it| own.recognises(it, is_likely))
        };
        let owner = self
            .kin(name)
            .map(|own| (recognises(own), alias == Some(Alias::Rtx(own.key)), own))
            .filter(|&(is_recognised, is_usual, own)| {
                is_recognised || is_usual || (is_known && own.flow == name.flow)
            })
            .max_by_key(|&(is_recognised, is_usual, own)| (is_recognised, is_usual, own.span.end));
        let Some(key) = owner.map(|(.., own)| own.key) else {
            return false;
        };

        self.add_alias(name, Alias::Rtx(key));
        let earlier = self.receivers.remove(&name);
        if let Some(owner) = self.receivers.get_mut(&key) {
            if let Some(earlier) = earlier {
                owner.absorb(earlier);
            }
            owner.push_retransmission(original, stated_type);
        }
        true
    }

    /// `None` if it would be one too many.
    fn receiver(&mut self, key: StreamKey, packet: &RtpPacket) -> Option<&mut Receiver> {
        if self.receivers.len() >= MAX_STREAMS && !self.receivers.contains_key(&key) {
            let has_ended = |own: &Receiver| {
                self.settings.is_endless && packet.arrival > own.span.end + END_OF_STREAM
            };
            let spare = self
                .receivers
                .values()
                .find(|own| !own.is_recorded && (own.is_stray() || has_ended(own)))?;
            self.receivers.remove(&{ spare.key });
        }

        Some(self.receivers.entry(key).or_insert_with(|| {
            let formats = self.formats.get(&key.flow.destination).cloned();
            Receiver::new(key, packet, formats.unwrap_or_default(), self.settings)
        }))
    }

    /// Lets time pass. `held_elsewhere` is the bytes of the samples that have left their streams, and
    /// still wait.
    pub fn advance(&mut self, now: Arrival, held_elsewhere: usize) {
        if now >= self.next_tick {
            self.next_tick = now + TICK;
            for receiver in self.receivers.values_mut() {
                receiver.advance(now);
            }
        }

        let held: usize = self.receivers.values().map(Receiver::held_bytes).sum();
        if held + held_elsewhere > MAX_HELD_BYTES {
            self.shed();
        }
    }

    /// What is recorded suffers last.
    fn shed(&mut self) {
        const NOTABLE_BYTES: usize = MAX_HELD_BYTES / MAX_STREAMS / 4;

        let greediest = self
            .receivers
            .values_mut()
            .filter(|own| own.held_bytes() > NOTABLE_BYTES)
            .max_by_key(|own| (!own.is_recorded, own.held_bytes()));

        if let Some(receiver) = greediest {
            receiver.shed();
            self.has_shed = true;
        }
    }

    /// No more packets will come.
    pub fn finish(&mut self) {
        self.receivers
            .retain(|_, own| own.is_recorded || !own.is_stray());

        for receiver in self.receivers.values_mut() {
            receiver.finish();
        }
    }
}
