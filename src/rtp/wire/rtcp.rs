//! RTCP: the sender reports that are read, and the feedback that is written.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::bytes::{take, take_u16, take_u32};

const VERSION_BITS: u8 = 2 << 6;
const WORD_LEN: usize = 4;

const PACKET_TYPES: RangeInclusive<u8> = 192..=223;
const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const TRANSPORT_FEEDBACK: u8 = 205;
const PAYLOAD_FEEDBACK: u8 = 206;

// The formats of feedback: NACK for the transport, and the others for the payload.
const NACK: u8 = 1;
const PLI: u8 = 1;
const FIR: u8 = 4;
const LRR: u8 = 10;

/// Seconds since 1900, with 32 bits of fraction.
pub(in crate::rtp) type NtpTime = u64;

/// Tells it from RTP on the same port (RFC 5761, 4).
pub(in crate::rtp) fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, [first, kind, ..] if first >> 6 == 2 && PACKET_TYPES.contains(kind))
}

/// Ties a stream's timestamps to its sender's clock (RFC 3550, 6.4.1).
#[derive(Clone, Copy)]
pub(in crate::rtp) struct SenderReport {
    pub ssrc: u32,
    pub ntp_time: NtpTime,
    pub timestamp: u32,
}

/// Those in a compound packet, up to any damage.
pub(in crate::rtp) fn sender_reports(mut rest: &[u8]) -> Vec<SenderReport> {
    let mut reports = Vec::new();

    while let Some((kind, body)) = take_packet(&mut rest) {
        if kind == SENDER_REPORT {
            reports.extend(sender_report(body));
        }
    }
    reports
}

fn take_packet<'a>(rest: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    if !is_rtcp(rest) {
        return None;
    }

    let [_, kind] = take(rest)?;
    let words = usize::from(take_u16(rest)?);
    Some((kind, rest.split_off(..words * WORD_LEN)?))
}

fn sender_report(mut rest: &[u8]) -> Option<SenderReport> {
    Some(SenderReport {
        ssrc: take_u32(&mut rest)?,
        ntp_time: NtpTime::from_be_bytes(take(&mut rest)?),
        timestamp: take_u32(&mut rest)?,
    })
}

/// How one stream is received (RFC 3550, 6.4.1).
pub(in crate::rtp) struct ReportBlock {
    /// In 256ths, since the last report.
    pub fraction_lost: u8,
    pub cumulative_lost: u64,
    pub highest_sequence: u32,
    pub jitter: u32,
    /// The time in the last sender report, and how long ago that came.
    pub last_report: Option<(NtpTime, Duration)>,
}

/// A temporal and a spatial layer (RFC 9628, 5.3).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::rtp) struct LayerIndex {
    pub temporal: u8,
    pub spatial: u8,
}

/// A compound packet to the sender of one stream.
pub(in crate::rtp) struct Compound {
    own_ssrc: u32,
    media_ssrc: u32,
    pub bytes: Vec<u8>,
}

impl Compound {
    /// With the report and the name that each must start with (RFC 4585, 3.1).
    pub fn new(own_ssrc: u32, cname: &str, media_ssrc: u32, block: &ReportBlock) -> Self {
        let mut compound = Self {
            own_ssrc,
            media_ssrc,
            bytes: Vec::new(),
        };

        compound.add_report(block);
        compound.add_name(cname);
        compound
    }

    fn add_report(&mut self, block: &ReportBlock) {
        const MAX_LOST: u64 = (1 << 23) - 1;
        const DELAY_UNITS_A_SECOND: f64 = 65_536.0;

        let lost = block.cumulative_lost.min(MAX_LOST) as u32;
        let (ntp_time, delay) = block.last_report.unwrap_or_default();
        let words = [
            self.media_ssrc,
            u32::from(block.fraction_lost) << 24 | lost,
            block.highest_sequence,
            block.jitter,
            (ntp_time >> 16) as u32,
            (delay.as_secs_f64() * DELAY_UNITS_A_SECOND) as u32,
        ];

        self.add(
            RECEIVER_REPORT,
            1,
            words.map(u32::to_be_bytes).as_flattened(),
        );
    }

    fn add_name(&mut self, cname: &str) {
        const CNAME: u8 = 1;

        // At least one zero ends the list of items.
        let mut items = [&[CNAME, cname.len() as u8], cname.as_bytes(), &[0]].concat();
        items.resize(items.len().next_multiple_of(WORD_LEN), 0);

        self.add(SOURCE_DESCRIPTION, 1, &items);
    }

    /// Asks for packets again, which are given in order (RFC 4585, 6.2.1).
    pub fn add_nack(&mut self, sequences: &[u16]) {
        let mut entries: Vec<[u16; 2]> = Vec::new();
        for &sequence in sequences {
            match entries.last_mut() {
                Some([first, following]) if (1..=16).contains(&sequence.wrapping_sub(*first)) => {
                    *following |= 1 << (sequence.wrapping_sub(*first) - 1);
                }
                _ => entries.push([sequence, 0]),
            }
        }

        let mut body = self.media_ssrc.to_be_bytes().to_vec();
        body.extend(entries.iter().flatten().flat_map(|half| half.to_be_bytes()));
        self.add(TRANSPORT_FEEDBACK, NACK, &body);
    }

    /// Says that pictures were lost (RFC 4585, 6.3.1).
    pub fn add_pli(&mut self) {
        self.add(PAYLOAD_FEEDBACK, PLI, &self.media_ssrc.to_be_bytes());
    }

    /// Demands a key frame (RFC 5104, 4.3.1). A repetition keeps its `number`.
    pub fn add_fir(&mut self, number: u8) {
        self.add_command(FIR, &[number, 0, 0, 0]);
    }

    /// Demands that the layers above `current` start anew (RFC 9627, 3.1).
    pub fn add_lrr(
        &mut self,
        number: u8,
        payload_type: u8,
        current: LayerIndex,
        target: LayerIndex,
    ) {
        const HAS_CURRENT: u8 = 0x80;

        let entry = [
            [number, HAS_CURRENT | payload_type, 0, 0],
            [
                target.temporal,
                target.spatial,
                current.temporal,
                current.spatial,
            ],
        ];
        self.add_command(LRR, entry.as_flattened());
    }

    /// A command names its stream in its entry, and leaves the field for that in its header 0.
    fn add_command(&mut self, format: u8, entry: &[u8]) {
        let body = [&[0; WORD_LEN], &self.media_ssrc.to_be_bytes(), entry].concat();

        self.add(PAYLOAD_FEEDBACK, format, &body);
    }

    /// `body` is whole words, and follows the own SSRC.
    fn add(&mut self, kind: u8, count_or_format: u8, body: &[u8]) {
        let words = (1 + body.len() / WORD_LEN) as u16;

        self.bytes.extend([VERSION_BITS | count_or_format, kind]);
        self.bytes.extend(words.to_be_bytes());
        self.bytes.extend(self.own_ssrc.to_be_bytes());
        self.bytes.extend(body);
    }
}
