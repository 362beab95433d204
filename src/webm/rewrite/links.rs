//! A Cluster's `Position` and `PrevSize`, whose widths depend on where it comes to lie.

use std::ops::Range;

use crate::webm::ids;
use crate::webm::renew::Number;

/// Where a Cluster was and is, as positions in the Segment.
#[derive(Clone)]
pub(super) struct Move {
    pub old: Range<u64>,
    pub new: Range<u64>,
}

/// Where a Cluster is to be written.
#[derive(Clone)]
pub(super) struct Placing {
    pub old_start: u64,
    pub new_start: u64,
    pub previous: Option<Move>,
}

#[derive(Clone, Copy)]
pub(super) struct Link {
    pub number: Number,
    /// Where it is in the Cluster's data, while no link has changed.
    pub offset: u64,
}

impl Placing {
    /// The new value of a `Position` or a `PrevSize`.
    pub fn value_of(&self, number: &Number) -> u64 {
        let is_position = number.header.id == ids::POSITION;

        match &self.previous {
            // A live stream states no position.
            _ if number.value == 0 => 0,
            _ if is_position => self.new_start,
            None => number.value,
            // Some muxers count what lies between two Clusters, too.
            Some(Move { old, new }) if number.value == self.old_start - old.start => {
                self.new_start - new.start
            }
            Some(Move { new, .. }) => new.end - new.start,
        }
    }

    /// How far `links` move what was at `offset`.
    pub fn moved(&self, offset: u64, links: &[Link]) -> u64 {
        let before = links.iter().filter(|link| link.offset < offset);
        let growth = before
            .map(|link| link.number.growth(self.value_of(&link.number)))
            .sum();

        offset.saturating_add_signed(growth)
    }
}
