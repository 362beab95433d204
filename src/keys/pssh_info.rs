//! What `inspect` reports of a `pssh` box.

use serde::Serialize;

use crate::id::KeyId;

/// A `pssh` box, decoded as far as its system is known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PsshInfo {
    /// The system's UUID.
    pub system_id: String,
    /// `common`, `widevine` or `playready`.
    pub system: Option<&'static str>,
    /// The KIDs that the box or its payload lists.
    pub kids: Vec<KeyId>,
    /// The length of the payload.
    pub data_size: usize,
    /// Widevine's protection scheme, or PlayReady's algorithm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scheme: Option<String>,
    /// Widevine's provider.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<String>,
    /// Widevine's content ID, in hex.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_id: Option<String>,
    /// The version of the PlayReady header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_version: Option<String>,
    /// PlayReady's key checksums, in base64.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub checksums: Vec<String>,
    /// PlayReady's licence URL.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub license_url: Option<String>,
    /// Whether the payload of a known system could not be read to its end.
    pub damaged: bool,
}
