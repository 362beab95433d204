//! Licences of the Clear Key system (W3C Encrypted Media Extensions, 9.1.3 and 9.1.4).

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Deserialize;
use serde_json::json;

use super::set::KeySet;
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;

#[derive(Deserialize)]
struct LicenseRequest {
    kids: Vec<String>,
}

impl KeySet {
    /// Answers a browser's Clear Key licence request with the keys that it asks for, and no other.
    /// It fails if there is none of them. The answer holds the keys unencrypted, so this is for
    /// tests and previews.
    ///
    /// ```
    /// use cenc_pack::{Key, KeyId, KeySet};
    ///
    /// let keys = KeySet::single(KeyId([0; 16]), Key::new([0xff; 16]))?;
    /// let license = keys.clear_key_license(br#"{"kids":["AAAAAAAAAAAAAAAAAAAAAA"]}"#)?;
    /// assert!(license.contains(r#""k":"_____________________w""#));
    /// # Ok::<(), cenc_pack::Error>(())
    /// ```
    pub fn clear_key_license(&self, request: &[u8]) -> Result<String> {
        let kids = requested_kids(request)
            .ok_or_else(|| Error::invalid("this is not a Clear Key licence request"))?;

        let mut keys = Vec::new();
        for entry in kids.iter().filter_map(|&kid| self.by_kid(kid)) {
            keys.push(json!({
                "kty": "oct",
                "kid": URL_SAFE_NO_PAD.encode(entry.kid.0),
                "k": URL_SAFE_NO_PAD.encode(entry.key.expose()),
            }));
        }

        if keys.is_empty() {
            return Err(self.missing(&kids));
        }
        Ok(json!({ "keys": keys, "type": "temporary" }).to_string())
    }
}

fn requested_kids(request: &[u8]) -> Option<Vec<KeyId>> {
    let request: LicenseRequest = serde_json::from_slice(request).ok()?;
    let decode = |text: &String| {
        let bytes = URL_SAFE_NO_PAD.decode(text.trim_end_matches('=')).ok()?;
        Some(KeyId(bytes.try_into().ok()?))
    };

    let kids: Option<Vec<KeyId>> = request.kids.iter().map(decode).collect();
    kids.filter(|kids| !kids.is_empty())
}
