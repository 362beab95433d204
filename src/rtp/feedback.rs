//! RTCP feedback: what to ask of a sender, and how often.

use std::collections::BTreeMap;
use std::time::Duration;

use super::receive::{Need, Progress, Receiver, SenderReports, StreamKey};
use super::sdp::Allowed;
use super::wire::rtcp::{Compound, ReportBlock};
use super::wire::{Arrival, Flow, Sequence, Ssrc};
use crate::diagnostics::{Error, Result};
use crate::io::random_bytes;

/// A sender gets at most one packet in this time.
const ROUND: Duration = Duration::from_millis(20);
const REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// A sender that is quiet for so long gets nothing.
const GONE_AFTER: Duration = Duration::from_secs(2);

/// A packet that is missing for less may only be out of order.
const NACK_DELAY: Duration = Duration::from_millis(10);
const NACK_INTERVAL: Duration = Duration::from_millis(100);
const MAX_NACKS: usize = 128;
/// No later packet shows that the last one before a pause is lost, so then it is asked for on
/// suspicion.
const SUSPICIOUS_PAUSE: std::ops::Range<Duration> =
    Duration::from_millis(200)..Duration::from_millis(600);

/// Between two requests for a key frame or for layers.
const REFRESH_INTERVAL: Duration = Duration::from_millis(500);
/// Higher temporal layers mostly mend themselves within this time.
const LAYERS_DELAY: Duration = Duration::from_millis(200);
/// After this, a sender that has not refreshed its layers is asked for a key frame.
const LAYERS_PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct Feedback {
    own_ssrc: Ssrc,
    cname: String,
    peers: BTreeMap<StreamKey, Peer>,
    next_round: Arrival,
}

/// What one sender has been told.
#[derive(Default)]
struct Peer {
    reported: Option<(Arrival, Progress)>,
    nacked: BTreeMap<Sequence, Arrival>,
    needed_since: Option<Arrival>,
    requested: Option<Arrival>,
    /// The command sequence numbers of FIR and LRR.
    fir: Command,
    lrr: Command,
}

#[derive(Default)]
struct Command {
    number: u8,
    /// The start of the need that `number` is for.
    need: Option<Arrival>,
}

impl Command {
    /// The number goes up for a new need, and stays for a repetition (RFC 5104, 4.3.1.1).
    fn number_for(&mut self, need: Option<Arrival>) -> u8 {
        if self.need != need {
            self.need = need;
            self.number = self.number.wrapping_add(1);
        }

        self.number
    }
}

enum Refresh {
    Pli,
    Fir,
    Lrr(Need),
}

impl Feedback {
    pub fn new() -> Result<Self> {
        let random = random_bytes::<12>().map_err(|error| Error::io("choose an SSRC", error))?;
        let [a, b, c, d, name @ ..] = random;

        Ok(Self {
            own_ssrc: Ssrc::from_be_bytes([a, b, c, d]),
            cname: hex::encode(name),
            peers: BTreeMap::new(),
            next_round: Arrival::ZERO,
        })
    }

    pub fn is_due(&self, now: Arrival) -> bool {
        now >= self.next_round
    }

    /// The packets for these streams, each with the flow that it answers.
    pub fn round(
        &mut self,
        streams: &[(&Receiver, Allowed)],
        reports: &SenderReports,
        now: Arrival,
    ) -> Vec<(Flow, Vec<u8>)> {
        self.next_round = now + ROUND;
        self.peers
            .retain(|key, _| streams.iter().any(|(own, _)| own.key == *key));

        let mut packets = Vec::new();
        for &(receiver, allowed) in streams {
            if now < receiver.span.end + GONE_AFTER {
                packets.extend(self.packet_for(receiver, allowed, reports, now));
            }
        }
        packets
    }

    fn packet_for(
        &mut self,
        receiver: &Receiver,
        allowed: Allowed,
        reports: &SenderReports,
        now: Arrival,
    ) -> Option<(Flow, Vec<u8>)> {
        let peer = self.peers.entry(receiver.key).or_default();
        let nacks = match allowed.nack {
            true => peer.nacks(receiver, now),
            false => Vec::new(),
        };
        let refresh = peer.refresh(receiver, allowed, now);

        let is_report_due = peer
            .reported
            .is_none_or(|(at, _)| now >= at + REPORT_INTERVAL);
        if nacks.is_empty() && refresh.is_none() && !is_report_due {
            return None;
        }

        // Anyone can send a report that names the stream, so one from another host is not answered.
        let ssrc = receiver.key.ssrc;
        let report = reports
            .latest(ssrc)
            .filter(|own| own.flow.source.ip() == receiver.flow.source.ip());

        let mut block = peer.report(receiver, now);
        block.last_report =
            report.map(|own| (own.report.ntp_time, now.saturating_sub(own.arrival)));

        let mut compound = Compound::new(self.own_ssrc, &self.cname, ssrc, &block);
        if !nacks.is_empty() {
            compound.add_nack(&nacks);
        }
        match refresh {
            Some(Refresh::Pli) => compound.add_pli(),
            Some(Refresh::Fir) => compound.add_fir(peer.fir.number_for(peer.needed_since)),
            Some(Refresh::Lrr(Need::Layers { current, target })) => {
                let number = peer.lrr.number_for(peer.needed_since);
                compound.add_lrr(number, receiver.payload_type(), current, target);
            }
            _ => {}
        }

        Some((report.map_or(receiver.flow, |own| own.flow), compound.bytes))
    }
}

impl Peer {
    fn report(&mut self, receiver: &Receiver, now: Arrival) -> ReportBlock {
        let progress = receiver.progress();
        let (_, before) = self.reported.replace((now, progress)).unwrap_or_default();

        let expected = progress.expected.saturating_sub(before.expected);
        let lost = expected.saturating_sub(progress.received.saturating_sub(before.received));
        ReportBlock {
            fraction_lost: (lost * 256 / expected.max(1)).min(255) as u8,
            cumulative_lost: progress.expected.saturating_sub(progress.received),
            highest_sequence: progress.highest_sequence,
            jitter: receiver.jitter as u32,
            last_report: None,
        }
    }

    fn nacks(&mut self, receiver: &Receiver, now: Arrival) -> Vec<Sequence> {
        self.nacked.retain(|_, &mut at| now < at + NACK_INTERVAL);

        let missing = receiver
            .missing()
            .filter(|&(_, since)| now >= since + NACK_DELAY)
            .map(|(sequence, _)| sequence);
        let is_suspicious = SUSPICIOUS_PAUSE.contains(&now.saturating_sub(receiver.span.end));
        let next = (receiver.progress().highest_sequence as Sequence).wrapping_add(1);

        let due: Vec<Sequence> = missing
            .chain(is_suspicious.then_some(next))
            .filter(|sequence| !self.nacked.contains_key(sequence))
            .take(MAX_NACKS)
            .collect();
        self.nacked
            .extend(due.iter().map(|&sequence| (sequence, now)));
        due
    }

    fn refresh(&mut self, receiver: &Receiver, allowed: Allowed, now: Arrival) -> Option<Refresh> {
        let Some(need) = receiver.need() else {
            self.needed_since = None;
            return None;
        };
        let waited = now.saturating_sub(*self.needed_since.get_or_insert(now));
        if self.requested.is_some_and(|at| now < at + REFRESH_INTERVAL) {
            return None;
        }

        // FIR is for joining a stream, and PLI for a loss (RFC 5104, 4.3.1.2).
        let prefers_fir = !receiver.has_pictures() || !allowed.pli;
        let prefers_lrr = waited < LAYERS_PATIENCE || !(allowed.pli || allowed.fir);
        let refresh = match need {
            Need::Layers { .. } if waited < LAYERS_DELAY => return None,
            Need::Layers { .. } if allowed.lrr && prefers_lrr => Refresh::Lrr(need),
            _ if allowed.fir && prefers_fir => Refresh::Fir,
            _ if allowed.pli => Refresh::Pli,
            _ => return None,
        };

        self.requested = Some(now);
        Some(refresh)
    }
}
