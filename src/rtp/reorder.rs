//! Puts one stream's packets in order, within a bounded window.

use std::collections::BTreeMap;

use super::packet::RtpPacket;

/// A sequence number that goes on counting where the 16 bits in the packet wrap.
type ExtendedSequence = i64;

const SEQUENCE_CYCLE: ExtendedSequence = 1 << 16;
/// How many packets may wait for one that is missing.
const WINDOW: usize = 2048;
/// This many packets in a row from far behind mean that the sender has restarted its numbering.
const RESTART_RUN: u32 = 64;

#[derive(Default)]
pub(super) struct Reorder {
    waiting: BTreeMap<ExtendedSequence, RtpPacket>,
    /// The packet that is due, once one has been passed on.
    next: Option<ExtendedSequence>,
    /// How many packets in a row came from further behind than the window.
    far_behind: u32,
    /// Packets that came twice, or after they were given up.
    pub discarded: u64,
}

impl Reorder {
    pub fn push(&mut self, packet: RtpPacket) {
        let number = self.extend_sequence(packet.sequence);
        let is_late = self.next.is_some_and(|next| number < next);

        if is_late || self.waiting.contains_key(&number) {
            self.discarded += 1;
        } else {
            self.waiting.insert(number, packet);
        }
    }

    /// The reading of `sequence` that is nearest to the packet that is due, or after a restart the
    /// one that lies ahead.
    fn extend_sequence(&mut self, sequence: u16) -> ExtendedSequence {
        let first_waiting = self.waiting.keys().next().copied();
        let due = self.next.or(first_waiting).unwrap_or(sequence.into());
        let distance = i64::from(sequence.wrapping_sub(due as u16) as i16);

        if distance < -(WINDOW as i64) {
            self.far_behind += 1;
        } else {
            self.far_behind = 0;
        }

        if self.far_behind >= RESTART_RUN {
            due + distance + SEQUENCE_CYCLE
        } else {
            due + distance
        }
    }

    pub fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// The next packet, and how many before it are lost. `give_up` stops waiting for those.
    pub fn pop(&mut self, give_up: bool) -> Option<(RtpPacket, u64)> {
        let is_full = self.waiting.len() > WINDOW;
        let first = self.waiting.first_entry()?;
        let number = *first.key();

        let is_due = self.next == Some(number);
        if !is_due && !give_up && !is_full {
            return None;
        }

        let lost = self.next.map_or(0, |next| number - next);
        self.next = Some(number + 1);
        Some((first.remove(), lost as u64))
    }
}
