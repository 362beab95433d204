//! Restores lost packets from the redundant blocks of RED.
//!
//! A block has no sequence number. Most senders repeat the packets just before, but some reach
//! further back, so the distance is learnt from the blocks whose packets did arrive.

use super::reorder::Reorder;
use super::run::Fit;
use crate::rtp::stream::RtpStream;
use crate::rtp::wire::repair::Red;
use crate::rtp::wire::{RtpPacket, Sequence};

#[derive(Default)]
pub(super) struct Redundancy {
    /// For each block, newest first.
    distances: Vec<Sequence>,
}

impl Redundancy {
    /// Hands the packets in `outer`, whose payload is `red`, to `reorder`.
    pub fn unpack(
        &mut self,
        red: &Red<'_>,
        outer: &RtpPacket,
        reorder: &mut Reorder,
        stream: &mut RtpStream,
    ) {
        let primary = red.primary.to_packet(outer);
        reorder.push(primary.clone(), stream);

        for (index, block) in red.redundant.iter().rev().enumerate() {
            if index == self.distances.len() {
                self.distances.push(index as Sequence + 1);
            }
            let Some((run, _)) = reorder.run_for(&primary) else {
                return;
            };

            let mut copy = block.to_packet(outer);
            if let Some(distance) = run.distance_to_original(&copy) {
                self.distances[index] = distance;
                continue;
            }

            copy.sequence = outer.sequence.wrapping_sub(self.distances[index]);
            copy.marker = false;
            copy.is_repaired = true;
            if run.fit(&copy) == Fit::InOrder {
                reorder.push(copy, stream);
            }
        }
    }
}
