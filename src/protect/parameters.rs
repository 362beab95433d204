//! How a run of samples is protected, and the one test of whether its scheme allows that.

use super::iv::Iv;
use super::scheme::{Mode, Pattern, Scheme};
use crate::diagnostics::Result;
use crate::id::KeyId;

/// Where a sample's IV comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IvKind {
    /// Each sample has its own, of this many bytes.
    PerSample(u8),
    Constant(Iv),
    /// Clear samples need none.
    Absent,
}

impl IvKind {
    /// `Per_Sample_IV_Size`: how many bytes of IV are stored with each sample.
    #[inline]
    pub fn stored_len(self) -> u8 {
        match self {
            Self::PerSample(len) => len,
            _ => 0,
        }
    }

    /// The length of the IV, wherever it is stored.
    pub fn len(self) -> u8 {
        self.constant().map_or(self.stored_len(), |iv| iv.len())
    }

    #[inline]
    pub fn constant(self) -> Option<Iv> {
        match self {
            Self::Constant(iv) => Some(iv),
            _ => None,
        }
    }

    /// The IV of a sample with which these bytes are stored.
    #[inline]
    pub fn resolve(self, stored: &[u8]) -> Option<Iv> {
        self.constant().or_else(|| Iv::new(stored))
    }
}

/// How some samples are protected: the fields that `tenc` and a `seig` entry share, with the
/// scheme.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Protection {
    pub is_protected: bool,
    pub mode: Mode,
    pub kid: KeyId,
    pub iv: IvKind,
}

impl Protection {
    /// What cenc-pack writes. `iv` is the constant IV under `cbcs`, and gives only its length
    /// otherwise.
    pub fn new(mode: Mode, kid: KeyId, iv: Iv) -> Self {
        let iv = match mode.scheme {
            Scheme::Cbcs => IvKind::Constant(iv),
            _ => IvKind::PerSample(iv.len()),
        };

        Self {
            is_protected: true,
            mode,
            kid,
            iv,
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
        let flaw = if self.iv.constant().is_some() && scheme != Scheme::Cbcs {
            "needs an IV for each sample, not a constant one"
        } else if !scheme.is_counter_mode() && self.iv.len() != 16 {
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
