//! `HLSSignalingData`, and SPEKE v1's `URIExtXKey`. Only the URI and its format are taken from a
//! tag; the rest of it is checked against the key, and written anew.

use std::collections::BTreeSet;

use roxmltree::Node;

use super::element::{base64_text, children, safe_name, text};
use crate::diagnostics::{Error, Result};
use crate::id::{KeyId, uuid};
use crate::io::text::attribute_list;
use crate::keys::drm::{PLAYREADY, WIDEVINE};
use crate::keys::entry::KeyEntry;
use crate::keys::pssh::SystemId;
use crate::keys::signalling::{HlsKey, ManifestData};
use crate::protect::{Iv, Scheme};

/// `node` is a `DRMSystem`, and `key` its content key.
pub(super) fn read(
    node: Node<'_, '_>,
    system: SystemId,
    mut key: Option<&mut KeyEntry>,
    data: &mut ManifestData,
    notes: &mut BTreeSet<String>,
) -> Result<()> {
    for child in children(node, "HLSSignalingData") {
        let sources = match child.attribute("playlist").unwrap_or("media") {
            "media" | "variant" => &mut data.media_keys,
            "master" | "multiVariant" => &mut data.master_keys,
            _ => {
                return Err(Error::keys(
                    "HLSSignalingData is for an unknown kind of playlist",
                ));
            }
        };

        for line in base64_text(child)?
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
        {
            match line.split_once(':').unwrap_or((line, "")) {
                ("#EXT-X-KEY" | "#EXT-X-SESSION-KEY", list) => {
                    sources.push(tag(list, key.as_deref_mut(), notes)?)
                }
                (name, _) => {
                    let name = safe_name(name.trim_start_matches('#'));
                    notes.insert(format!("{name} in HLSSignalingData has no effect"));
                }
            }
        }
    }

    match speke_key(node, system)? {
        Some(_) if data.is_for_hls() => {
            notes.insert("URIExtXKey has no effect beside HLSSignalingData".into());
        }
        source => data.media_keys.extend(source),
    }
    Ok(())
}

fn tag(list: &str, key: Option<&mut KeyEntry>, notes: &mut BTreeSet<String>) -> Result<HlsKey> {
    let mut source = HlsKey::new("", HlsKey::IDENTITY);
    let mut stated = Stated::default();

    for (name, value) in attribute_list(list) {
        match name {
            "URI" => source.uri = value.into(),
            "KEYFORMAT" => source.format = value.into(),
            "KEYFORMATVERSIONS" => source.versions = value.into(),
            "METHOD" => stated.scheme = Some(scheme(value)?),
            "KEYID" => stated.kid = Some(value.parse()?),
            "IV" => stated.iv = Some(value.parse()?),
            _ => {
                notes.insert(format!(
                    "{} in HLSSignalingData has no effect",
                    safe_name(name)
                ));
            }
        }
    }

    if let Some(key) = key {
        stated.apply_to(key, notes)?;
    }
    checked(source)
}

fn scheme(method: &str) -> Result<Scheme> {
    match method {
        "SAMPLE-AES" => Ok(Scheme::Cbcs),
        "SAMPLE-AES-CTR" | "SAMPLE-AES-CENC" => Ok(Scheme::Cenc),
        _ => Err(Error::keys(
            "HLSSignalingData has a METHOD that is not for Common Encryption",
        )),
    }
}

/// What a tag says of its key.
#[derive(Default)]
struct Stated {
    scheme: Option<Scheme>,
    kid: Option<KeyId>,
    iv: Option<Iv>,
}

impl Stated {
    fn apply_to(self, key: &mut KeyEntry, notes: &mut BTreeSet<String>) -> Result<()> {
        if self.kid.is_some_and(|kid| kid != key.kid) {
            return Err(Error::keys(
                "the KEYID in HLSSignalingData is not the KID of its DRMSystem",
            ));
        }

        // A FairPlay licence brings the IV, so the media must have that one.
        if let Some(iv) = self.iv
            && key.constant_iv.get_or_insert(iv).block() != iv.block()
        {
            return Err(Error::keys(
                "the IV in HLSSignalingData is not the key's explicitIV",
            ));
        }

        if self
            .scheme
            .zip(key.scheme)
            .is_some_and(|(stated, own)| stated != own)
        {
            notes.insert(
                "the METHOD in HLSSignalingData has no effect: the key's scheme is another".into(),
            );
        }
        Ok(())
    }
}

fn speke_key(node: Node<'_, '_>, system: SystemId) -> Result<Option<HlsKey>> {
    let field = |name: &str| {
        let child = children(node, name).find(|&child| text(child).is_some());
        child.map(base64_text).transpose()
    };
    let Some(uri) = field("URIExtXKey")? else {
        return Ok(None);
    };

    let mut source = HlsKey::at(uri.trim());
    match field("KeyFormat")? {
        Some(format) => source.format = format.trim().into(),
        None if system == PLAYREADY => source.format = HlsKey::PLAYREADY.into(),
        None if system == WIDEVINE => source.format = format!("urn:uuid:{}", uuid(&system)),
        None => {}
    }
    if let Some(versions) = field("KeyFormatVersions")? {
        source.versions = versions.trim().into();
    }
    checked(source).map(Some)
}

/// Fails if a part of it could end its quotes or its line.
fn checked(source: HlsKey) -> Result<HlsKey> {
    let is_quotable =
        |text: &String| !text.is_empty() && !text.chars().any(|c| c.is_control() || c == '"');

    if [&source.uri, &source.format, &source.versions]
        .into_iter()
        .all(is_quotable)
    {
        Ok(source)
    } else {
        Err(Error::keys(
            "a key of its HLS signalling has no URI, or a character that a playlist cannot hold",
        ))
    }
}
