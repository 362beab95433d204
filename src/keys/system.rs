//! A DRM system that a program asks for in code.

use std::fmt;

use super::drm::{BoxFields, COMMON, FAIRPLAY, PLAYREADY, WIDEVINE};
use super::pssh::SystemId;
use super::request::Request;
use super::signalling::{HlsKey, ManifestData};
use crate::diagnostics::Result;
use crate::id::KeyId;

/// What leads one DRM system's players to a licence: a `[[pssh]]` table of the key file.
/// [`KeySet::new`](crate::KeySet::new) checks it.
#[derive(Clone)]
pub struct DrmSystem {
    content: Content,
    kid: Option<KeyId>,
    license_url: Option<String>,
    key_uri: Option<String>,
}

#[derive(Clone)]
enum Content {
    Generated(SystemId, BoxFields),
    Data(SystemId, Vec<u8>),
    Boxes(Vec<u8>),
}

impl DrmSystem {
    fn of(content: Content) -> Self {
        Self {
            content,
            kid: None,
            license_url: None,
            key_uri: None,
        }
    }

    fn generated(system: SystemId) -> Self {
        Self::of(Content::Generated(system, BoxFields::default()))
    }

    /// W3C's common system, which Clear Key uses.
    pub fn common() -> Self {
        Self::generated(COMMON)
    }

    /// Widevine, with a box that lists the KIDs and whatever is given here.
    pub fn widevine(provider: Option<&str>, content_id: Option<&[u8]>) -> Self {
        let fields = BoxFields {
            provider: provider.map(String::from),
            content_id: content_id.map(Vec::from),
            license_url: None,
        };

        Self::of(Content::Generated(WIDEVINE, fields))
    }

    /// PlayReady.
    pub fn playready() -> Self {
        Self::generated(PLAYREADY)
    }

    /// FairPlay, which has no box. HLS players ask `key_uri`, an `skd:` URI, for the key.
    pub fn fairplay(key_uri: &str) -> Self {
        Self::generated(FAIRPLAY).key_uri(key_uri)
    }

    /// Any system, with its vendor's payload for a box.
    pub fn from_data(system_id: [u8; 16], data: &[u8]) -> Self {
        Self::of(Content::Data(system_id, data.to_vec()))
    }

    /// A vendor's whole `pssh` boxes, which are written unchanged.
    pub fn from_boxes(boxes: &[u8]) -> Self {
        Self::of(Content::Boxes(boxes.to_vec()))
    }

    /// Sets its licence server, for the MPD and for a PlayReady box that is generated.
    #[must_use]
    pub fn license_url(mut self, url: &str) -> Self {
        self.license_url = Some(url.into());
        self
    }

    /// For the common system: sets where HLS players fetch the key. `{kid}` stands for its KID.
    #[must_use]
    pub fn key_uri(mut self, uri: &str) -> Self {
        self.key_uri = Some(uri.into());
        self
    }

    /// Makes it apply to one key, not to all.
    #[must_use]
    pub fn only_for(mut self, kid: KeyId) -> Self {
        self.kid = Some(kid);
        self
    }

    pub(super) fn into_request(self) -> Result<Request> {
        let request = match self.content {
            Content::Generated(system, mut fields) => {
                fields.license_url = self.license_url.clone().filter(|_| system == PLAYREADY);
                Request::generated(system, fields)
            }
            Content::Data(system, data) => Request::data(system, &data)?,
            Content::Boxes(boxes) => Request::boxes(None, &boxes)?,
        };

        let key = self
            .key_uri
            .map(|uri| HlsKey::for_system(&uri, request.system));
        let data = ManifestData {
            license_url: self.license_url,
            media_keys: Vec::from_iter(key.transpose()?),
            ..ManifestData::default()
        };
        Ok(request.with_data(data).only_for(self.kid))
    }
}

/// It shows nothing that was given, since that may hold a key by mistake.
impl fmt::Debug for DrmSystem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DrmSystem").finish_non_exhaustive()
    }
}
