//! Initialization vectors.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use super::key::random;
use super::scheme::Scheme;
use super::value::decode_sized;
use crate::diagnostics::{Error, Result};

/// An initialization vector of 8 or 16 bytes. It parses from hex or base64, and prints as hex.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Iv {
    block: [u8; 16],
    len: u8,
}

impl Iv {
    /// As the second byte of an Opus packet of code 3, this says that it has one frame and no
    /// padding (RFC 6716, 3.2.5).
    pub(crate) const OPUS_START: u8 = 1;

    /// The IV with these bytes, if there are 8 or 16.
    #[inline]
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let mut block = [0; 16];
        match bytes.len() {
            8 => block[..8].copy_from_slice(bytes),
            16 => block.copy_from_slice(bytes),
            _ => return None,
        }
        Some(Self {
            block,
            len: bytes.len() as u8,
        })
    }

    /// Its 8 or 16 bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.block[..usize::from(self.len)]
    }

    /// The first counter or chaining block: an 8-byte IV is its high half.
    pub(crate) fn block(&self) -> &[u8; 16] {
        &self.block
    }

    pub(crate) fn len(&self) -> u8 {
        self.len
    }

    /// Its first `len` bytes, which must be 8 or 16.
    pub(crate) fn cut_to(self, len: u8) -> Self {
        Self::new(&self.block[..usize::from(len)]).unwrap_or(self)
    }

    /// As the constant IV of `cbcs`, which has 16 bytes. Shaka Packager too puts zeros after 8.
    pub(crate) fn widened_for(self, scheme: Scheme) -> Self {
        match scheme {
            Scheme::Cbcs => self.cut_to(16),
            _ => self,
        }
    }

    pub(crate) fn random(len: u8) -> Result<Self> {
        Ok(Self {
            block: random()?,
            len: 16,
        }
        .cut_to(len))
    }

    pub(super) fn starting_with(mut self, byte: u8) -> Self {
        self.block[0] = byte;
        self
    }

    /// The length of IV to use, given what was asked for and the IV that was fixed.
    pub(crate) fn choose_len(scheme: Scheme, asked: Option<u8>, fixed: Option<Self>) -> Result<u8> {
        let len = fixed
            .map(|iv| iv.len)
            .or(asked)
            .unwrap_or(scheme.usual_iv_len());

        match asked {
            Some(asked) if asked != 8 && asked != 16 => {
                Err(Error::usage("the IV size must be 8 or 16"))
            }
            Some(asked) if asked != len => {
                let message =
                    format!("the IV size asked for is {asked}, but the fixed IV has {len} bytes");
                Err(Error::usage(message).advise("Change one of them"))
            }
            _ => Ok(len),
        }
    }

    /// The first `len` bytes of a block whose other bytes are zero.
    pub(super) fn from_block(block: u128, len: u8) -> Self {
        Self {
            block: block.to_be_bytes(),
            len,
        }
    }
}

impl FromStr for Iv {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let failed = |why: &str| Error::usage(format!("the IV {why}"));
        Self::new(&decode_sized(text, &[8, 16]).map_err(|why| failed(&why))?)
            .ok_or_else(|| failed("must be 8 or 16 bytes"))
    }
}

impl fmt::Display for Iv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.as_bytes()))
    }
}

impl fmt::Debug for Iv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Iv({self})")
    }
}

impl Serialize for Iv {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
