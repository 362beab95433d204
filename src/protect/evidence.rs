//! Whether a key is evidently wrong. CENC cannot authenticate a key, but a VP9 frame that was decrypted with
//! the wrong one has tile sizes that no longer fit it, and marker bits that are set half of the time.

use super::scheme::Mode;
use crate::codec::vp9::tiles;
use crate::codec::{Fault, Layout};
use crate::diagnostics::Result;
use crate::plan::{Subsample, protected_ranges};

/// What the frames decrypted with one key have shown.
#[derive(Clone, Default)]
pub(crate) struct Evidence {
    /// Frames whose check rested on decrypted bytes, and those of them that failed it.
    pub checked: u64,
    pub failed: u64,
    /// Frames that fail on bytes that were never encrypted, so were malformed in the source.
    pub failed_in_clear: u64,
}

/// What is wrong with a decrypted sample.
pub(crate) struct Malformed {
    pub what: String,
    pub is_from_source: bool,
}

impl Evidence {
    /// Weighs one decrypted VP9 sample.
    pub fn weigh(
        &mut self,
        plain: &[u8],
        layout: Result<&Layout, &Fault>,
        mode: Mode,
        map: &[Subsample],
    ) -> Option<Malformed> {
        let Ok(layout) = layout else {
            self.checked += 1;
            self.failed += 1;
            return Some(Malformed {
                what: "the frame headers cannot be read".into(),
                is_from_source: false,
            });
        };
        let mut malformed = None;
        for frame in &layout.frames {
            let mut was_encrypted = false;
            let result = tiles::check(plain, frame, |range| {
                was_encrypted = was_encrypted
                    || protected_ranges(map, plain.len()).any(|run| {
                        mode.encrypts(&run, range.start) || mode.encrypts(&run, range.end - 1)
                    });
            });
            self.checked += u64::from(was_encrypted);
            if let Err(what) = result {
                *if was_encrypted {
                    &mut self.failed
                } else {
                    &mut self.failed_in_clear
                } += 1;
                malformed.get_or_insert(Malformed {
                    what: what.into(),
                    is_from_source: !was_encrypted,
                });
            }
        }
        malformed
    }

    /// Whether the source explains the failures as well as the key does.
    pub fn blames_source(&self) -> bool {
        4 * self.failed_in_clear >= self.failed
    }

    /// A wrong key fails at least half of its checks; a damaged frame here and there fails far fewer.
    pub fn blames_key(&self) -> bool {
        4 * self.failed >= self.checked && !self.blames_source()
    }
}
