//! The ways in which an HLS player can get a key.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::id::uuid;
use crate::keys::drm::{COMMON, PLAYREADY};
use crate::keys::pssh::{Pssh, SystemId};
use crate::keys::signalling::{HlsKey, Playlist, Signalling};
use crate::manifest::presentation::Presentation;
use crate::protect::{Protection, Scheme};

/// The `METHOD` of a key; `None` for a scheme that HLS cannot signal.
pub(crate) fn method(scheme: Scheme) -> Option<&'static str> {
    match scheme {
        Scheme::Cenc => Some("SAMPLE-AES-CTR"),
        Scheme::Cbcs => Some("SAMPLE-AES"),
        _ => None,
    }
}

/// Each way to get the key. `key_uri` takes the place of any other of its format.
pub(crate) fn key_sources(
    signalling: &Signalling,
    key_uri: Option<&str>,
    playlist: Playlist,
) -> Vec<HlsKey> {
    let asked = key_uri.map(HlsKey::at);
    let is_replaced = |own: &HlsKey| {
        asked
            .as_ref()
            .is_some_and(|asked| asked.format == own.format)
    };

    let mut sources = Vec::from_iter(asked.clone());
    for system in &signalling.systems {
        match system.data.hls_keys(playlist) {
            [] => sources.extend(system.pssh.as_ref().map(source_of_box)),
            given => sources.extend(given.iter().filter(|own| !is_replaced(own)).cloned()),
        }
    }

    // A key that is fetched as it is takes the place of the common system, which is Clear Key's
    // too.
    if sources.iter().any(|own| own.format == HlsKey::IDENTITY) {
        let common = format_of(COMMON);
        sources.retain(|own| own.format != common);
    }

    let kid = signalling.protection.kid.to_string();
    for source in &mut sources {
        let uri = source.uri.replace("{kid}", &kid).replace("{KID}", &kid);
        source.uri = percent_encoded(&uri);
    }
    sources
}

/// Whether each encrypted track has a source other than the common system, which names no server.
pub(crate) fn can_get_keys(presentation: &Presentation) -> bool {
    let common = format_of(COMMON);
    let renditions = presentation.renditions.iter();

    renditions
        .filter_map(|own| own.signalling.as_ref())
        .all(|signalling| {
            let sources = key_sources(signalling, presentation.key_uri.as_deref(), Playlist::Media);
            sources.iter().any(|own| own.format != common)
        })
}

fn format_of(system: SystemId) -> String {
    format!("urn:uuid:{}", uuid(&system))
}

fn source_of_box(pssh: &Pssh) -> HlsKey {
    if pssh.system == PLAYREADY {
        let object = STANDARD.encode(&pssh.data);
        let uri = format!("data:text/plain;charset=UTF-16;base64,{object}");
        return HlsKey::new(&uri, HlsKey::PLAYREADY);
    }

    let uri = format!(
        "data:text/plain;base64,{}",
        STANDARD.encode(pssh.to_bytes())
    );
    HlsKey::new(&uri, &format_of(pssh.system))
}

/// The `EXT-X-KEY` tags of a media playlist.
pub(crate) fn key_tags(signalling: &Signalling, key_uri: Option<&str>) -> Vec<String> {
    let keys = key_attributes(signalling, key_uri, Playlist::Media);

    keys.iter().map(|key| format!("#EXT-X-KEY:{key}")).collect()
}

/// The attributes of an `EXT-X-KEY` or `EXT-X-SESSION-KEY` for each way to get the key.
pub(super) fn key_attributes(
    signalling: &Signalling,
    key_uri: Option<&str>,
    playlist: Playlist,
) -> Vec<String> {
    key_sources(signalling, key_uri, playlist)
        .iter()
        .map(|source| attributes(&signalling.protection, source))
        .collect()
}

/// Hex digits are in upper case (4.2).
fn attributes(protection: &Protection, source: &HlsKey) -> String {
    let HlsKey {
        uri,
        format,
        versions,
    } = source;
    let method = method(protection.mode.scheme).unwrap_or_default();
    let kid = hex::encode_upper(protection.kid.0);

    let mut line = format!(r#"METHOD={method},URI="{uri}",KEYID=0x{kid}"#);
    if let Some(iv) = protection.iv.constant() {
        line += &format!(",IV=0x{}", hex::encode_upper(iv.as_bytes()));
    }
    line + &format!(r#",KEYFORMAT="{format}",KEYFORMATVERSIONS="{versions}""#)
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
