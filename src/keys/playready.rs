//! PlayReady's `pssh` payload: a PlayReady Object that holds a `WRMHEADER` in UTF-16.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::KeyEntry;
use super::drm::PsshInfo;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::io::text::xml_escaped;
use crate::protect::{SampleCipher, Scheme, decode_array};

const NAMESPACE: &str = "http://schemas.microsoft.com/DRM/2007/03/PlayReadyHeader";
const HEADER_RECORD: u16 = 1;

/// Between a UUID and a little-endian GUID, in either direction.
fn swapped(mut bytes: [u8; 16]) -> [u8; 16] {
    [0..4, 4..6, 6..8]
        .into_iter()
        .for_each(|field| bytes[field].reverse());
    bytes
}

pub(super) fn encode(
    keys: &[&KeyEntry],
    scheme: Scheme,
    license_url: Option<&str>,
) -> Result<Vec<u8>> {
    let guid = |key: &KeyEntry| STANDARD.encode(swapped(key.kid.0));
    let checksum = |key: &KeyEntry| {
        STANDARD.encode(&SampleCipher::new(&key.key).encrypt_block(swapped(key.kid.0))[..8])
    };
    let (version, protect_info) = match keys {
        [key] if scheme.is_counter_mode() => {
            let info = "<PROTECTINFO><KEYLEN>16</KEYLEN><ALGID>AESCTR</ALGID></PROTECTINFO>";
            (
                "4.0.0.0",
                format!(
                    "{info}<KID>{}</KID><CHECKSUM>{}</CHECKSUM>",
                    guid(key),
                    checksum(key)
                ),
            )
        }
        _ => {
            // No checksum is defined for AESCBC.
            let algorithm = |key| {
                if scheme.is_counter_mode() {
                    format!(r#""AESCTR" CHECKSUM="{}""#, checksum(key))
                } else {
                    r#""AESCBC""#.into()
                }
            };
            let kids: String = keys
                .iter()
                .map(|key| {
                    format!(
                        r#"<KID ALGID={} VALUE="{}"></KID>"#,
                        algorithm(key),
                        guid(key)
                    )
                })
                .collect();
            (
                "4.3.0.0",
                format!("<PROTECTINFO><KIDS>{kids}</KIDS></PROTECTINFO>"),
            )
        }
    };
    let url = license_url
        .map(|url| format!("<LA_URL>{}</LA_URL>", xml_escaped(url)))
        .unwrap_or_default();
    let xml = format!(
        r#"<WRMHEADER xmlns="{NAMESPACE}" version="{version}"><DATA>{protect_info}{url}</DATA></WRMHEADER>"#
    );
    let header: Vec<u8> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let len = u16::try_from(header.len()).map_err(|_| {
        Error::keys("the PlayReady header would be over its limit of 64 KiB")
            .advise("Use fewer keys in one file")
    })?;
    let head = [1, HEADER_RECORD, len].map(u16::to_le_bytes);
    Ok([
        &(10 + u32::from(len)).to_le_bytes(),
        head.as_flattened(),
        &header,
    ]
    .concat())
}

/// `None` if the payload is damaged.
pub(super) fn decode(data: &[u8], info: &mut PsshInfo) -> Option<()> {
    let words: Vec<u16> = data
        .as_chunks()
        .0
        .iter()
        .map(|&pair| u16::from_le_bytes(pair))
        .collect();
    let mut records = words.get(3..)?;
    let xml = loop {
        let &[kind, len] = records.split_off(..2)? else {
            return None;
        };
        let record = records.split_off(..usize::from(len) / 2)?;
        if kind == HEADER_RECORD {
            break String::from_utf16_lossy(record);
        }
    };
    let document = super::xml::parse(xml.trim_start_matches('\u{feff}')).ok()?;
    info.header_version = document.root_element().attribute("version").map(printable);
    for node in document.descendants() {
        // Version 4.0 has elements where later ones have attributes of KID.
        let value = |attribute: &str, element: &str| match node.tag_name().name() {
            "KID" if node.has_attribute(attribute) => node.attribute(attribute),
            name => node.text().filter(|_| name == element),
        };
        if let Some(guid) = value("VALUE", "KID") {
            info.kids.push(KeyId(swapped(decode_array(guid).ok()?)));
        }
        info.checksums
            .extend(value("CHECKSUM", "CHECKSUM").map(printable));
        info.scheme = value("ALGID", "ALGID")
            .map(printable)
            .or(info.scheme.take());
        info.license_url = value("", "LA_URL")
            .map(printable)
            .or(info.license_url.take());
    }
    Some(())
}
