//! Holds what tables claim against what the input has, before any memory is spent on it.

use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Result, limits};
use crate::io::Source;
use crate::mp4::boxes::tree::Node;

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
        let wanted = u64::from(count) * u64::from(size);
        let held = if self.may_be_cut {
            self.source
                .reach(self.claims.start.saturating_add(wanted))?
        } else {
            u64::MAX
        };
        let count = held
            .checked_div(size.into())
            .map_or(count, |fitting| fitting.min(count.into()) as u32);
        self.listed(count as usize)?;

        if size == 0 {
            // A long stream may have more, as long as it has as many bytes as their rows would
            // take.
            self.claims.empty_samples += u64::from(count);
            return limits::EMPTY_SAMPLES
                .check(
                    self.claims
                        .empty_samples
                        .saturating_sub(self.claims.start / 4),
                )
                .map(|()| count);
        }

        // Each track of a cut file may claim all that is left of it.
        let tracks = if self.may_be_cut { 64 } else { 1 };
        self.claims.bytes += u64::from(count) * u64::from(size);
        if self
            .source
            .holds(self.claims.start + self.claims.bytes / tracks)?
        {
            return Ok(count);
        }

        let message = format!(
            "the tables count {} bytes of samples, more than the input holds",
            grouped(self.claims.bytes)
        );
        Err(Error::truncated(message).advise("The file is truncated or damaged"))
    }
}
