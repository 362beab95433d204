//! All that a key file or a CPIX document holds.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use zeroize::Zeroizing;

use super::drm::{self, distinct};
use super::entry::{KeyEntry, Period};
use super::pssh::Pssh;
use super::request::{Request, Requests};
use super::scope::Pixels;
use super::subject::Subject;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::protect::Scheme;

pub(super) const KEY_LEN: usize = 16;

/// Content keys, the tracks and periods they are for, and the DRM systems to signal.
#[derive(Default)]
pub struct KeySet {
    pub(super) entries: Vec<KeyEntry>,
    /// The index of the first entry with each KID.
    by_kid: HashMap<KeyId, usize>,
    pub(super) requests: Requests,
    /// The times of a CPIX document's periods, in order; empty if they have none.
    pub(super) periods: Vec<Period>,
    /// Why these keys cannot be assigned to tracks. Decrypting, which goes by KID, does not mind.
    pub(super) rules_error: Option<DeferredError>,
    /// How encrypting would write a key into the output. Decrypting writes nothing of the key file.
    leak: Option<Leak>,
    pub(super) file_name: Option<String>,
    pub(super) is_cpix: bool,
}

/// A fault of the key file that is reported only if it comes to matter.
pub(super) struct DeferredError {
    message: String,
    hint: Option<String>,
}

impl DeferredError {
    pub fn new(error: &Error) -> Self {
        Self {
            message: format!("{error:#}"),
            hint: error.hint().map(String::from),
        }
    }

    pub fn to_error(&self) -> Error {
        let error = Error::keys(&self.message);

        match &self.hint {
            Some(hint) => error.advise(hint),
            None => error,
        }
    }
}

/// Where a key stands in something that is not secret.
#[derive(Clone, Copy)]
enum Leak {
    KidOrIv,
    Pssh,
}

impl Leak {
    fn to_error(self) -> Error {
        match self {
            Self::KidOrIv => Error::keys("a KID or IV is the same as a key")
                .advise("Both are written to the output unencrypted, so choose another"),
            Self::Pssh => Error::keys("a pssh table holds a key")
                .advise("It is written to the output unencrypted, so remove it"),
        }
    }
}

/// Completing a set that has been read.
impl KeySet {
    /// Checks what no single entry shows, and builds the look-ups.
    pub(super) fn checked(mut self) -> Result<Self> {
        self.leak = self.find_leak();
        self.link_aliases();
        self.index_kids()?;

        Ok(self)
    }

    /// Gives the entries that have one key the first KID among them, and the first IV if they have
    /// any.
    fn link_aliases(&mut self) {
        let mut first_kids = HashMap::new();
        let mut first_ivs = HashMap::new();

        for entry in &mut self.entries {
            let key = entry.key.expose();
            entry.first_alias = *first_kids.entry(key).or_insert(entry.kid);

            if let Some(iv) = &mut entry.iv {
                *iv = *first_ivs.entry(key).or_insert(*iv);
            }
        }
    }

    fn index_kids(&mut self) -> Result<()> {
        for (index, entry) in self.entries.iter().enumerate() {
            let first = *self.by_kid.entry(entry.kid).or_insert(index);
            if self.entries[first].key == entry.key {
                continue;
            }

            // A KID may be a key.
            let kid = match self.leak {
                Some(_) => "a KID".into(),
                None => format!("KID {}", entry.kid),
            };
            return Err(Error::keys(format!("{kid} is given two different keys"))
                .advise("Give each key a KID of its own"));
        }
        Ok(())
    }

    fn find_leak(&self) -> Option<Leak> {
        let keys: HashSet<&[u8]> = self
            .entries
            .iter()
            .map(|entry| &entry.key.expose()[..])
            .collect();
        let holds_key = |bytes: &[u8]| bytes.windows(KEY_LEN).any(|window| keys.contains(window));

        for entry in &self.entries {
            let in_iv = entry.constant_iv.is_some_and(|iv| holds_key(iv.as_bytes()));
            if in_iv || holds_key(&entry.kid.0) {
                return Some(Leak::KidOrIv);
            }
        }

        let in_data = self
            .requests
            .iter()
            .flat_map(Request::given_data)
            .any(holds_key);
        let mut urls = self.requests.iter().filter_map(Request::license_url);
        let in_url = urls.any(|url| self.appears_in(url));

        (in_data || in_url).then_some(Leak::Pssh)
    }
}

impl KeySet {
    /// Fails if encrypting with these keys would give one away.
    pub(crate) fn check_for_encrypting(&self) -> Result<()> {
        match self.leak {
            Some(leak) => Err(leak.to_error().in_file(self.name())),
            None => Ok(()),
        }
    }

    /// The key file that it was loaded from.
    pub(crate) fn path(&self) -> Option<&Path> {
        self.file_name.as_deref().map(Path::new)
    }

    /// What messages call it.
    pub(super) fn name(&self) -> &str {
        self.file_name.as_deref().unwrap_or("the key file")
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &KeyEntry> {
        self.entries.iter()
    }

    /// Whether it asks for any `pssh`.
    pub(crate) fn has_drm_systems(&self) -> bool {
        self.requests.iter().next().is_some()
    }

    pub(crate) fn by_kid(&self, kid: KeyId) -> Option<&KeyEntry> {
        self.by_kid.get(&kid).map(|&index| &self.entries[index])
    }

    /// The first KID that has the same key as `kid`; itself if it has none here.
    pub(crate) fn first_alias(&self, kid: KeyId) -> KeyId {
        self.by_kid(kid).map_or(kid, |entry| entry.first_alias)
    }

    /// The most specific of the entries that fit `track` at this picture size.
    pub(super) fn best_matches(
        &self,
        track: Subject<'_>,
        pixels: Pixels,
    ) -> impl Iterator<Item = &KeyEntry> {
        let entries = self.entries.iter();
        let matching = entries.filter(move |entry| entry.scope.matches(track, pixels));
        let best_rank = matching.clone().map(|entry| entry.scope.rank).max();

        matching.filter(move |entry| Some(entry.scope.rank) == best_rank)
    }

    /// The boxes that lead a player to `keys`: those asked for, or else one of the common system.
    pub(crate) fn pssh(&self, keys: &[&KeyEntry], scheme: Scheme) -> Result<Vec<Pssh>> {
        let keys = distinct(keys.iter().copied(), |key| key.kid);

        let mut boxes = Vec::new();
        for request in self.requests.for_keys(&keys) {
            let covered = match request.kid.and_then(|kid| self.by_kid(kid)) {
                Some(own) => &[own][..],
                None => &keys,
            };
            boxes.extend(request.to_boxes(covered, scheme)?);
        }
        if boxes.is_empty() {
            boxes.push(drm::generate(drm::COMMON, &keys, scheme, None)?);
        }

        Ok(distinct(boxes, Pssh::clone))
    }

    /// Whether `text` spells one of the keys, in hex or base64.
    pub(crate) fn appears_in(&self, text: &str) -> bool {
        let as_hex = text.to_ascii_lowercase().replace('-', "");
        let as_base64 = text.replace('-', "+").replace('_', "/");

        self.entries.iter().any(|entry| {
            let hex = Zeroizing::new(hex::encode(entry.key.expose()));
            let base64 = Zeroizing::new(STANDARD_NO_PAD.encode(entry.key.expose()));

            as_hex.contains(hex.as_str()) || as_base64.contains(base64.as_str())
        })
    }

    /// The error for KIDs that have no key here.
    pub(crate) fn missing(&self, kids: &[KeyId]) -> Error {
        let them = if kids.len() == 1 { "it" } else { "them" };
        let name = printable(self.name());

        Error::missing_keys(kids).advise(format!("Add {them} to {name}"))
    }
}

impl fmt::Debug for KeySet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A KID may be a key.
        let kids: Vec<KeyId> = match self.leak {
            Some(_) => Vec::new(),
            None => self.entries.iter().map(|entry| entry.kid).collect(),
        };

        f.debug_struct("KeySet")
            .field("kids", &kids)
            .finish_non_exhaustive()
    }
}
