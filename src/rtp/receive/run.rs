//! Puts the packets of one unbroken numbering in order, within a bounded window.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use crate::rtp::wire::{
    Arrival, Descriptor, RtpPacket, Sequence, TickStep, Timestamp, VIDEO_CLOCK, ticks_between,
};

/// A sequence number that goes on counting where the 16 bits in the packet wrap.
type Number = i64;

/// How many packets may wait for one that is missing.
pub(super) const WINDOW: usize = 2048;
/// How many are remembered, to know their duplicates.
const MAX_TRACES: usize = 2 * WINDOW;
/// A longer step ahead is a restart and no loss (RFC 3550, A.1).
const MAX_DROPOUT: Number = 3000;
/// How far the timestamps of neighbours may run ahead of their arrival.
const TIMESTAMP_SLACK: Duration = Duration::from_secs(10);
/// How far they go back in codecs that reorder frames.
const MAX_STEP_BACK: TickStep = VIDEO_CLOCK.0 as TickStep;
/// What is repeated later than this is a sender that plays the same media again.
const MAX_DUPLICATE_DELAY: Duration = Duration::from_millis(1500);
/// How far to look for a neighbour that is not padding, or for the packet that RED repeats.
const MAX_SEARCH: usize = 64;
/// How many packets are thought missing before the first, when that starts no key frame.
const MISSING_AT_START: Number = 8;
/// By then the start of a key frame would have come, if it was only late or lost.
const START_DELAY: Duration = Duration::from_millis(200);
/// What a packet or a trace takes in its map, generously.
const ENTRY_BYTES: usize = 128;

/// When a missing packet is given up.
#[derive(Clone, Copy)]
pub(in crate::rtp) struct Patience {
    /// Counted from the arrival of the packet after it.
    pub wait: Duration,
    /// Whether nothing is waited for before a first packet that starts a key frame.
    pub starts_at_key_frame: bool,
}

impl Patience {
    pub const NONE: Self = Self {
        wait: Duration::ZERO,
        starts_at_key_frame: true,
    };
}

/// How well a packet fits into a run, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    None,
    /// By its sequence number only.
    Numbered,
    /// By its timestamp too.
    InOrder,
    /// It has come before.
    Same,
}

/// What became of a packet.
#[derive(Clone, Copy)]
pub(super) enum Intake {
    Queued,
    Duplicate,
    /// `was_lost` unless it belongs before the first packet that was passed on.
    Late {
        was_lost: bool,
    },
    Stray,
}

/// The counts of a receiver report.
#[derive(Clone, Copy, Default)]
pub(in crate::rtp) struct Progress {
    /// With the number of wraps in its upper half.
    pub highest_sequence: u32,
    pub expected: u64,
    pub received: u64,
}

/// What is remembered of a packet.
#[derive(Clone, Copy)]
struct Trace {
    /// `None` for padding, which senders stamp as they like.
    timestamp: Option<Timestamp>,
    /// The end of its payload, which is the same inside RED and RTX.
    tail: [u8; 4],
    arrival: Arrival,
}

impl Trace {
    fn of(packet: &RtpPacket) -> Self {
        let mut tail = [0; 4];
        for (own, &byte) in tail.iter_mut().zip(packet.payload.iter().rev()) {
            *own = byte;
        }

        Self {
            timestamp: (!packet.payload.is_empty()).then_some(packet.timestamp),
            tail,
            arrival: packet.arrival,
        }
    }

    fn is_repeated_by(&self, later: &Self) -> bool {
        self.timestamp == later.timestamp && self.tail == later.tail
    }
}

pub(super) struct Run {
    traces: BTreeMap<Number, Trace>,
    /// From the lowest number that has come to the highest, even if their traces are forgotten.
    lowest: Number,
    highest: Number,
    waiting: BTreeMap<Number, RtpPacket>,
    waiting_bytes: usize,
    /// The numbers that are passed on or given up.
    passed: Option<Range<Number>>,
    /// Those that came by themselves, each counted once.
    received: u64,
    /// When its first and its latest new packet came.
    pub span: Range<Arrival>,
}

impl Run {
    pub fn new(first: RtpPacket) -> Self {
        let mut run = Self {
            traces: BTreeMap::new(),
            lowest: first.sequence.into(),
            highest: first.sequence.into(),
            waiting: BTreeMap::new(),
            waiting_bytes: 0,
            passed: None,
            received: 0,
            span: first.arrival..first.arrival,
        };

        run.insert(first);
        run
    }

    /// The reading of `sequence` that is nearest to the highest.
    fn number(&self, sequence: Sequence) -> Number {
        let distance = sequence
            .wrapping_sub(self.highest as Sequence)
            .cast_signed();

        self.highest + Number::from(distance)
    }

    /// How far `sequence` is past the highest.
    pub fn lead_of(&self, sequence: Sequence) -> i64 {
        self.number(sequence) - self.highest
    }

    /// How far `sequence` is outside the numbers that have come.
    pub fn distance_to(&self, sequence: Sequence) -> u64 {
        let number = self.number(sequence);

        number.abs_diff(number.clamp(self.lowest, self.highest))
    }

    pub fn fit(&self, packet: &RtpPacket) -> Fit {
        let number = self.number(packet.sequence);
        let is_soon = |trace: &Trace| {
            packet.is_repaired
                || packet.arrival.saturating_sub(trace.arrival) <= MAX_DUPLICATE_DELAY
        };

        match self.traces.get(&number) {
            Some(trace) if trace.is_repeated_by(&Trace::of(packet)) && is_soon(trace) => Fit::Same,
            Some(_) => Fit::None,
            None if !self.reaches(number) => Fit::None,
            None if packet.payload.is_empty() => Fit::Numbered,
            None => self.fit_between_neighbours(number, packet),
        }
    }

    fn reaches(&self, number: Number) -> bool {
        let first = match self.traces.first_key_value() {
            Some((&oldest, _)) if oldest > self.lowest => oldest,
            _ => self.lowest - WINDOW as Number,
        };

        (first..=self.highest + MAX_DROPOUT).contains(&number)
    }

    fn fit_between_neighbours(&self, number: Number, packet: &RtpPacket) -> Fit {
        let stamped = |(_, trace): (_, &Trace)| Some((trace.timestamp?, trace.arrival));
        let earlier = self.traces.range(..number).rev();
        let before = earlier.take(MAX_SEARCH).find_map(stamped);
        let after = self
            .traces
            .range(number..)
            .take(MAX_SEARCH)
            .find_map(stamped);

        let own = Some((packet.timestamp, packet.arrival));
        let follows = is_in_order(before, own);
        let precedes = is_in_order(own, after);
        if follows && precedes {
            return Fit::InOrder;
        }

        let is_beside_jump = (follows || precedes) && !is_in_order(before, after);
        let is_reordered = before.is_some_and(|(timestamp, _)| {
            (-MAX_STEP_BACK..0).contains(&ticks_between(timestamp, packet.timestamp))
        });
        if is_beside_jump || number == self.highest + 1 || (number > self.highest && is_reordered) {
            Fit::Numbered
        } else {
            Fit::None
        }
    }

    /// `packet` must fit.
    pub fn insert(&mut self, packet: RtpPacket) -> Intake {
        let number = self.number(packet.sequence);
        if self.traces.contains_key(&number) {
            return Intake::Duplicate;
        }

        self.traces.insert(number, Trace::of(&packet));
        if self.traces.len() > MAX_TRACES {
            self.traces.pop_first();
        }
        self.lowest = self.lowest.min(number);
        self.highest = self.highest.max(number);
        self.received += u64::from(!packet.is_repaired);

        if let Some(passed) = self.passed.as_ref().filter(|passed| number < passed.end) {
            let was_lost = passed.contains(&number);
            return Intake::Late { was_lost };
        }

        self.span.end = packet.arrival;
        self.waiting_bytes += packet.payload.len();
        self.waiting.insert(number, packet);
        Intake::Queued
    }

    /// The next packet, and how many before it are lost.
    pub fn pop(&mut self, now: Arrival, patience: Patience) -> Option<(RtpPacket, u64)> {
        let is_full = self.waiting.len() > WINDOW;
        let first = self.waiting.first_entry()?;
        let number = *first.key();

        let is_due = match &self.passed {
            Some(passed) => number == passed.end,
            None => {
                patience.starts_at_key_frame && Descriptor::starts_key_frame(&first.get().payload)
            }
        };
        let is_overdue = now.saturating_sub(first.get().arrival) >= patience.wait;
        if !(is_due || is_overdue || is_full) {
            return None;
        }

        let passed = self.passed.get_or_insert(number..number);
        let lost = number.abs_diff(passed.end);
        passed.end = number + 1;

        let packet = first.remove();
        self.waiting_bytes -= packet.payload.len();
        Some((packet, lost))
    }

    /// Whether it has waited in vain for a key frame to start with.
    pub fn lacks_start(&self) -> bool {
        let starts_key_frame = |own: &RtpPacket| Descriptor::starts_key_frame(&own.payload);

        self.passed.is_none()
            && self.span.end.saturating_sub(self.span.start) >= START_DELAY
            && !self.waiting.values().any(starts_key_frame)
    }

    pub fn waiting_count(&self) -> usize {
        self.waiting.len()
    }

    /// The sequence numbers that are waited for, each with the time since when.
    pub fn missing(&self) -> impl Iterator<Item = (Sequence, Arrival)> {
        let mut next = self.passed.as_ref().map(|passed| passed.end);

        self.waiting.iter().flat_map(move |(&number, packet)| {
            let first = next.replace(number + 1).unwrap_or_else(|| {
                let needs_more = !Descriptor::starts_key_frame(&packet.payload);
                number - if needs_more { MISSING_AT_START } else { 0 }
            });

            (first..number).map(|missing| (missing as Sequence, packet.arrival))
        })
    }

    /// How many packets before `copy` the one is that it repeats, if that has come.
    pub fn distance_to_original(&self, copy: &RtpPacket) -> Option<Sequence> {
        let number = self.number(copy.sequence);
        let trace = Trace::of(copy);

        let mut earlier = self.traces.range(..number).rev().take(MAX_SEARCH);
        let (&original, _) = earlier.find(|(_, own)| own.is_repeated_by(&trace))?;
        Some((number - original) as Sequence)
    }

    pub fn progress(&self) -> Progress {
        Progress {
            highest_sequence: self.highest as u32,
            expected: self.highest.abs_diff(self.lowest) + 1,
            received: self.received,
        }
    }

    pub fn held_bytes(&self) -> usize {
        self.waiting_bytes + (self.waiting.len() + self.traces.len()) * ENTRY_BYTES
    }

    /// Keeps only the newest trace.
    pub fn forget(&mut self) {
        self.traces = self.traces.split_off(&self.highest);
    }
}

/// Whether timestamps go forwards from one packet to another, and not much faster than time. Video
/// has the fastest clock.
fn is_in_order(from: Option<(Timestamp, Arrival)>, to: Option<(Timestamp, Arrival)>) -> bool {
    let (Some((from, from_arrival)), Some((to, to_arrival))) = (from, to) else {
        return true;
    };

    let longest = to_arrival.saturating_sub(from_arrival) + TIMESTAMP_SLACK;
    u64::try_from(ticks_between(from, to)).is_ok_and(|step| VIDEO_CLOCK.duration(step) <= longest)
}
