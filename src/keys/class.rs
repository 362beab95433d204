//! How large a track's pictures may get before its keys are no longer meant for them.

use std::collections::BTreeSet;

use super::scope::Pixels;
use super::set::KeySet;
use super::subject::Subject;
use crate::codec::Layout;
use crate::diagnostics::{Code, Error, Result};
use crate::id::KeyId;

/// The pictures that a track's keys may protect.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeClass {
    max_pixels: Pixels,
}

impl SizeClass {
    pub const ANY: Self = Self {
        max_pixels: Pixels::MAX,
    };

    /// Smaller pictures pass: a stream's key is that of its largest.
    #[inline]
    pub fn check_frames(self, layout: &Layout) -> Result<()> {
        let mut sizes = layout.stated_sizes();
        let Some(size) = sizes.find(|size| size.pixels() > self.max_pixels) else {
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
    /// Whether the choice of a key can depend on what only a track's samples show.
    pub(crate) fn depend_on_frames(&self) -> bool {
        self.all().any(|entry| entry.scope.depends_on_frames())
    }

    pub(crate) fn depend_on_bit_rate(&self) -> bool {
        self.all().any(|entry| entry.scope.depends_on_bit_rate())
    }

    /// The class that `kids` are meant for in `subject`: the one that its size is in, or else the
    /// nearest.
    pub(crate) fn size_class(&self, subject: Subject<'_>, kids: &[KeyId]) -> SizeClass {
        let starts = self.size_band_starts();
        let bands = 0..starts.len();
        let has_kids = |&band: &usize| {
            let best = self.best_matches(subject, starts[band]);
            let best: BTreeSet<KeyId> = best.map(|entry| entry.kid).collect();
            kids.iter().all(|kid| best.contains(kid))
        };

        let own = starts.partition_point(|&start| start <= subject.size.pixels()) - 1;
        let mut upwards_then_downwards = (own..bands.end).chain((bands.start..own).rev());
        let Some(nearest) = upwards_then_downwards.find(has_kids) else {
            return SizeClass::ANY;
        };

        match (nearest..bands.end).find(|band| !has_kids(band)) {
            Some(beyond) => SizeClass {
                max_pixels: starts[beyond] - 1,
            },
            None => SizeClass::ANY,
        }
    }

    /// Splits picture sizes into bands within which the choice of key cannot change. It can only
    /// where a scope starts or has just ended.
    fn size_band_starts(&self) -> Vec<Pixels> {
        let mut starts = BTreeSet::from([0]);

        for entry in &self.entries {
            starts.insert(*entry.scope.pixels.start());
            if let Some(after) = entry.scope.pixels.end().checked_add(1) {
                starts.insert(after);
            }
        }
        starts.into_iter().collect()
    }
}
