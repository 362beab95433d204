//! The ways in which an HLS player can get a key.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::id::uuid;
use crate::keys::drm::{COMMON, PLAYREADY};
use crate::keys::pssh::Signalling;
use crate::protect::{Protection, Scheme};

/// In a key URI, this stands for the KID.
pub(crate) const KID_PLACEHOLDER: &str = "{kid}";

/// The `METHOD` of a key; `None` for a scheme that HLS cannot signal.
pub(crate) fn method(scheme: Scheme) -> Option<&'static str> {
    match scheme {
        Scheme::Cenc => Some("SAMPLE-AES-CTR"),
        Scheme::Cbcs => Some("SAMPLE-AES"),
        _ => None,
    }
}

pub(crate) fn is_fairplay(key_uri: &str) -> bool {
    key_uri.starts_with("skd:")
}

/// The attributes of an `EXT-X-KEY` or `EXT-X-SESSION-KEY` for each way to get the key.
pub(super) fn key_attributes(signalling: &Signalling, key_uri: Option<&str>) -> Vec<String> {
    let protection = &signalling.protection;
    let mut lines = Vec::new();

    if let Some(uri) = key_uri {
        let uri = percent_encoded(&uri.replace(KID_PLACEHOLDER, &protection.kid.to_string()));
        let format = if is_fairplay(&uri) {
            "com.apple.streamingkeydelivery"
        } else {
            "identity"
        };
        lines.push(attributes(protection, &uri, format));
    }

    // A key that is fetched as it is takes the place of the common system, which is Clear Key's
    // too.
    let replaces_common = key_uri.is_some_and(|uri| !is_fairplay(uri));
    for pssh in &signalling.pssh {
        if pssh.system == PLAYREADY {
            let uri = format!(
                "data:text/plain;charset=UTF-16;base64,{}",
                STANDARD.encode(&pssh.data)
            );
            lines.push(attributes(protection, &uri, "com.microsoft.playready"));
        } else if pssh.system != COMMON || !replaces_common {
            let uri = format!(
                "data:text/plain;base64,{}",
                STANDARD.encode(pssh.to_bytes())
            );
            lines.push(attributes(
                protection,
                &uri,
                &format!("urn:uuid:{}", uuid(&pssh.system)),
            ));
        }
    }
    lines
}

fn attributes(protection: &Protection, uri: &str, format: &str) -> String {
    let method = method(protection.mode.scheme).unwrap_or_default();
    let kid = hex::encode(protection.kid.0);

    let mut line = format!(r#"METHOD={method},URI="{uri}",KEYID=0x{kid}"#);
    if let Some(iv) = protection.iv.constant() {
        line += &format!(",IV=0x{iv}");
    }
    line + &format!(r#",KEYFORMAT="{format}",KEYFORMATVERSIONS="1""#)
}

/// Escapes what may not stand in a URI (RFC 3986, 2), and leaves its structure alone.
fn percent_encoded(uri: &str) -> String {
    let mut encoded = String::new();

    for byte in uri.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~:/?#[]@!$&'()*+,;=%".contains(&byte) {
            encoded.push(byte.into());
        } else {
            encoded += &format!("%{byte:02X}");
        }
    }
    encoded
}
