//! Holds what tables claim against what the input has, before any memory is spent on it.

use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result, limits};
use crate::io::Source;
use crate::mp4::boxes::tree::Node;

/// Each track of a cut file may claim all that is left of it, up to this many tracks.
const MAX_CUT_TRACKS: u64 = 64;
/// The least that listing a sample takes in a `trun`.
const MIN_ROW_LEN: u64 = 4;

/// What the tables read so far have claimed. One account runs through a whole batch, so that many
/// small boxes cannot each claim the same bytes.
#[derive(Clone, Default)]
pub(crate) struct Claims {
    /// Where the batch starts.
    start: u64,
    bytes: u64,
    samples: u64,
    boxes: u64,
    /// These take no bytes of the input, so they count through the whole run.
    empty_samples: u64,
}

impl Claims {
    pub fn start_batch(&mut self, start: u64) {
        *self = Self {
            start,
            empty_samples: self.empty_samples,
            ..Self::default()
        };
    }

    /// A top-level box, with its tree if that is kept.
    pub fn add_box(&mut self, node: Option<&Node>) -> Result<()> {
        self.boxes += node.map_or(1, Node::count);
        limits::BOX_COUNT.check(self.boxes)
    }
}

/// The claims, beside the input that must bear them out.
pub(crate) struct Budget<'s, 'a> {
    pub source: &'s mut Source<'a>,
    pub claims: &'s mut Claims,
    /// Whether the input may hold fewer samples than are counted.
    pub may_be_cut: bool,
}

impl Budget<'_, '_> {
    /// Samples that each have a row in their box.
    pub fn listed(&mut self, count: usize) -> Result<()> {
        self.claims.samples += count as u64;
        limits::SAMPLE_COUNT.check(self.claims.samples)
    }

    /// Samples of one size that have no rows. Returns how many to take: all, unless the input may
    /// be cut.
    pub fn counted(&mut self, count: u32, size: u32) -> Result<u32> {
        let count = self.fitting(count, size)?;
        self.listed(count as usize)?;

        if size == 0 {
            self.claim_empty_samples(count)?;
        } else {
            self.claim_bytes(u64::from(count) * u64::from(size))?;
        }
        Ok(count)
    }

    /// `count`, or as many samples of `size` as a cut input has room for.
    fn fitting(&mut self, count: u32, size: u32) -> Result<u32> {
        if !self.may_be_cut {
            return Ok(count);
        }

        let wanted = u64::from(count) * u64::from(size);
        let held = self
            .source
            .reach(self.claims.start.saturating_add(wanted))?;

        Ok(match held.checked_div(size.into()) {
            Some(room) => room.min(count.into()) as u32,
            None => count,
        })
    }

    fn claim_empty_samples(&mut self, count: u32) -> Result<()> {
        self.claims.empty_samples += u64::from(count);

        // A long stream may have more, as long as it has as many bytes as their rows would take.
        let allowance = self.claims.start / MIN_ROW_LEN;
        limits::EMPTY_SAMPLES.check(self.claims.empty_samples.saturating_sub(allowance))
    }

    fn claim_bytes(&mut self, len: u64) -> Result<()> {
        self.claims.bytes += len;

        let claimants = if self.may_be_cut { MAX_CUT_TRACKS } else { 1 };
        let end = self.claims.start + self.claims.bytes / claimants;
        if self.source.holds(end)? {
            return Ok(());
        }

        let message = format!(
            "the tables count {} bytes of samples, more than the input holds",
            grouped(self.claims.bytes)
        );
        Err(Error::truncated(message).advise("The file is truncated or damaged"))
    }
}
