//! The `sidx` of newly cut fragments.

use crate::diagnostics::Result;
use crate::media::{Packet, Ticks, Track};
use crate::mp4::boxes::index::{Reference, Sidx};
use crate::mp4::boxes::tree::Node;

#[derive(Default)]
pub(crate) struct IndexBuilder {
    references: Vec<Reference>,
    earliest_time: Ticks,
    /// The decoding time at which the last reference starts.
    last_start: Ticks,
}

impl IndexBuilder {
    /// An index of the size that `fragments` will need, to keep its place.
    pub fn placeholder(fragments: usize) -> Self {
        Self {
            references: vec![Reference::default(); fragments],
            ..Self::default()
        }
    }

    /// Adds a fragment of `size` bytes, with its packets of the indexed track.
    pub fn add(&mut self, size: u64, track: &Track, packets: &[Packet]) {
        let mut reference = Reference {
            size,
            ..Reference::default()
        };

        if let Some(first) = packets.first() {
            self.end_previous_at(track, first);
            reference.duration = Packet::span(packets);
            reference.starts_with_sap = first.is_key;
        }
        self.references.push(reference);
    }

    fn end_previous_at(&mut self, track: &Track, next: &Packet) {
        let elapsed = next.decode_time.saturating_sub(self.last_start);
        self.last_start = next.decode_time;

        let Some(previous) = self
            .references
            .iter_mut()
            .rfind(|reference| reference.duration > 0)
        else {
            let offset = track.composition_offset(next.decode_time, next.presentation_time);
            self.earliest_time = next.decode_time.saturating_add_signed(offset.into());
            return;
        };

        // A gap in time counts towards the fragment before it, if the field can hold it.
        if (1..=u32::MAX.into()).contains(&elapsed) {
            previous.duration = elapsed;
        }
    }

    /// `None` without fragments. Beyond what one box can list, each reference covers several.
    pub fn encode(&self, track: &Track) -> Result<Option<Node>> {
        if self.references.is_empty() {
            return Ok(None);
        }

        let group_len = self.references.len().div_ceil(Sidx::MAX_REFERENCES);
        let references: Vec<Reference> = self.references.chunks(group_len).map(joined).collect();
        Sidx::encode(track.id, track.timescale.0, self.earliest_time, &references).map(Some)
    }
}

fn joined(references: &[Reference]) -> Reference {
    let durations = references.iter().map(|reference| reference.duration);

    Reference {
        size: references.iter().map(|reference| reference.size).sum(),
        duration: durations.fold(0, Ticks::saturating_add),
        starts_with_sap: references[0].starts_with_sap,
    }
}
