//! What can be wrong with the fields of an H.264, HEVC or AV1 header.

use std::fmt;

use super::bits::BitReader;
use crate::diagnostics::Result;

/// It prints as the rest of a sentence about the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    /// The field of this name has a value that the specification does not allow.
    Value(&'static str),
    /// It needs the parameter set of this kind and ID.
    MissingSet(&'static str, u32),
    CutShort,
    Other(&'static str),
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(name) => write!(f, "has an impossible {name}"),
            Self::MissingSet(kind, id) => write!(
                f,
                "needs {kind} {id}, which neither the sample entry nor an earlier sample gives"
            ),
            Self::CutShort => f.write_str("is cut short"),
            Self::Other(what) => f.write_str(what),
        }
    }
}

/// `value`, unless it is over `max`.
#[inline]
pub(super) fn at_most(value: u32, max: u32, name: &'static str) -> Result<u32, Flaw> {
    if value <= max {
        Ok(value)
    } else {
        Err(Flaw::Value(name))
    }
}

/// Parses `bytes`. Whatever was made of the zeros past their end gives way to [`Flaw::CutShort`].
/// Returns how many were read, too.
#[inline]
pub(super) fn read_header<T>(
    bytes: &[u8],
    parse: impl FnOnce(&mut BitReader<'_>) -> Result<T, Flaw>,
) -> Result<(T, usize), Flaw> {
    let mut bits = BitReader::new(bytes);
    let parsed = parse(&mut bits);

    if bits.is_overrun() {
        return Err(Flaw::CutShort);
    }
    Ok((parsed?, bits.bytes_read()))
}
