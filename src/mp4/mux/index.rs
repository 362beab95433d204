//! The `sidx` of newly cut fragments, in presentation time (14496-12, 8.16.3).

use std::ops::Range;

use crate::diagnostics::Result;
use crate::media::{Packet, Ticks, Track, make_contiguous};
use crate::mp4::boxes::index::{Reference, Sidx};
use crate::mp4::boxes::tree::Node;

#[derive(Default)]
pub(crate) struct IndexBuilder {
    /// Their durations follow from `spans`.
    references: Vec<Reference>,
    spans: Vec<Range<Ticks>>,
}

impl IndexBuilder {
    /// An index of the size that `fragments` will need, to keep its place.
    pub fn placeholder(fragments: usize) -> Self {
        Self {
            references: vec![Reference::default(); fragments],
            spans: vec![0..0; fragments],
        }
    }

    /// Adds a fragment of `size` bytes, with its packets of `track`. That is the indexed track,
    /// or where this has none, another: players can then seek in all of the file.
    pub fn add(&mut self, size: u64, indexed: &Track, track: &Track, packets: &[Packet]) {
        let is_own = track.id == indexed.id;
        let mut span = Packet::presented(packets, track);

        if !is_own {
            let reached = self.spans.last().map_or(0, |before| before.end);
            let converted = |ticks: Ticks| indexed.timescale.ticks(track.timescale.duration(ticks));
            span = converted(span.start).max(reached)..converted(span.end).max(reached);
        }

        self.spans.push(span);
        self.references.push(Reference {
            size,
            duration: 0,
            access_point: Packet::access_point(packets).filter(|_| is_own),
        });
    }

    /// `None` without fragments. Beyond what one box can list, each reference covers several.
    pub fn encode(&self, track: &Track) -> Result<Option<Node>> {
        let mut spans = self.spans.clone();
        make_contiguous(&mut spans);
        let Some(earliest_time) = spans.first().map(|span| span.start) else {
            return Ok(None);
        };

        let group_len = spans.len().div_ceil(Sidx::MAX_REFERENCES);
        let groups = self
            .references
            .chunks(group_len)
            .zip(spans.chunks(group_len));
        let references: Vec<Reference> = groups
            .map(|(references, spans)| joined(references, spans))
            .collect();
        Sidx::encode(track.id, track.timescale.0, earliest_time, &references).map(Some)
    }
}

fn joined(references: &[Reference], spans: &[Range<Ticks>]) -> Reference {
    let duration = spans[spans.len() - 1].end - spans[0].start;

    Reference {
        size: references.iter().map(|reference| reference.size).sum(),
        // A gap in time may be more than the field can hold.
        duration: duration.min(u32::MAX.into()),
        access_point: references[0].access_point,
    }
}
