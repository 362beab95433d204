//! Finds a key where it must not be: in anything that is written out unencrypted.

use std::collections::HashSet;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use zeroize::Zeroizing;

use super::entry::KeyEntry;
use super::request::Request;
use super::signalling::ManifestData;
use crate::diagnostics::Error;
use crate::protect::decode_base64;

pub(super) const KEY_LEN: usize = 16;
const HEX_LEN: usize = 2 * KEY_LEN;
const BASE64_LEN: usize = (4 * KEY_LEN).div_ceil(3);

/// Where a key stands in something that is not secret.
#[derive(Clone, Copy)]
pub(super) enum Leak {
    KidOrIv,
    Pssh,
}

impl Leak {
    pub fn to_error(self) -> Error {
        match self {
            Self::KidOrIv => Error::keys("a KID or IV is the same as a key")
                .advise("Both are written to the output unencrypted, so choose another"),
            Self::Pssh => Error::keys("a pssh table holds a key")
                .advise("It is written to the output unencrypted, so remove it"),
        }
    }
}

pub(super) struct KeyFinder<'a>(HashSet<&'a [u8]>);

impl<'a> KeyFinder<'a> {
    pub fn new(entries: &'a [Arc<KeyEntry>]) -> Self {
        Self(
            entries
                .iter()
                .map(|entry| &entry.key.expose()[..])
                .collect(),
        )
    }

    pub fn in_entry(&self, entry: &KeyEntry) -> bool {
        let in_iv = entry
            .constant_iv
            .is_some_and(|iv| self.in_bytes(iv.as_bytes()));

        in_iv || self.in_bytes(&entry.kid.0)
    }

    /// In what `request` puts into the media.
    pub fn in_boxes(&self, request: &Request) -> bool {
        let in_payload = |bytes: &[u8]| self.in_bytes(bytes);
        let in_field =
            |bytes: &[u8]| self.in_bytes(bytes) || self.in_text(&String::from_utf8_lossy(bytes));

        request.given_payloads().any(in_payload) || request.given_fields().any(in_field)
    }

    pub fn in_manifest_data(&self, data: &ManifestData) -> bool {
        let in_string = |text: &str| {
            let embedded = text
                .split_once("base64,")
                .and_then(|(_, rest)| decode_base64(rest));
            self.in_text(text) || embedded.is_some_and(|bytes| self.in_bytes(&bytes))
        };

        data.strings().into_iter().any(in_string)
            || data.payloads().any(|bytes| self.in_bytes(bytes))
    }

    fn in_bytes(&self, bytes: &[u8]) -> bool {
        bytes.windows(KEY_LEN).any(|window| self.0.contains(window))
    }

    /// Whether `text` spells one of the keys, in hex or base64.
    pub fn in_text(&self, text: &str) -> bool {
        let as_hex = Zeroizing::new(text.replace('-', ""));
        let as_base64 = Zeroizing::new(text.replace('-', "+").replace('_', "/"));

        // The base64 decoder wants room for a whole group of three bytes.
        let mut bytes = Zeroizing::new([0; KEY_LEN + 2]);
        let in_hex = as_hex.as_bytes().windows(HEX_LEN).any(|window| {
            hex::decode_to_slice(window, &mut bytes[..KEY_LEN]).is_ok()
                && self.in_bytes(&bytes[..KEY_LEN])
        });

        in_hex
            || as_base64.as_bytes().windows(BASE64_LEN).any(|window| {
                STANDARD_NO_PAD.decode_slice(window, &mut *bytes).is_ok()
                    && self.in_bytes(&bytes[..KEY_LEN])
            })
    }
}
