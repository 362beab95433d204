//! The one home of weighing whether a key is wrong. CENC cannot authenticate a key, but a frame
//! that was decrypted with the wrong one has sizes that no longer fit it, and marker bits that are
//! set half of the time.

use std::ops::Range;

use super::scheme::Mode;
use crate::codec::{Layout, PayloadCheck};
use crate::plan::{Subsample, protected_ranges};

/// Enough checks to call a key wrong before the end of the input.
const CONCLUSIVE_CHECKS: u64 = 32;

/// What the frames decrypted with one key have shown.
#[derive(Clone, Default)]
pub(crate) struct Evidence {
    /// Frames whose check rested on decrypted bytes.
    pub checked: u64,
    /// Those of them that failed it.
    pub failed: u64,
    /// Frames that fail on bytes that were never encrypted, so were malformed in the source.
    failed_in_clear: u64,
}

/// A sample after decrypting.
pub(crate) struct Decrypted<'a> {
    pub bytes: &'a [u8],
    pub mode: Mode,
    pub map: &'a [Subsample],
}

/// What is wrong with a decrypted sample.
pub(crate) struct Malformed {
    pub what: &'static str,
    pub is_from_source: bool,
}

impl Evidence {
    /// Weighs a sample whose frame headers cannot be read.
    pub fn weigh_unreadable(&mut self) -> Malformed {
        self.checked += 1;
        self.failed += 1;

        Malformed {
            what: "the frame headers cannot be read",
            is_from_source: false,
        }
    }

    /// Weighs each frame of a sample, and returns the first fault.
    pub fn weigh(
        &mut self,
        sample: &Decrypted<'_>,
        layout: &Layout,
        check: PayloadCheck,
    ) -> Option<Malformed> {
        let mut first_fault = None;

        for frame in &layout.frames {
            let mut was_encrypted = false;
            let result = check(sample.bytes, frame, &mut |range| {
                was_encrypted = was_encrypted || sample.was_encrypted(range);
            });

            self.checked += u64::from(was_encrypted);
            let Err(what) = result else { continue };
            if was_encrypted {
                self.failed += 1;
            } else {
                self.failed_in_clear += 1;
            }
            first_fault.get_or_insert(Malformed {
                what,
                is_from_source: !was_encrypted,
            });
        }
        first_fault
    }

    /// Whether the source explains the failures as well as the key does.
    pub fn blames_source(&self) -> bool {
        4 * self.failed_in_clear >= self.failed
    }

    /// A wrong key fails at least half of its checks; a damaged frame here and there fails far
    /// fewer.
    pub fn blames_key(&self) -> bool {
        4 * self.failed >= self.checked && !self.blames_source()
    }

    /// Whether there is no need to see the rest.
    pub fn is_conclusive(&self) -> bool {
        self.checked >= CONCLUSIVE_CHECKS && self.blames_key()
    }
}

impl Decrypted<'_> {
    /// Whether either end of `range` was.
    fn was_encrypted(&self, range: Range<usize>) -> bool {
        protected_ranges(self.map, self.bytes.len()).any(|run| {
            self.mode.encrypts(&run, range.start) || self.mode.encrypts(&run, range.end - 1)
        })
    }
}
