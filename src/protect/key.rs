//! Content keys, and making and reading their IDs.

use std::fmt;
use std::str::FromStr;

use zeroize::Zeroizing;

use super::value::decode_array;
use super::wipe;
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::io::random_bytes;

/// Bytes for a key, a KID or an IV.
pub(super) fn random<const N: usize>() -> Result<[u8; N]> {
    random_bytes().map_err(|error| Error::io("get random bytes", error))
}

impl KeyId {
    /// A random (version 4) UUID.
    pub(crate) fn generate() -> Result<Self> {
        let mut bytes: [u8; 16] = random()?;
        bytes[6] = 0x40 | bytes[6] & 0x0f;
        bytes[8] = 0x80 | bytes[8] & 0x3f;

        Ok(Self(bytes))
    }
}

impl FromStr for KeyId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        decode_array(text)
            .map(Self)
            .map_err(|why| Error::keys(format!("the KID {why}")))
    }
}

/// An AES-128 content key. It parses from hex or base64, cannot be printed, and is zeroed on drop.
// Boxed, so that moving it leaves no copy behind.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(Box<Zeroizing<[u8; 16]>>);

impl Key {
    /// The key with these bytes.
    pub fn new(bytes: [u8; 16]) -> Self {
        Self(Box::new(Zeroizing::new(bytes)))
    }

    pub(crate) fn generate() -> Result<Self> {
        random().map(Self::new)
    }

    pub(crate) fn expose(&self) -> &[u8; 16] {
        &self.0
    }
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let key = wipe::after_cipher(|| decode_array(text).map(Self::new));

        key.map_err(|why| Error::keys(format!("the key {why}")))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(hidden)")
    }
}
