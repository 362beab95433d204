//! How a run of samples is protected, and the one test of whether its scheme allows that.

use super::iv::Iv;
use super::scheme::{Mode, Pattern, Scheme};
use crate::diagnostics::Result;
use crate::id::KeyId;

/// How some samples are protected: the fields that `tenc` and a `seig` entry share, with the scheme.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Protection {
    pub is_protected: bool,
    pub mode: Mode,
    pub kid: KeyId,
    /// The length of each sample's own IV; 0 with a constant IV.
    pub iv_len: u8,
    pub constant_iv: Option<Iv>,
}

impl Protection {
    /// What cenc-pack writes. `iv` is the constant IV under `cbcs`, and gives only its length otherwise.
    pub fn new(mode: Mode, kid: KeyId, iv: Iv) -> Self {
        let is_constant = mode.scheme == Scheme::Cbcs;

        Self {
            is_protected: true,
            mode,
            kid,
            iv_len: if is_constant { 0 } else { iv.len() },
            constant_iv: is_constant.then_some(iv),
        }
    }

    /// Fails with the reason if the scheme does not allow these parameters (ISO/IEC 23001-7, 10).
    pub fn check(&self) -> Result<(), String> {
        if !self.is_protected {
            return Ok(());
        }

        let Mode {
            scheme, pattern, ..
        } = self.mode;
        let iv_len = self.constant_iv.map_or(self.iv_len, |iv| iv.len());

        let flaw = if self.constant_iv.is_some() && scheme != Scheme::Cbcs {
            "needs an IV for each sample, not a constant one"
        } else if !scheme.is_counter_mode() && iv_len != 16 {
            "needs a 16-byte IV"
        } else if !scheme.has_pattern() && pattern != Pattern::default() {
            "takes no pattern"
        } else if pattern.crypt == 0 && pattern.skip > 0 {
            "has a pattern that encrypts no block"
        } else {
            return Ok(());
        };
        Err(format!("{scheme} {flaw}"))
    }
}
