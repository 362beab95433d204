//! What a vector is made from. Its keys and IV follow from its name, so no two vectors share a
//! keystream.

use std::io::Cursor;
use std::time::Duration;

use sha2::{Digest, Sha256};

use crate::codec::Syntax;
use crate::diagnostics::Result;
use crate::io::Output;
use crate::jobs::encrypt::{EncryptOptions, encrypt};
use crate::jobs::input::Input;
use crate::jobs::verify::Rule;
use crate::keys::KeySet;
use crate::media::OutputFormat;
use crate::mp4::protection::aux_info::AuxInfo;
use crate::protect::{Iv, Key, Scheme};

const KEY_FILE_HEAD: &str = "# Test keys: they are public, and protect nothing.\n";

const KEY_LEN: usize = 16;
const KID_LEN: usize = 16;

pub(super) struct Valid {
    pub name: String,
    pub description: String,
    /// Whether a decoder accepts the stream; if not, it is for parsers and decryptors only.
    pub decodable: bool,
    pub clear: Vec<u8>,
    /// The text of its key file.
    pub keys: String,
    pub options: EncryptOptions,
}

pub(super) struct Invalid {
    pub name: String,
    pub description: String,
    pub rule: Rule,
    /// It decides the rule's clause.
    pub syntax: Syntax,
    pub format: OutputFormat,
    pub encrypted: Vec<u8>,
    pub keys: String,
}

/// `len` bytes as hex digits that look random, and are the same everywhere.
fn derived(name: &str, purpose: &str, len: usize) -> String {
    hex::encode(&Sha256::digest(format!("{purpose} of {name}"))[..len])
}

/// In hex digits, the key with this number of the vector with this name.
pub(super) fn key_digits(name: &str, number: usize) -> String {
    derived(name, &format!("key {number}"), KEY_LEN)
}

/// The `kid` and `key` lines of that key.
fn key_lines(name: &str, number: usize) -> String {
    let kid = derived(name, &format!("KID {number}"), KID_LEN);

    format!("kid = \"{kid}\"\nkey = \"{}\"\n", key_digits(name, number))
}

impl Valid {
    /// Under `cenc`, with one key and an 8-byte IV.
    pub fn new(name: &str, description: &str, clear: &[u8]) -> Self {
        let case = Self {
            name: name.into(),
            description: description.into(),
            decodable: true,
            clear: clear.to_vec(),
            keys: format!("{KEY_FILE_HEAD}{}", key_lines(name, 0)),
            options: EncryptOptions::default(),
        };

        case.iv_len(8)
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

    pub fn aux_info(mut self, form: AuxInfo) -> Self {
        self.options.aux_info = form;
        self
    }

    pub fn clear_lead(mut self, lead: Duration) -> Self {
        self.options.clear_lead = lead;
        self
    }

    /// Two keys, which take turns each second.
    pub fn rotating(mut self) -> Self {
        self.options.rotate = Some(Duration::from_secs(1));
        self.keys_for(&["period = 0", "period = 1"])
    }

    /// A key for each of `uses`, which are lines of the key file such as `period = 1`.
    pub fn keys_for(mut self, uses: &[&str]) -> Self {
        self.keys = KEY_FILE_HEAD.into();

        for (number, line) in uses.iter().enumerate() {
            self.keys += &format!("\n[[keys]]\n{line}\n{}", key_lines(&self.name, number));
        }
        self
    }

    pub fn parse_only(self) -> Self {
        Self {
            decodable: false,
            ..self
        }
    }

    pub fn first_key(&self) -> Result<Key> {
        key_digits(&self.name, 0).parse()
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
            syntax: Syntax::Frames,
            format: self.options.format,
            encrypted,
            keys: self.keys,
        }
    }
}
