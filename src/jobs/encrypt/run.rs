//! Samples of one track that are planned together: a table of an MP4 that is rewritten, or the
//! packets of a new fragment.

use std::ops::RangeInclusive;

use crate::diagnostics::Result;
use crate::media::{Packet, Payload, Ticks};
use crate::mp4::SampleTable;

pub(crate) trait Run {
    fn len(&self) -> usize;

    fn byte_count(&self) -> u64;

    /// The decoding times of its first and last samples.
    fn times(&self) -> RangeInclusive<Ticks>;

    /// Gives `visit` the description and the payload of each sample, in decoding order.
    fn for_each(&self, visit: impl FnMut(usize, &Payload) -> Result<()>) -> Result<()>;
}

impl Run for SampleTable {
    fn len(&self) -> usize {
        self.sizes.len()
    }

    fn byte_count(&self) -> u64 {
        self.payload_len()
    }

    fn times(&self) -> RangeInclusive<Ticks> {
        self.decode_time..=self.last_decode_time()
    }

    #[inline]
    fn for_each(&self, mut visit: impl FnMut(usize, &Payload) -> Result<()>) -> Result<()> {
        for sample in self.samples() {
            visit(sample.entry, &sample.payload())?;
        }
        Ok(())
    }
}

impl Run for [Packet] {
    fn len(&self) -> usize {
        <[Packet]>::len(self)
    }

    fn byte_count(&self) -> u64 {
        self.iter().map(|packet| packet.payload.len() as u64).sum()
    }

    fn times(&self) -> RangeInclusive<Ticks> {
        let time = |packet: Option<&Packet>| packet.map_or(0, |packet| packet.decode_time);

        time(self.first())..=time(self.last())
    }

    #[inline]
    fn for_each(&self, mut visit: impl FnMut(usize, &Payload) -> Result<()>) -> Result<()> {
        for packet in self {
            visit(packet.description, &packet.payload)?;
        }
        Ok(())
    }
}
