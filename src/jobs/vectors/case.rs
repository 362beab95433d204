//! What a vector is made from. Its keys and IV follow from its name, so no two vectors share a
//! keystream.

use std::io::Cursor;

use sha2::{Digest, Sha256};

use crate::diagnostics::Result;
use crate::io::Output;
use crate::jobs::encrypt::{EncryptOptions, encrypt};
use crate::jobs::input::Input;
use crate::jobs::verify::Rule;
use crate::keys::KeySet;
use crate::protect::{Iv, Key, Scheme};

const KEY_FILE_HEAD: &str = "# Test keys: they are public, and protect nothing.\n";

pub(super) struct Valid {
    pub name: String,
    pub description: String,
    /// Whether a decoder accepts the stream; if not, it is for parsers and decryptors only.
    pub decodable: bool,
    pub clear: Vec<u8>,
    pub keys: String,
    pub options: EncryptOptions,
}

pub(super) struct Invalid {
    pub name: String,
    pub description: String,
    pub rule: Rule,
    pub encrypted: Vec<u8>,
    pub keys: String,
}

/// Hex digits that look random, and are the same everywhere.
fn derived(name: &str, purpose: &str, len: usize) -> String {
    hex::encode(&Sha256::digest(format!("{purpose} of {name}"))[..len])
}

/// The `kid` and `key` lines of a vector's key with this number.
pub(super) fn key_lines(name: &str, number: usize) -> String {
    format!(
        "kid = \"{}\"\nkey = \"{}\"\n",
        derived(name, &format!("KID {number}"), 16),
        derived(name, &format!("key {number}"), 16)
    )
}

impl Valid {
    /// Under `cenc`, with one key and an 8-byte IV.
    pub fn new(name: &str, description: &str, clear: Vec<u8>) -> Self {
        let keys = format!("{KEY_FILE_HEAD}{}", key_lines(name, 0));
        Self {
            name: name.into(),
            description: description.into(),
            decodable: true,
            clear,
            keys,
            options: EncryptOptions::default(),
        }
        .iv_len(8)
    }

    pub fn iv_len(self, len: usize) -> Self {
        let iv = derived(&self.name, "IV", len);
        self.iv(iv.parse().ok())
    }

    pub fn iv(mut self, iv: Option<Iv>) -> Self {
        self.options.iv = iv;
        self
    }

    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.options.scheme = Some(scheme);
        if scheme.is_counter_mode() {
            self
        } else {
            self.iv_len(16)
        }
    }

    pub fn with(mut self, change: impl FnOnce(&mut EncryptOptions)) -> Self {
        change(&mut self.options);
        self
    }

    /// A key for each of `uses`, which are lines of the key file such as `period = 1`.
    pub fn keys_for(mut self, uses: &[&str]) -> Self {
        let tables = uses
            .iter()
            .enumerate()
            .map(|(number, line)| format!("\n[[keys]]\n{line}\n{}", key_lines(&self.name, number)));
        self.keys = [KEY_FILE_HEAD.to_owned()]
            .into_iter()
            .chain(tables)
            .collect();
        self
    }

    pub fn parse_only(self) -> Self {
        Self {
            decodable: false,
            ..self
        }
    }

    pub fn first_key(&self) -> Result<Key> {
        derived(&self.name, "key 0", 16).parse()
    }

    pub fn key_set(&self) -> Result<KeySet> {
        KeySet::read(self.keys.as_bytes())
    }

    pub fn encrypt(&self) -> Result<Vec<u8>> {
        let mut encrypted = Cursor::new(Vec::new());
        encrypt(
            Input::bytes(&self.clear).name("the source"),
            Output::seekable(&mut encrypted),
            &self.key_set()?,
            &self.options,
        )?;
        Ok(encrypted.into_inner())
    }

    /// The invalid vector that has this one's name, description and keys.
    pub fn breaking(self, rule: Rule, encrypted: Vec<u8>) -> Invalid {
        Invalid {
            name: self.name,
            description: self.description,
            rule,
            encrypted,
            keys: self.keys,
        }
    }
}
