//! Holds what tables claim against what the input has, before any memory is spent on it.

use super::Node;
use crate::error::{Error, Result};
use crate::io::Source;
use crate::limits;
use crate::text::grouped;

/// What the tables read so far have claimed. One account runs through a whole batch, so that many small boxes
/// cannot each claim the same bytes.
#[derive(Clone, Default)]
pub(super) struct Claims {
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
        *self = Self { start, empty_samples: self.empty_samples, ..Self::default() };
    }

    /// A top-level box, with its tree if that is kept.
    pub fn add_box(&mut self, node: Option<&Node>) -> Result<()> {
        self.boxes += node.map_or(1, Node::count);
        limits::BOX_COUNT.check(self.boxes)
    }
}

/// The claims, beside the input that must bear them out.
pub(super) struct Budget<'s, 'a> {
    pub source: &'s mut Source<'a>,
    pub claims: &'s mut Claims,
}

impl Budget<'_, '_> {
    /// Samples that each have a row in their box.
    pub fn listed(&mut self, count: usize) -> Result<()> {
        self.claims.samples += count as u64;
        limits::SAMPLE_COUNT.check(self.claims.samples)
    }

    /// Samples of one size that have no rows.
    pub fn counted(&mut self, count: usize, size: u32) -> Result<()> {
        self.listed(count)?;

        if size == 0 {
            // A long stream may have more, as long as it has as many bytes as their rows would take.
            self.claims.empty_samples += count as u64;
            return limits::EMPTY_SAMPLES.check(self.claims.empty_samples.saturating_sub(self.claims.start / 4));
        }

        self.claims.bytes += count as u64 * u64::from(size);
        if self.source.holds(self.claims.start + self.claims.bytes)? {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "the tables count {} bytes of samples, more than the input holds. The file is truncated or damaged",
            grouped(self.claims.bytes)
        )))
    }
}
