//! Key files and CPIX documents, the choice of a key for each track, and `pssh` boxes.

mod choice;
mod class;
mod cpix;
pub(crate) mod drm;
mod key_file;
pub(crate) mod keyring;
mod playready;
pub(crate) mod pssh;
mod widevine;
mod xml;

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use zeroize::Zeroizing;

use self::choice::{Period, Scope};
pub(crate) use self::choice::{Schedule, Subject};
pub(crate) use self::class::SizeClass;
use self::drm::Request;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Result, limits};
use crate::id::KeyId;
use crate::io::text;
use crate::protect::{Iv, Key, Scheme, decode_array, wipe};

/// Content keys, the tracks and periods they are for, and the DRM systems to signal.
#[derive(Default)]
pub struct KeySet {
    entries: Vec<KeyEntry>,
    by_kid: HashMap<KeyId, usize>,
    requests: Vec<Request>,
    /// For each KID, the requests that are only for it; under `None`, those for every key.
    requests_by_kid: HashMap<Option<KeyId>, Vec<usize>>,
    /// The times of a CPIX document's periods, in order; empty if they have none.
    periods: Vec<Period>,
    /// Why these keys cannot be assigned to tracks. Decrypting, which goes by KID, does not mind.
    obstacle: Option<String>,
    /// How encrypting would write a key into the output. Decrypting writes nothing of the key file.
    leak: Option<&'static str>,
    name: Option<String>,
}

/// One use of a key.
#[derive(Clone)]
pub(crate) struct KeyEntry {
    pub kid: KeyId,
    pub key: Key,
    /// The IV to start from. Entries with one key share it, so that their counters cannot meet.
    pub iv: Option<Iv>,
    /// The IV for `cbcs`.
    pub constant_iv: Option<Iv>,
    pub scheme: Option<Scheme>,
    /// The first KID with this key.
    first_alias: KeyId,
    scope: Scope,
    period: Option<u32>,
}

impl KeyEntry {
    fn new(kid: KeyId, key: Key) -> Self {
        Self {
            kid,
            key,
            iv: None,
            constant_iv: None,
            scheme: None,
            first_alias: kid,
            scope: Scope::any(),
            period: None,
        }
    }
}

impl KeySet {
    /// One key for every track.
    pub fn single(kid: KeyId, key: Key) -> Result<Self> {
        wipe::after_parser(|| {
            Self {
                entries: vec![KeyEntry::new(kid, key)],
                ..Self::default()
            }
            .checked()
        })
    }

    /// Reads a TOML key file or a CPIX document.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|error| {
            if decode_array(&name).is_ok()
                || name
                    .split(|c: char| !c.is_ascii_hexdigit())
                    .any(|run| run.len() >= 32)
            {
                Error::keys("the key file was not found, and its name looks like a key")
                    .advise("Put the key in a file, and pass that file's name")
            } else {
                Error::io("open the key file", error).in_file(&name)
            }
        })?;
        let keys = Self::read(file).map_err(|error| error.in_file(&name))?;
        Ok(Self {
            name: Some(name),
            ..keys
        })
    }

    /// Reads a TOML key file or a CPIX document from any reader, such as a byte slice.
    pub fn read(reader: impl Read) -> Result<Self> {
        wipe::after_parser(|| Self::parse(reader))
    }

    fn parse(reader: impl Read) -> Result<Self> {
        // Room for any usual file, so that growing leaves no copy behind.
        let mut bytes = Zeroizing::new(Vec::with_capacity(64 << 10));
        reader
            .take(limits::KEY_FILE_BYTES.max + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| Error::io("read the key file", error))?;
        limits::KEY_FILE_BYTES
            .check(bytes.len() as u64)
            .map_err(|_| not_a_key_file("it is over the limit of 16 MiB"))?;
        let text = text::decode(&bytes).ok_or_else(|| not_a_key_file("it is not text"))?;
        let text = text::without_fences(&text);
        if text.trim_start().starts_with('<') {
            cpix::parse(&text)
        } else {
            key_file::parse(&text)
        }?
        .checked()
    }

    /// Writes a key file with a new random KID and key, and returns the KID.
    pub fn generate(mut key_file: impl Write) -> Result<KeyId> {
        let (kid, key) = (KeyId::generate()?, Key::generate()?);
        let digits = Zeroizing::new(hex::encode(key.expose()));
        writeln!(
            key_file,
            "# Keep this file secret: whoever has it can decrypt the media.\nkid = \"{kid}\"\nkey \
             = \"{}\"",
            *digits
        )
        .and_then(|()| key_file.flush())
        .map_err(|error| Error::io("write the key file", error))?;
        Ok(kid)
    }

    /// Checks what no single entry shows, and builds the look-ups.
    fn checked(mut self) -> Result<Self> {
        self.leak = self.find_leak();
        let mut first_ivs = HashMap::new();
        let ivs: Vec<_> = self
            .entries
            .iter()
            .map(|entry| {
                entry
                    .iv
                    .map(|iv| *first_ivs.entry(entry.key.expose()).or_insert(iv))
            })
            .collect();
        self.entries
            .iter_mut()
            .zip(ivs)
            .for_each(|(entry, iv)| entry.iv = iv);
        let mut first_kids = HashMap::new();
        let aliases: Vec<KeyId> = self
            .entries
            .iter()
            .map(|entry| *first_kids.entry(entry.key.expose()).or_insert(entry.kid))
            .collect();
        for (entry, alias) in self.entries.iter_mut().zip(aliases) {
            entry.first_alias = alias;
        }

        for (index, entry) in self.entries.iter().enumerate() {
            if self.entries[*self.by_kid.entry(entry.kid).or_insert(index)].key != entry.key {
                let kid = if self.leak.is_some() {
                    "a KID".into()
                } else {
                    format!("KID {}", entry.kid)
                };
                return Err(Error::keys(format!("{kid} is given two different keys"))
                    .advise("Give each key a KID of its own"));
            }
        }
        for (index, request) in self.requests.iter().enumerate() {
            self.requests_by_kid
                .entry(request.kid)
                .or_default()
                .push(index);
        }
        Ok(self)
    }

    fn find_leak(&self) -> Option<&'static str> {
        let secrets: HashSet<&[u8]> = self
            .entries
            .iter()
            .map(|entry| &entry.key.expose()[..])
            .collect();
        let is_secret = |bytes: &[u8]| bytes.windows(16).any(|window| secrets.contains(window));

        for entry in &self.entries {
            if is_secret(&entry.kid.0)
                || entry.constant_iv.is_some_and(|iv| is_secret(iv.as_bytes()))
            {
                return Some(
                    "a KID or IV is the same as a key. Both are written to the output \
                     unencrypted, so choose another",
                );
            }
        }

        let in_data = self
            .requests
            .iter()
            .flat_map(Request::given_data)
            .any(is_secret);
        let in_url = self
            .requests
            .iter()
            .filter_map(Request::license_url)
            .any(|url| self.appears_in(url));
        (in_data || in_url).then_some(
            "a pssh table holds a key. It is written to the output unencrypted, so remove it",
        )
    }

    /// Fails if encrypting with these keys would give one away.
    pub(crate) fn check_for_encrypting(&self) -> Result<()> {
        match self.leak {
            Some(leak) => {
                Err(Error::keys(leak).in_file(self.name.as_deref().unwrap_or("the key file")))
            }
            None => Ok(()),
        }
    }

    /// The first KID that has the same key as `kid`; itself if it has none here.
    pub(crate) fn first_alias(&self, kid: KeyId) -> KeyId {
        self.by_kid(kid).map_or(kid, |entry| entry.first_alias)
    }

    /// The key file that it was loaded from.
    pub(crate) fn path(&self) -> Option<&Path> {
        self.name.as_deref().map(Path::new)
    }

    pub(crate) fn by_kid(&self, kid: KeyId) -> Option<&KeyEntry> {
        self.by_kid.get(&kid).map(|&index| &self.entries[index])
    }

    /// Whether `text` spells one of the keys, in hex or base64.
    pub(crate) fn appears_in(&self, text: &str) -> bool {
        let (digits, base64) = (
            text.to_ascii_lowercase().replace('-', ""),
            text.replace('-', "+").replace('_', "/"),
        );
        self.entries
            .iter()
            .map(|entry| entry.key.expose())
            .any(|key| {
                digits.contains(&*Zeroizing::new(hex::encode(key)))
                    || base64.contains(&*Zeroizing::new(STANDARD_NO_PAD.encode(key)))
            })
    }

    /// The error for KIDs that have no key here.
    pub(crate) fn missing(&self, kids: &[KeyId]) -> Error {
        let them = if kids.len() == 1 { "it" } else { "them" };
        let name = printable(self.name.as_deref().unwrap_or("the key file"));

        Error::missing_keys(kids).advise(format!("Add {them} to {name}"))
    }
}

fn not_a_key_file(why: &str) -> Error {
    Error::new(Code::NotAKeyFile, format!("this is not a key file: {why}"))
        .advise("A key file is TOML with a kid and a key, or a CPIX document")
}

impl fmt::Debug for KeySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A KID may be a key.
        let kids: Vec<KeyId> = self
            .entries
            .iter()
            .filter(|_| self.leak.is_none())
            .map(|entry| entry.kid)
            .collect();

        f.debug_struct("KeySet")
            .field("kids", &kids)
            .finish_non_exhaustive()
    }
}
