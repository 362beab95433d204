//! The fields of each kind of table.

pub(super) const TOP_FIELDS: &[&str] = &[
    "kid", "key", "iv", "tracks", "label", "period", "keys", "pssh",
];
pub(super) const KEY_FIELDS: &[&str] = &["kid", "key", "iv", "tracks", "label", "period"];
pub(super) const PSSH_FIELDS: &[&str] = &[
    "system",
    "kid",
    "data",
    "box",
    "license_url",
    "key_uri",
    "content_id",
    "provider",
];
