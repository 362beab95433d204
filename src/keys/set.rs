//! All that a key file or a CPIX document holds.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::drm::{self, distinct};
use super::entry::{KeyEntry, Period};
use super::leak::{KeyFinder, Leak};
use super::pssh::Pssh;
use super::request::{KeyUse, Request, Requests};
use super::scope::Pixels;
use super::signalling::SystemSignal;
use super::subject::Subject;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;

/// Content keys, the tracks and periods they are for, and the DRM systems to signal.
#[derive(Clone, Default)]
pub struct KeySet {
    pub(super) entries: Vec<Arc<KeyEntry>>,
    /// The index of the first entry with each KID.
    by_kid: HashMap<KeyId, usize>,
    pub(super) requests: Requests,
    /// The times of a CPIX document's periods, in order; empty if they have none.
    pub(super) periods: Arc<[Period]>,
    /// Why these keys cannot be assigned to tracks. Decrypting, which goes by KID, does not mind.
    pub(super) rules_error: Option<DeferredError>,
    /// Why its signalling cannot go into a manifest.
    pub(super) manifest_error: Option<DeferredError>,
    /// What it holds that is never used.
    pub(super) notes: Vec<String>,
    /// How encrypting would write a key into the output. Decrypting writes nothing of the key file.
    leak: Option<Leak>,
    pub(super) file_name: Option<String>,
    pub(super) is_cpix: bool,
    pub(super) came_encrypted: bool,
}

/// A fault of the key file that is reported only if it comes to matter.
#[derive(Clone)]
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

/// Completing a set that has been read.
impl KeySet {
    pub(super) fn set_entries(&mut self, entries: Vec<KeyEntry>) {
        self.entries = entries.into_iter().map(Arc::new).collect();
    }

    /// Checks what no single entry shows, and builds the look-ups.
    pub(super) fn checked(mut self) -> Result<Self> {
        self.find_leaks();
        self.link_aliases();
        self.index_kids()?;

        Ok(self)
    }

    /// Gives the entries that have one key the first KID among them, and the first IV if they have
    /// any.
    fn link_aliases(&mut self) {
        let mut first_kids = HashMap::new();
        let mut first_ivs = HashMap::new();

        for entry in self.entries.iter_mut().map(Arc::make_mut) {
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

    fn find_leaks(&mut self) {
        let finder = KeyFinder::new(&self.entries);

        if self.entries.iter().any(|entry| finder.in_entry(entry)) {
            self.leak = Some(Leak::KidOrIv);
        } else if self.requests.iter().any(|request| finder.in_boxes(request)) {
            self.leak = Some(Leak::Pssh);
        }

        if self
            .requests
            .iter()
            .any(|request| finder.in_manifest_data(&request.data))
        {
            let error =
                Error::keys("its signalling holds a key, and no key may be written into a package");
            self.manifest_error = Some(DeferredError::new(
                &error.advise("Give the address of a key server"),
            ));
        }

        // A note may repeat the name of an element.
        self.notes.retain(|note| !finder.in_text(note));
    }
}

impl KeySet {
    /// Whether a [`PrivateKey`](crate::PrivateKey) was needed to read it.
    pub fn came_encrypted(&self) -> bool {
        self.came_encrypted
    }

    /// Fails if encrypting with these keys would give one away.
    pub(crate) fn check_for_encrypting(&self) -> Result<()> {
        match self.leak {
            Some(leak) => Err(leak.to_error().in_file(self.name())),
            None => Ok(()),
        }
    }

    /// Fails if its signalling cannot go into a manifest.
    pub(crate) fn check_for_manifests(&self) -> Result<()> {
        match &self.manifest_error {
            Some(error) => Err(error.to_error().in_file(self.name())),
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
        self.entries.iter().map(Arc::as_ref)
    }

    /// Whether it names any DRM system.
    pub(crate) fn has_drm_systems(&self) -> bool {
        self.requests.iter().next().is_some()
    }

    pub(crate) fn by_kid(&self, kid: KeyId) -> Option<&Arc<KeyEntry>> {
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
    ) -> impl Iterator<Item = &Arc<KeyEntry>> {
        let entries = self.entries.iter();
        let matching = entries.filter(move |entry| entry.scope.matches(track, pixels));
        let best_rank = matching.clone().map(|entry| entry.scope.rank).max();

        matching.filter(move |entry| Some(entry.scope.rank) == best_rank)
    }

    /// What leads a player to `keys`: what is asked for, and if that has no box, one of the common
    /// system.
    pub(crate) fn signals(&self, keys: &[KeyUse<'_>]) -> Result<Vec<SystemSignal>> {
        let keys = distinct(keys.iter().copied(), |own| own.key.kid);

        let mut signals = Vec::new();
        for request in self.requests.for_keys(&keys) {
            signals.extend(request.signals(&keys)?);
        }
        if !keys.is_empty() && signals.iter().all(|signal| signal.pssh.is_none()) {
            signals.extend(Request::generated(drm::COMMON, Default::default()).signals(&keys)?);
        }

        Ok(distinct(signals, SystemSignal::clone))
    }

    /// The boxes of those signals.
    pub(crate) fn pssh(&self, keys: &[KeyUse<'_>]) -> Result<Vec<Pssh>> {
        let boxes = self
            .signals(keys)?
            .into_iter()
            .filter_map(|signal| signal.pssh);

        Ok(distinct(boxes, Pssh::clone))
    }

    /// Whether `text` spells one of the keys, in hex or base64.
    pub(crate) fn appears_in(&self, text: &str) -> bool {
        KeyFinder::new(&self.entries).in_text(text)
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
