//! Puts one stream's packets in order, within a bounded window.

use std::collections::BTreeMap;

use super::packet::RtpPacket;

/// How many packets may wait for one that is missing.
const WINDOW: usize = 2048;
/// This many packets in a row from far behind mean that the sender has restarted its numbering.
const RESTART_RUN: u32 = 64;

#[derive(Default)]
pub(super) struct Reorder {
    /// By sequence number, extended past its wrap.
    waiting: BTreeMap<i64, RtpPacket>,
    next: Option<i64>,
    far_behind: u32,
    /// Packets that came twice, or after they were given up.
    pub discarded: u64,
}

impl Reorder {
    pub fn push(&mut self, packet: RtpPacket) {
        let reference = self
            .next
            .or(self.waiting.keys().next().copied())
            .unwrap_or(packet.sequence.into());
        let mut number =
            reference + i64::from(packet.sequence.wrapping_sub(reference as u16) as i16);
        self.far_behind = if number < reference - WINDOW as i64 {
            self.far_behind + 1
        } else {
            0
        };
        if self.far_behind >= RESTART_RUN {
            number += 1 << 16;
        }
        if self.next.is_some_and(|next| number < next) || self.waiting.contains_key(&number) {
            self.discarded += 1;
        } else {
            self.waiting.insert(number, packet);
        }
    }

    pub fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// The next packet, and how many before it are lost. `give_up` stops waiting for those.
    pub fn pop(&mut self, give_up: bool) -> Option<(RtpPacket, u64)> {
        let is_full = self.waiting.len() > WINDOW;
        let first = self
            .waiting
            .first_entry()
            .filter(|first| give_up || is_full || Some(*first.key()) == self.next)?;
        let lost = self
            .next
            .replace(first.key() + 1)
            .map_or(0, |next| first.key() - next);
        Some((first.remove(), lost as u64))
    }
}
