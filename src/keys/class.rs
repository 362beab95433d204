//! How large a track's pictures may get before its keys are no longer meant for them.

use std::collections::BTreeSet;

use super::KeySet;
use super::choice::Subject;
use crate::codec::Layout;
use crate::diagnostics::{Code, Error, Result};
use crate::id::KeyId;

/// The pictures that a track's keys may protect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeClass {
    max_pixels: u64,
}

impl SizeClass {
    pub const ANY: Self = Self {
        max_pixels: u64::MAX,
    };

    /// Smaller pictures pass: a stream's key is that of its largest.
    #[inline]
    pub fn check_frames(self, layout: &Layout) -> Result<()> {
        let Some(size) = layout
            .stated_sizes()
            .find(|size| size.pixels() > self.max_pixels)
        else {
            return Ok(());
        };

        let message = format!(
            "this {size} frame is too large for the size class of the track's key, which was \
             chosen before it came"
        );
        Err(Error::new(Code::OutsideKeyScope, message)
            .advise("Encrypt the whole stream from a file, or choose the key by kind or track ID"))
    }
}

impl KeySet {
    /// Whether the choice of a key can depend on the size of the pictures.
    pub(crate) fn has_size_classes(&self) -> bool {
        self.entries
            .iter()
            .any(|entry| entry.scope.pixels != (0..=u64::MAX))
    }

    /// The class that `kids` are meant for in `subject`: the one that its size is in, or else the
    /// nearest.
    pub(crate) fn size_class(&self, subject: Subject, kids: &[KeyId]) -> SizeClass {
        // The choice can change only where a scope starts or has just ended.
        let scopes = self.entries.iter().map(|entry| &entry.scope.pixels);
        let edges = scopes.flat_map(|pixels| [Some(*pixels.start()), pixels.end().checked_add(1)]);
        let starts: Vec<u64> = edges
            .flatten()
            .chain([0])
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();

        let is_meant = |&step: &usize| {
            let best: BTreeSet<KeyId> = self
                .best_matches(subject, starts[step])
                .map(|entry| entry.kid)
                .collect();
            kids.iter().all(|kid| best.contains(kid))
        };

        let own = starts.partition_point(|&start| start <= subject.size.pixels()) - 1;
        let nearest = (own..starts.len()).chain((0..own).rev()).find(is_meant);
        let beyond =
            nearest.and_then(|nearest| (nearest..starts.len()).find(|step| !is_meant(step)));

        beyond.map_or(SizeClass::ANY, |step| SizeClass {
            max_pixels: starts[step] - 1,
        })
    }
}
