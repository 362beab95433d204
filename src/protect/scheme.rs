//! The protection schemes, and how each treats the protected bytes of a sample.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::Serialize;

use crate::diagnostics::{Error, Result};
use crate::plan::{BLOCK_LEN, Extent};

/// A protection scheme of ISO/IEC 23001-7. Browsers play `cenc` and `cbcs`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// AES-CTR over all protected bytes.
    #[default]
    Cenc,
    /// AES-CBC over one block in ten, with a constant IV.
    Cbcs,
    /// AES-CTR over one block in ten.
    Cens,
    /// AES-CBC over all protected bytes.
    Cbc1,
}

impl Scheme {
    /// The `scheme_type` in `schm`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cenc => "cenc",
            Self::Cbcs => "cbcs",
            Self::Cens => "cens",
            Self::Cbc1 => "cbc1",
        }
    }

    pub(crate) fn from_code(code: &[u8]) -> Option<Self> {
        [Self::Cenc, Self::Cbcs, Self::Cens, Self::Cbc1]
            .into_iter()
            .find(|scheme| scheme.name().as_bytes() == code)
    }

    pub(crate) fn is_counter_mode(self) -> bool {
        matches!(self, Self::Cenc | Self::Cens)
    }

    pub(crate) fn has_pattern(self) -> bool {
        matches!(self, Self::Cbcs | Self::Cens)
    }

    pub(crate) fn extent(self) -> Extent {
        match self {
            Self::Cbcs => Extent::All,
            _ => Extent::WholeBlocks,
        }
    }

    /// The length of IV where none is asked for.
    pub(crate) fn usual_iv_len(self) -> u8 {
        if self.is_counter_mode() { 8 } else { 16 }
    }

    /// What packagers disagree on under a pattern scheme; see [`Tail`].
    pub(crate) fn dispute(self) -> &'static str {
        match self {
            Self::Cens => {
                "packagers disagree on whether cens encrypts a last partial block: Bento4 and GPAC \
                 do, Shaka Packager and cenc-pack do not"
            }
            _ => {
                "packagers disagree on whether cbcs encrypts a pattern that is cut short: \
                 cenc-pack does, and FFmpeg takes it as clear"
            }
        }
    }

    /// The pattern that we write: 1:9 for samples with a map, and none for whole samples.
    pub(crate) fn pattern(self, has_map: bool) -> Pattern {
        if self.has_pattern() && has_map {
            Pattern { crypt: 1, skip: 9 }
        } else {
            Pattern::default()
        }
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::from_code(text.trim().to_ascii_lowercase().as_bytes())
            .ok_or_else(|| Error::usage("expected cenc, cbcs, cens or cbc1"))
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Scheme {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Which blocks of a protected run are encrypted. 0:0 means all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Pattern {
    /// `crypt_byte_block`: this many blocks are encrypted,
    pub crypt: u8,
    /// `skip_byte_block`: and then this many are not.
    pub skip: u8,
}

/// A scheme with its pattern: all that decides which bytes the cipher touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mode {
    pub scheme: Scheme,
    pub pattern: Pattern,
    pub tail: Tail,
}

/// How the end of a protected run is read, where packagers disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tail {
    /// `cens` leaves a partial block clear, and `cbcs` encrypts a pattern that is cut short.
    Usual,
    /// `cens` encrypts the partial block, as Bento4 and GPAC do; `cbcs` leaves a cut-short pattern
    /// clear, as FFmpeg reads it.
    Alternative,
}

impl Mode {
    pub fn new(scheme: Scheme, pattern: Pattern) -> Self {
        Self {
            scheme,
            pattern,
            tail: Tail::Usual,
        }
    }

    /// Whether the two readings of its [`Tail`] differ on a run of this length.
    #[inline]
    pub fn is_disputed(self, run_len: usize) -> bool {
        let reading = |tail: Tail| Self { tail, ..self }.usable_len(run_len);

        reading(Tail::Usual) != reading(Tail::Alternative)
    }

    /// `None` unless blocks are skipped.
    pub(super) fn stripes(self) -> Option<Stripes> {
        let Pattern { crypt, skip } = self.pattern;

        (self.scheme.has_pattern() && crypt > 0 && skip > 0).then(|| Stripes::of(self.pattern))
    }

    /// How much of a protected run the cipher, or its pattern, goes over.
    #[inline]
    pub(super) fn usable_len(self, run_len: usize) -> usize {
        let whole_blocks = run_len / BLOCK_LEN * BLOCK_LEN;
        let Stripes { span, stride } = Stripes::of(self.pattern);

        match (self.scheme, self.tail) {
            (Scheme::Cenc, _) => run_len,
            (Scheme::Cens, Tail::Alternative) if span == 0 || whole_blocks % stride < span => {
                run_len
            }
            (Scheme::Cbcs, Tail::Alternative) if span > 0 && whole_blocks % stride < span => {
                whole_blocks - whole_blocks % stride
            }
            _ => whole_blocks,
        }
    }

    /// How many bytes of a protected run are encrypted.
    pub fn encrypted_len(self, run_len: usize) -> usize {
        let len = self.usable_len(run_len);
        match self.stripes() {
            Some(Stripes { span, stride }) => len / stride * span + span.min(len % stride),
            None => len,
        }
    }

    /// Whether the byte at `position` is encrypted as part of `run`.
    pub fn encrypts(self, run: &Range<usize>, position: usize) -> bool {
        let Some(inside) = position.checked_sub(run.start) else {
            return false;
        };
        let is_skipped = self
            .stripes()
            .is_some_and(|Stripes { span, stride }| inside % stride >= span);

        inside < self.usable_len(run.len()) && !is_skipped
    }
}

/// A pattern in bytes.
pub(super) struct Stripes {
    /// The length of each encrypted part.
    pub span: usize,
    /// The distance between their starts.
    pub stride: usize,
}

impl Stripes {
    fn of(pattern: Pattern) -> Self {
        let span = usize::from(pattern.crypt) * BLOCK_LEN;

        Self {
            span,
            stride: span + usize::from(pattern.skip) * BLOCK_LEN,
        }
    }
}
