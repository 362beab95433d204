//! Tells what a stream's payload types stand for: as its SDP says, or else by their content.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::codec::audio::Framing;
use crate::rtp::wire::repair::Red;
use crate::rtp::wire::{
    Descriptor, Format, Formats, PayloadType, RtpPacket, Sequence, Timestamp, ticks_between,
};

/// Lower payload types are assigned for good.
const FIRST_DYNAMIC_TYPE: PayloadType = 35;

pub(super) struct Content {
    stated: Arc<Formats>,
    learnt: Formats,
    /// That of the latest key frame.
    pub vp9_type: Option<PayloadType>,
    pub opus_type: Option<PayloadType>,

    frame_starts: Share,
    opus: OpusSigns,
    opus_in_red: OpusSigns,
    fec: Share,
    first_bytes: BTreeSet<u8>,
    pub payloads: u64,
}

/// How many of some packets bear a guess out.
#[derive(Default)]
struct Share {
    tried: u64,
    confirmed: u64,
}

impl Share {
    fn add(&mut self, confirms: bool) {
        self.tried += 1;
        self.confirmed += u64::from(confirms);
    }

    /// Other content confirms one time in four at most.
    fn convinces(&self, min_tried: u64) -> bool {
        self.tried >= min_tried && self.confirmed * 5 >= self.tried * 4
    }
}

/// Opus states how long each packet is, and the next timestamp agrees.
#[derive(Default)]
struct OpusSigns {
    /// What the latest packet says of the next.
    expected: Option<(Sequence, Timestamp)>,
    share: Share,
}

impl OpusSigns {
    /// Returns whether the stream is Opus.
    fn add(&mut self, packet: &RtpPacket, payload: &[u8]) -> bool {
        const MIN_PAIRS: u64 = 8;
        // Times that were kept in milliseconds are off by up to 48 ticks.
        const TOLERANCE: u64 = 60;

        if let Some((sequence, timestamp)) = self.expected
            && sequence == packet.sequence
        {
            let miss = ticks_between(timestamp, packet.timestamp).unsigned_abs();
            self.share.add(miss <= TOLERANCE);
        }

        let instants = Framing::Opus.instants(payload).filter(|&count| count > 0);
        self.expected = instants.map(|instants| {
            (
                packet.sequence.wrapping_add(1),
                packet.timestamp.wrapping_add(instants),
            )
        });
        self.share.convinces(MIN_PAIRS)
    }
}

impl Content {
    pub fn new(stated: Arc<Formats>) -> Self {
        Self {
            stated,
            learnt: Formats::new(),
            vp9_type: None,
            opus_type: None,
            frame_starts: Share::default(),
            opus: OpusSigns::default(),
            opus_in_red: OpusSigns::default(),
            fec: Share::default(),
            first_bytes: BTreeSet::new(),
            payloads: 0,
        }
    }

    pub fn format(&self, payload_type: PayloadType) -> Option<&Format> {
        self.stated
            .get(&payload_type)
            .or_else(|| self.learnt.get(&payload_type))
    }

    /// Looks at a packet as it arrives.
    pub fn observe(&mut self, packet: &RtpPacket) {
        let Some(&first_byte) = packet.payload.first() else {
            return;
        };
        self.payloads += 1;
        self.first_bytes.insert(first_byte);

        let red = Red::parse(&packet.payload).map(|red| red.primary);
        let primary = red.filter(|primary| primary.payload_type != packet.payload_type);
        if primary.is_some_and(|primary| Descriptor::starts_key_frame(primary.payload)) {
            self.learnt.insert(packet.payload_type, Format::Red);
        }

        let is_unknown = self.format(packet.payload_type).is_none() && !self.is_vp9();
        if is_unknown && packet.payload_type >= FIRST_DYNAMIC_TYPE {
            if self.opus.add(packet, &packet.payload) {
                self.learnt.insert(packet.payload_type, Format::Opus);
            } else if let Some(primary) = primary
                && self.opus_in_red.add(packet, primary.payload)
            {
                self.learnt.insert(packet.payload_type, Format::Red);
                self.learnt.insert(primary.payload_type, Format::Opus);
            }
        }

        let is_red = self.format(packet.payload_type) == Some(&Format::Red);
        match primary.filter(|_| is_red) {
            Some(primary) => self.observe_media(primary.payload_type, primary.payload),
            None => self.observe_media(packet.payload_type, &packet.payload),
        }
    }

    fn observe_media(&mut self, payload_type: PayloadType, payload: &[u8]) {
        if Descriptor::claims_frame_start(payload) {
            let start = Descriptor::frame_start(payload);
            self.frame_starts.add(start.is_some());
        }

        let is_key_frame = Descriptor::starts_key_frame(payload);
        if is_key_frame {
            self.learnt.insert(payload_type, Format::Vp9);
        }

        match self.format(payload_type) {
            Some(Format::Vp9) if is_key_frame => self.vp9_type = Some(payload_type),
            Some(Format::Opus) => self.opus_type = Some(payload_type),
            _ => {}
        }
    }

    /// Notes whether a packet reads as FEC for another stream.
    pub fn observe_fec(&mut self, is_fec: bool) {
        self.fec.add(is_fec);
    }

    /// Also if no key frame has shown that for certain.
    pub fn is_vp9(&self) -> bool {
        self.vp9_type.is_some() || (self.opus_type.is_none() && self.frame_starts.convinces(4))
    }

    pub fn is_fec(&self) -> bool {
        self.fec.convinces(2)
    }

    /// `first_type` is the payload type of its first packet.
    pub fn name(&self, first_type: PayloadType) -> Option<String> {
        let stated = self.stated.get(&first_type).cloned();
        let named = stated
            .or_else(|| Format::of_static_type(first_type))
            .filter(|format| *format != Format::Vp9);

        let name = match &named {
            _ if self.is_vp9() => Format::Vp9.name(),
            _ if self.opus_type.is_some() => Format::Opus.name(),
            _ if self.payloads == 0 => "padding",
            Some(format) => format.name(),
            None if self.is_fec() => Format::Fec.name(),
            None if self.looks_encrypted() => "SRTP",
            None => return None,
        };
        Some(name.into())
    }

    /// Payload formats start with a header, whose first byte takes few values.
    fn looks_encrypted(&self) -> bool {
        const MIN_PAYLOADS: u64 = 16;
        const MANY_VALUES: u64 = 128;

        let values = self.first_bytes.len() as u64;
        self.payloads >= MIN_PAYLOADS && values >= (self.payloads / 2).min(MANY_VALUES)
    }
}
