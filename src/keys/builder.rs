//! Keys that a program puts together in code.

use super::entry::KeyEntry;
use super::scope::Scope;
use super::set::KeySet;
use super::system::DrmSystem;
use crate::diagnostics::{Error, Result};
use crate::id::{KeyId, TrackId};
use crate::protect::{Iv, Key, wipe};

/// One key of a [`KeySet`], and what it is for: a `[[keys]]` table of the key file.
#[derive(Clone)]
#[non_exhaustive]
pub struct ContentKey {
    /// Its public name.
    pub kid: KeyId,
    /// The key itself.
    pub key: Key,
    /// The tracks that it is for. To give it several scopes, list it once for each.
    pub scope: KeyScope,
    /// Its place in the rotation, from 0. Without one, it is for all times.
    pub period: Option<u32>,
    /// The constant IV under `cbcs`, and else a fixed first IV, which is for tests only.
    pub iv: Option<Iv>,
}

/// The tracks that a key is for. Where several fit, the later in this list wins.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyScope {
    /// Every track.
    #[default]
    All,
    /// Every video track.
    Video,
    /// Every audio track.
    Audio,
    /// Video of up to 768 x 576 pixels.
    Sd,
    /// Larger video, of up to 1920 x 1080 pixels.
    Hd,
    /// All larger video.
    Uhd,
    /// The tracks with this label, or the class that it names, such as `UHD1`.
    Label(String),
    /// One track.
    Track(TrackId),
}

impl ContentKey {
    /// A key for every track, at all times.
    pub fn new(kid: KeyId, key: Key) -> Self {
        Self {
            kid,
            key,
            scope: KeyScope::All,
            period: None,
            iv: None,
        }
    }

    /// Sets the tracks that it is for.
    #[must_use]
    pub fn scope(self, scope: KeyScope) -> Self {
        Self { scope, ..self }
    }

    /// Sets its place in the rotation.
    #[must_use]
    pub fn period(mut self, period: u32) -> Self {
        self.period = Some(period);
        self
    }

    fn into_entry(self) -> KeyEntry {
        KeyEntry {
            iv: self.iv,
            constant_iv: self.iv,
            scope: self.scope.resolved(),
            period: self.period,
            ..KeyEntry::new(self.kid, self.key)
        }
    }
}

/// It shows neither KID nor IV, since either may be a key by mistake.
impl std::fmt::Debug for ContentKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ContentKey")
            .field("scope", &self.scope)
            .field("period", &self.period)
            .finish_non_exhaustive()
    }
}

impl KeyScope {
    fn resolved(&self) -> Scope {
        match self {
            Self::All => Scope::any(),
            Self::Video => Scope::labelled("video"),
            Self::Audio => Scope::labelled("audio"),
            Self::Sd => Scope::labelled("sd"),
            Self::Hd => Scope::labelled("hd"),
            Self::Uhd => Scope::labelled("uhd"),
            Self::Label(label) => Scope::labelled(label),
            Self::Track(id) => Scope::track(*id),
        }
    }
}

impl KeySet {
    /// The set that a key file with these keys and systems would give. Without a system that has a
    /// `pssh` box, the output gets that of the common system.
    ///
    /// ```
    /// use cenc_pack::{ContentKey, DrmSystem, Key, KeyId, KeyScope, KeySet};
    ///
    /// let keys = KeySet::new(
    ///     [
    ///         ContentKey::new(KeyId([1; 16]), Key::new([11; 16])).scope(KeyScope::Video),
    ///         ContentKey::new(KeyId([2; 16]), Key::new([22; 16])).scope(KeyScope::Audio),
    ///     ],
    ///     [DrmSystem::playready().license_url("https://drm.example.com/playready")],
    /// )?;
    /// # Ok::<(), cenc_pack::Error>(())
    /// ```
    pub fn new(
        keys: impl IntoIterator<Item = ContentKey>,
        systems: impl IntoIterator<Item = DrmSystem>,
    ) -> Result<Self> {
        wipe::after_parser(|| {
            let mut set = Self::default();
            set.set_entries(keys.into_iter().map(ContentKey::into_entry).collect());
            if set.entries.is_empty() {
                return Err(Error::keys("a key set needs at least one key"));
            }

            for system in systems {
                let request = system.into_request()?;
                if request
                    .kid
                    .is_some_and(|kid| set.all().all(|key| key.kid != kid))
                {
                    return Err(Error::keys("a DRM system is for a KID that has no key"));
                }
                set.requests.push(request);
            }
            set.checked()
        })
    }

    /// One key for every track.
    pub fn single(kid: KeyId, key: Key) -> Result<Self> {
        Self::new([ContentKey::new(kid, key)], [])
    }
}
