//! Checks of decrypted picture data. CENC cannot authenticate a key, so they are the evidence that
//! a decryption went wrong.

use std::ops::Range;

use super::layout::Layout;

/// Makes each trial that the syntax allows on a sample that is clear now.
pub(crate) type PayloadCheck = fn(&[u8], &Layout, &dyn Ciphertext, &mut dyn FnMut(Trial));

/// Which bytes of a sample were encrypted.
pub(crate) trait Ciphertext {
    /// Whether either end of `range` was.
    fn touches(&self, range: Range<usize>) -> bool;

    /// About how many of them lie in a payload.
    fn len_in(&self, payload: Range<usize>) -> usize;
}

pub(crate) struct Trial {
    /// Whether its result rests on bytes that were encrypted.
    pub was_encrypted: bool,
    /// How often noise fails it, from 0 to 1.
    pub chance: f64,
    /// Why it failed, if it did.
    pub flaw: Option<&'static str>,
}

impl Trial {
    pub const TELLING_CHANCE: f64 = 0.5;
    /// One that noise fails at least every other time.
    pub fn telling(was_encrypted: bool, flaw: Option<&'static str>) -> Self {
        Self {
            was_encrypted,
            chance: Self::TELLING_CHANCE,
            flaw,
        }
    }
}

/// Some packagers encrypt headers. One that could be parsed then speaks for the key. AV1 has no
/// other check, since any bytes make a tile.
pub(super) fn check_headers(
    _sample: &[u8],
    layout: &Layout,
    ciphertext: &dyn Ciphertext,
    report: &mut dyn FnMut(Trial),
) {
    for frame in &layout.frames {
        let header = frame.offset..frame.offset + frame.header_len;

        report(Trial::telling(ciphertext.touches(header), None));
    }
}
