//! Parameter sets: where they are listed, and where they are kept.

use crate::codec::flaw::Flaw;
use crate::diagnostics::Result;

/// The sets of one kind, by their IDs.
pub(in crate::codec) struct Sets<T>(Vec<Option<T>>);

impl<T> Default for Sets<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Sets<T> {
    /// `id` is within the codec's range.
    pub fn insert(&mut self, id: u32, set: T) {
        let index = id as usize;

        if self.0.len() <= index {
            self.0.resize_with(index + 1, || None);
        }
        self.0[index] = Some(set);
    }

    /// `kind` is for the message.
    #[inline]
    pub fn get(&self, kind: &'static str, id: u32) -> Result<&T, Flaw> {
        let set = self.0.get(id as usize).and_then(Option::as_ref);

        set.ok_or(Flaw::MissingSet(kind, id))
    }
}

/// Moves `count` units, each after its 16-bit length, from a configuration record to `units`.
pub(in crate::codec) fn take_units<'a>(
    record: &mut &'a [u8],
    count: usize,
    units: &mut Vec<&'a [u8]>,
) -> Option<()> {
    for _ in 0..count {
        let (&len, rest) = record.split_first_chunk()?;
        *record = rest;
        units.push(record.split_off(..usize::from(u16::from_be_bytes(len)))?);
    }
    Some(())
}
