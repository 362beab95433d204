//! The samples of one stream, with times that go on where its timestamps jump.

use std::collections::VecDeque;
use std::mem;
use std::time::Duration;

use crate::media::{Ticks, Timescale};
use crate::rtp::stream::RtpStream;
use crate::rtp::wire::{Arrival, RtpPacket, Ssrc, Timestamp, ticks_between};

/// How far timestamps may run ahead of arrival in one step: after a stall, or from a sender that
/// does not keep real time.
const MAX_LEAD: Duration = Duration::from_secs(10);
/// The same in a capture that has no times of arrival.
const MAX_UNTIMED_LEAD: Duration = Duration::from_secs(600);
/// How far they may be from arrival after a restart, and still be thought to go on.
const MAX_RESTART_MISS: Duration = Duration::from_millis(250);

/// When a sample was taken and when it came.
#[derive(Clone, Copy)]
pub(in crate::rtp) struct Stamp {
    pub ssrc: Ssrc,
    pub timestamp: Timestamp,
    pub clock: Timescale,
    pub arrival: Arrival,
}

impl Stamp {
    pub(super) fn of(packet: &RtpPacket, clock: Timescale) -> Self {
        Self {
            ssrc: packet.ssrc,
            timestamp: packet.timestamp,
            clock,
            arrival: packet.arrival,
        }
    }
}

pub(in crate::rtp) struct Sample {
    pub bytes: Vec<u8>,
    /// Since the start of its stream.
    pub time: Ticks,
    pub stamp: Stamp,
    /// Whether its timestamp has no relation to that of the sample before, or it is the first.
    pub starts_anew: bool,
    pub follows_loss: bool,
}

impl Sample {
    pub fn held_bytes(&self) -> usize {
        size_of::<Self>() + self.bytes.capacity()
    }
}

#[derive(Default)]
pub(super) struct Samples {
    /// The latest stamp, whether or not it gave a sample, and its time.
    now: Option<(Stamp, Ticks)>,
    /// The last step of the timestamps.
    step: Ticks,
    is_restarted: bool,
    /// Whether the timestamps have gone on without a jump since the last sample.
    goes_on: bool,
    first_time: Option<Ticks>,

    ready: VecDeque<Sample>,
    pub held_bytes: usize,
    is_unwanted: bool,
}

impl Samples {
    /// The sender has restarted, so the next timestamp is in doubt.
    pub fn restart(&mut self) {
        self.is_restarted = true;
    }

    /// Moves on to a new timestamp.
    pub fn advance(&mut self, stamp: Stamp, stream: &mut RtpStream) {
        let is_restarted = mem::take(&mut self.is_restarted);
        let Some((before, time)) = self.now else {
            self.now = Some((stamp, 0));
            return;
        };

        let elapsed = stamp.arrival.saturating_sub(before.arrival);
        let stated = Ticks::try_from(ticks_between(before.timestamp, stamp.timestamp))
            .ok()
            .filter(|&step| is_plausible(stamp.clock.duration(step), elapsed, is_restarted));
        stream.restarts += u64::from(is_restarted || stated.is_none());

        self.goes_on &= stated.is_some();
        self.step = stated.unwrap_or(self.step);
        let step = stated.unwrap_or_else(|| stamp.clock.ticks(elapsed).max(self.step));
        self.now = Some((stamp, time.saturating_add(step)));
    }

    /// Adds a sample at the latest timestamp.
    pub fn push(&mut self, bytes: Vec<u8>, follows_loss: bool, stream: &mut RtpStream) {
        let Some((stamp, time)) = self.now else {
            return;
        };
        let time = time - *self.first_time.get_or_insert(time);
        stream.duration = stamp.clock.seconds(time);

        let sample = Sample {
            bytes,
            time,
            stamp,
            starts_anew: !mem::replace(&mut self.goes_on, true),
            follows_loss,
        };
        if !self.is_unwanted {
            self.held_bytes += sample.held_bytes();
            self.ready.push_back(sample);
        }
    }

    pub fn pop(&mut self) -> Option<Sample> {
        let sample = self.ready.pop_front()?;

        self.held_bytes -= sample.held_bytes();
        Some(sample)
    }

    /// From now on, samples are only counted.
    pub fn discard(&mut self) {
        self.is_unwanted = true;
        self.ready = VecDeque::new();
        self.held_bytes = 0;
    }

    pub fn are_kept(&self) -> bool {
        !self.is_unwanted
    }
}

/// Whether timestamps that move on by `step` agree with the time that has `elapsed`.
fn is_plausible(step: Duration, elapsed: Duration, is_restarted: bool) -> bool {
    if is_restarted {
        !step.is_zero() && step.abs_diff(elapsed) <= MAX_RESTART_MISS
    } else if elapsed.is_zero() {
        step <= MAX_UNTIMED_LEAD
    } else {
        step <= elapsed + MAX_LEAD
    }
}
