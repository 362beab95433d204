//! The `sidx` of newly cut fragments.

use crate::diagnostics::Result;
use crate::jobs::remux::packets::Packet;
use crate::mp4::boxes::index::{Reference, Sidx};
use crate::mp4::boxes::tree::Node;
use crate::mp4::movie::Track;

#[derive(Default)]
pub(crate) struct Index {
    references: Vec<Reference>,
    earliest_time: u64,
    /// The decoding time at which the last reference starts.
    last_start: u64,
}

impl Index {
    /// An index of the size that `fragments` will need, to keep its place.
    pub fn placeholder(fragments: usize) -> Self {
        Self {
            references: vec![Reference::default(); fragments],
            ..Self::default()
        }
    }

    /// Adds a fragment of `size` bytes, with its samples of the indexed track.
    pub fn add(&mut self, size: u64, packets: Option<&Vec<Packet>>) {
        let mut reference = Reference {
            size,
            ..Reference::default()
        };
        if let Some(packets @ [first, ..]) = packets.map(Vec::as_slice) {
            // A gap in time counts towards the fragment before it, if the field can hold it.
            match self
                .references
                .iter_mut()
                .rev()
                .find(|reference| reference.duration > 0)
            {
                Some(before)
                    if (1..=u32::MAX.into())
                        .contains(&first.time.saturating_sub(self.last_start)) =>
                {
                    before.duration = first.time - self.last_start
                }
                Some(_) => {}
                None => {
                    self.earliest_time = first
                        .time
                        .saturating_add_signed(first.composition_offset.into())
                }
            }
            self.last_start = first.time;
            reference.duration = Packet::span(packets);
            reference.starts_with_sap = first.is_key;
        }
        self.references.push(reference);
    }

    /// `None` without fragments. Beyond what one box can list, each reference covers several.
    pub fn encode(&self, track: &Track) -> Result<Option<Node>> {
        if self.references.is_empty() {
            return Ok(None);
        }
        let groups = self
            .references
            .chunks(self.references.len().div_ceil(Sidx::MAX_REFERENCES))
            .map(|group| Reference {
                size: group.iter().map(|reference| reference.size).sum(),
                duration: group.iter().fold(0, |total, reference| {
                    reference.duration.saturating_add(total)
                }),
                starts_with_sap: group[0].starts_with_sap,
            });
        Sidx::encode(
            track.id,
            track.timescale,
            self.earliest_time,
            &groups.collect::<Vec<_>>(),
        )
        .map(Some)
    }
}
