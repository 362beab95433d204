//! Content keys and their IDs.

use std::fmt;
use std::str::FromStr;

use zeroize::Zeroizing;

use super::value::decode_array;
use super::{random, wipe};
use crate::diagnostics::text::{serialize_as_text, uuid};
use crate::diagnostics::{Error, Result};

/// The public name of a key. It parses from hex, a UUID or base64, and prints as a UUID.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyId(pub [u8; 16]);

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

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&uuid(&self.0))
    }
}

impl fmt::Debug for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyId({self})")
    }
}

serialize_as_text!(KeyId);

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
        wipe::after_cipher(|| decode_array(text).map(Self::new))
            .map_err(|why| Error::keys(format!("the key {why}")))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(hidden)")
    }
}
