//! Puts one stream's packets in order, across the restarts of its numbering.
//!
//! A packet that fits no run starts a new one. That takes over once the old one has stopped, and is
//! dropped if the old one goes on.

use std::collections::VecDeque;
use std::mem;
use std::time::Duration;

use super::run::{Fit, Intake, Patience, Run, WINDOW};
use crate::rtp::stream::RtpStream;
use crate::rtp::wire::{Arrival, RtpPacket, Sequence};

/// How many packets in a row the old run may still get, and yet have stopped.
const MAX_STRAGGLERS: usize = 64;
/// How long it must have got none.
const STOPPED_AFTER: Duration = Duration::from_millis(500);

/// What lies between a packet and the one before it.
#[derive(Clone, Copy)]
pub(super) enum Gap {
    Lost(u64),
    Restart,
}

#[derive(Default)]
pub(super) struct Reorder {
    /// It only knows its duplicates and its late packets.
    previous: Option<Run>,
    current: Option<Run>,
    next: Option<Run>,
    /// The packets that the current run has got since the latest of the next.
    stragglers: usize,
    /// The sequence number that would follow the last run, until a packet of a new one is ready.
    due_before_restart: Option<Sequence>,
    pub ready: VecDeque<(RtpPacket, Gap)>,
}

#[derive(Clone, Copy)]
enum Which {
    Previous,
    Current,
    Next,
}

impl Reorder {
    pub fn current(&self) -> Option<&Run> {
        self.current.as_ref()
    }

    /// Oldest first.
    pub fn open_runs(&self) -> impl Iterator<Item = &Run> {
        self.current.iter().chain(&self.next)
    }

    fn run_mut(&mut self, which: Which) -> &mut Option<Run> {
        match which {
            Which::Previous => &mut self.previous,
            Which::Current => &mut self.current,
            Which::Next => &mut self.next,
        }
    }

    /// Of two that it fits alike, the newer.
    fn best_run(&self, packet: &RtpPacket) -> Option<(Which, &Run, Fit)> {
        let is_within = |run: &&Run| run.lead_of(packet.sequence) <= 0;
        let runs = [
            (Which::Previous, self.previous.as_ref().filter(is_within)),
            (Which::Current, self.current.as_ref()),
            (Which::Next, self.next.as_ref()),
        ];

        runs.into_iter()
            .filter_map(|(which, run)| run.map(|run| (which, run, run.fit(packet))))
            .filter(|&(_, _, fit)| fit > Fit::None)
            .max_by_key(|&(_, _, fit)| fit)
    }

    /// The run that `packet` would go into.
    pub fn run_for(&self, packet: &RtpPacket) -> Option<(&Run, Fit)> {
        self.best_run(packet).map(|(_, run, fit)| (run, fit))
    }

    pub fn push(&mut self, packet: RtpPacket, stream: &mut RtpStream) {
        stream.packets += 1;

        match self.take_in(packet, stream) {
            Intake::Queued => {}
            Intake::Duplicate => stream.duplicate_packets += 1,
            Intake::Late { was_lost } => {
                stream.late_packets += 1;
                stream.lost_packets = stream.lost_packets.saturating_sub(was_lost.into());
            }
            Intake::Stray => stream.dropped_packets.stray += 1,
        }
        stream.discarded_packets = stream.duplicate_packets + stream.late_packets;

        if self.stragglers > MAX_STRAGGLERS {
            self.drop_next(stream);
        }
    }

    fn take_in(&mut self, packet: RtpPacket, stream: &mut RtpStream) -> Intake {
        let Some((which, ..)) = self.best_run(&packet) else {
            return self.start_run(packet, stream);
        };

        let run = self.run_mut(which).as_mut();
        let intake = run.map_or(Intake::Stray, |run| run.insert(packet));
        match (which, intake) {
            (Which::Current, Intake::Queued) if self.next.is_some() => self.stragglers += 1,
            (Which::Next, Intake::Queued) => self.stragglers = 0,
            _ => {}
        }
        intake
    }

    fn start_run(&mut self, packet: RtpPacket, stream: &mut RtpStream) -> Intake {
        if packet.is_repaired {
            return Intake::Stray;
        }

        if self.has_moved_on() {
            self.move_on(stream);
        }
        self.drop_next(stream);

        let place = match self.current {
            None => Which::Current,
            Some(_) => Which::Next,
        };
        *self.run_mut(place) = Some(Run::new(packet));
        Intake::Queued
    }

    /// One packet alone proves nothing (RFC 3550, A.1).
    fn has_moved_on(&self) -> bool {
        self.next_count() > self.stragglers.max(1)
    }

    fn next_count(&self) -> usize {
        self.next.as_ref().map_or(0, Run::waiting_count)
    }

    fn drop_next(&mut self, stream: &mut RtpStream) {
        stream.dropped_packets.stray += self.next_count() as u64;

        self.next = None;
        self.stragglers = 0;
    }

    fn move_on(&mut self, stream: &mut RtpStream) {
        self.release_current(Arrival::ZERO, Patience::NONE, stream);

        let highest = self.current().map(|run| run.progress().highest_sequence);
        self.due_before_restart = highest.map(|highest| (highest as Sequence).wrapping_add(1));
        self.previous = mem::replace(&mut self.current, self.next.take());
        self.stragglers = 0;
    }

    /// Makes those packets ready that have nothing more to wait for.
    pub fn release(&mut self, now: Arrival, patience: Patience, stream: &mut RtpStream) {
        if let (Some(current), Some(next)) = (&self.current, &self.next) {
            let since = current.span.end.max(next.span.start);
            let has_stopped = now.saturating_sub(since) >= STOPPED_AFTER;

            if (has_stopped && self.has_moved_on()) || next.waiting_count() > WINDOW {
                self.move_on(stream);
            }
        }

        self.release_current(now, patience, stream);
    }

    /// Waits for nothing any more.
    pub fn flush(&mut self, stream: &mut RtpStream) {
        if self.next_count() > self.stragglers {
            self.move_on(stream);
        }

        self.drop_next(stream);
        self.release_current(Arrival::ZERO, Patience::NONE, stream);
    }

    fn release_current(&mut self, now: Arrival, patience: Patience, stream: &mut RtpStream) {
        let Some(run) = &mut self.current else {
            return;
        };

        while let Some((packet, lost)) = run.pop(now, patience) {
            stream.lost_packets += lost;

            let gap = match self.due_before_restart.take() {
                Some(due) if due != packet.sequence => Gap::Restart,
                _ => Gap::Lost(lost),
            };
            self.ready.push_back((packet, gap));
        }
    }

    pub fn held_bytes(&self) -> usize {
        self.open_runs()
            .chain(&self.previous)
            .map(Run::held_bytes)
            .sum()
    }

    /// Frees what it remembers of the packets that are passed on.
    pub fn forget(&mut self) {
        self.previous = None;
        self.ready.shrink_to_fit();

        if let Some(run) = &mut self.current {
            run.forget();
        }
    }
}
