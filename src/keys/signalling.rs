//! What the manifests say of a key: how a player of each DRM system gets it.

use std::sync::Arc;

use super::drm;
use super::pssh::{Pssh, SystemId};
use crate::diagnostics::{Error, Result};
use crate::io::xml_element::Element;
use crate::protect::Protection;

/// That of `Laurl` (DASH-IF IOP v5, part 6).
pub(crate) const DASH_IF_NAMESPACE: &str = "https://dashif.org/CPS";

/// How samples are protected, and how a player gets their key.
#[derive(Clone, PartialEq)]
pub(crate) struct Signalling {
    pub protection: Protection,
    /// Whether the track has other keys at other times.
    pub rotates: bool,
    /// Whether a key server can know the IV.
    pub has_fixed_iv: bool,
    pub systems: Vec<SystemSignal>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct SystemSignal {
    pub system: SystemId,
    /// The box in the media. FairPlay has none.
    pub pssh: Option<Pssh>,
    pub data: Arc<ManifestData>,
}

/// What a key file has for the manifests alone, of one system.
#[derive(Default, PartialEq, Eq, Hash)]
pub(crate) struct ManifestData {
    pub license_url: Option<String>,
    pub robustness: Option<String>,
    /// These two stand in the MPD in place of what the box in the media would give.
    pub pssh: Option<Pssh>,
    pub playready_object: Option<Vec<u8>>,
    /// The vendor's other children of `ContentProtection`.
    pub elements: Vec<Element>,
    pub(super) media_keys: Vec<HlsKey>,
    pub(super) master_keys: Vec<HlsKey>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Playlist {
    Media,
    Master,
}

/// The part of an `EXT-X-KEY` that does not follow from the media.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct HlsKey {
    /// In it, `{kid}` stands for the KID.
    pub uri: String,
    pub format: String,
    pub versions: String,
}

impl HlsKey {
    /// The format of a key that is fetched as it is.
    pub const IDENTITY: &str = "identity";
    pub const PLAYREADY: &str = "com.microsoft.playready";
    pub const FAIRPLAY: &str = "com.apple.streamingkeydelivery";

    pub fn new(uri: &str, format: &str) -> Self {
        Self {
            uri: uri.into(),
            format: format.into(),
            versions: "1".into(),
        }
    }

    /// One whose format follows from its URI.
    pub fn at(uri: &str) -> Self {
        match uri.starts_with("skd:") {
            true => Self::new(uri, Self::FAIRPLAY),
            false => Self::new(uri, Self::IDENTITY),
        }
    }

    /// The key at a URI that is given for `system`.
    pub(super) fn for_system(uri: &str, system: SystemId) -> Result<Self> {
        let key = Self::at(uri.trim());
        let is_skd = key.format == Self::FAIRPLAY;

        match system {
        _ if key.uri.is_empty() => Err(Error::keys("`key_uri` is empty")),
        drm::FAIRPLAY if is_skd => Ok(key),
        drm::COMMON if !is_skd => Ok(key),
        _ => Err(Error::keys(
            "`key_uri` is an skd: URI under system = \"fairplay\", or the key's own address under \
             system = \"common\"",
        )
        .advise("A licence server's address is `license_url`")),
    }
    }
}

impl ManifestData {
    pub fn is_for_dash(&self) -> bool {
        let has_text = self.license_url.is_some() || self.robustness.is_some();

        has_text
            || self.pssh.is_some()
            || self.playready_object.is_some()
            || !self.elements.is_empty()
    }

    pub fn is_for_hls(&self) -> bool {
        !self.hls_keys(Playlist::Media).is_empty()
    }

    /// Those given for one kind of playlist serve the other too, if it has none of its own.
    pub fn hls_keys(&self, playlist: Playlist) -> &[HlsKey] {
        let (own, other) = match playlist {
            Playlist::Media => (&self.media_keys, &self.master_keys),
            Playlist::Master => (&self.master_keys, &self.media_keys),
        };

        if own.is_empty() { other } else { own }
    }

    /// All the text of it that reaches a manifest.
    pub(super) fn strings(&self) -> Vec<&str> {
        let keys = self.media_keys.iter().chain(&self.master_keys);
        let of_keys = keys.flat_map(|key| [&key.uri, &key.format, &key.versions]);
        let own = of_keys.chain(&self.license_url).chain(&self.robustness);

        own.map(String::as_str)
            .chain(self.elements.iter().flat_map(Element::strings))
            .collect()
    }

    /// The same for bytes.
    pub(super) fn payloads(&self) -> impl Iterator<Item = &[u8]> {
        let of_box = self.pssh.iter().flat_map(Pssh::payloads);

        of_box.chain(self.playready_object.as_deref())
    }
}
