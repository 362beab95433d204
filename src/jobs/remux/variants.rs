//! The descriptions that a track's frames need: its own, and one more for each further format.

use crate::codec::{StreamFacts, StreamFormat};
use crate::diagnostics::{Result, limits};

pub(super) struct Variants {
    pub all: Vec<Variant>,
    /// The index of the variant of the latest packet.
    current: usize,
    /// Whether variants can be added. Of a stream, the descriptions are fixed at its start.
    may_grow: bool,
}

pub(super) struct Variant {
    /// The index of the track's description that it starts from.
    pub origin: usize,
    pub facts: StreamFacts,
}

impl Variant {
    fn new(origin: usize) -> Self {
        Self {
            origin,
            facts: StreamFacts::default(),
        }
    }
}

impl Variants {
    pub fn new(descriptions: usize, may_grow: bool) -> Self {
        Self {
            all: (0..descriptions).map(Variant::new).collect(),
            current: 0,
            may_grow,
        }
    }

    /// Returns the index of the variant for the next packet. That has the description `origin`, and
    /// may start frames of a `format`.
    #[inline]
    pub fn select(&mut self, origin: usize, format: Option<StreamFormat>) -> Result<usize> {
        if self.all[self.current].origin != origin {
            self.current = origin;
        }

        if let Some(format) = format {
            if self.may_grow && !self.current_facts().allows(&format) {
                self.current_facts().interrupt();
                self.current = self.find_or_add(origin, &format)?;
            }
            self.current_facts().start(format);
        }
        Ok(self.current)
    }

    pub fn current_facts(&mut self) -> &mut StreamFacts {
        &mut self.all[self.current].facts
    }

    fn find_or_add(&mut self, origin: usize, format: &StreamFormat) -> Result<usize> {
        let fits = |variant: &Variant| variant.origin == origin && variant.facts.allows(format);
        if let Some(index) = self.all.iter().position(fits) {
            return Ok(index);
        }

        self.all.push(Variant::new(origin));
        limits::SAMPLE_ENTRIES.check(self.all.len() as u64)?;
        Ok(self.all.len() - 1)
    }
}
