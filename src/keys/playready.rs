//! PlayReady's `pssh` payload: a PlayReady Object that holds a `WRMHEADER` in UTF-16.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use roxmltree::Node;

use super::entry::KeyEntry;
use super::pssh_info::PsshInfo;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::io::text::xml_escaped;
use crate::io::xml;
use crate::protect::{SampleCipher, Scheme, decode_array};

const NAMESPACE: &str = "http://schemas.microsoft.com/DRM/2007/03/PlayReadyHeader";
const CHECKSUM_LEN: usize = 8;

/// The object's length in four bytes, and its number of records in two.
const OBJECT_PREFIX_LEN: usize = 6;
/// A record's type and length, in two bytes each.
const RECORD_PREFIX_LEN: usize = 4;
/// The type of the record that holds the `WRMHEADER`.
const HEADER_RECORD: u16 = 1;

pub(super) fn encode(
    keys: &[&KeyEntry],
    scheme: Scheme,
    license_url: Option<&str>,
) -> Result<Vec<u8>> {
    // The lowest version that can say it, since a client refuses any later than its own.
    let (version, mut data) = match keys {
        _ if !scheme.is_counter_mode() => ("4.3.0.0", key_list(keys, scheme)),
        [key] => ("4.0.0.0", key_elements_v4_0(key)),
        _ => ("4.2.0.0", key_list(keys, scheme)),
    };
    if let Some(url) = license_url {
        data += &format!("<LA_URL>{}</LA_URL>", xml_escaped(url));
    }

    object(&format!(
        r#"<WRMHEADER xmlns="{NAMESPACE}" version="{version}"><DATA>{data}</DATA></WRMHEADER>"#
    ))
}

fn key_elements_v4_0(key: &KeyEntry) -> String {
    format!(
        "<PROTECTINFO><KEYLEN>16</KEYLEN><ALGID>AESCTR</ALGID></PROTECTINFO>\
         <KID>{}</KID><CHECKSUM>{}</CHECKSUM>",
        guid(key),
        checksum(key)
    )
}

fn key_list(keys: &[&KeyEntry], scheme: Scheme) -> String {
    let mut kids = String::new();
    for key in keys {
        // No checksum is defined for AESCBC.
        let algorithm = if scheme.is_counter_mode() {
            format!(r#"ALGID="AESCTR" CHECKSUM="{}""#, checksum(key))
        } else {
            r#"ALGID="AESCBC""#.into()
        };
        kids += &format!(r#"<KID {algorithm} VALUE="{}"></KID>"#, guid(key));
    }

    format!("<PROTECTINFO><KIDS>{kids}</KIDS></PROTECTINFO>")
}

fn guid(key: &KeyEntry) -> String {
    STANDARD.encode(swap_guid_order(key.kid.0))
}

fn checksum(key: &KeyEntry) -> String {
    let block = SampleCipher::new(&key.key).encrypt_block(swap_guid_order(key.kid.0));

    STANDARD.encode(&block[..CHECKSUM_LEN])
}

/// Between a UUID and a little-endian GUID, in either direction.
fn swap_guid_order(mut bytes: [u8; 16]) -> [u8; 16] {
    for field in [0..4, 4..6, 6..8] {
        bytes[field].reverse();
    }
    bytes
}

/// A PlayReady Object with `header` as its one record.
fn object(header: &str) -> Result<Vec<u8>> {
    const RECORD_COUNT: u16 = 1;

    let record: Vec<u8> = header.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let record_len = u16::try_from(record.len()).map_err(|_| {
        Error::keys("the PlayReady header would be over its limit of 64 KiB")
            .advise("Use fewer keys in one file")
    })?;
    let object_len = OBJECT_PREFIX_LEN + RECORD_PREFIX_LEN + record.len();

    let mut object = Vec::with_capacity(object_len);
    object.extend((object_len as u32).to_le_bytes());
    object.extend(RECORD_COUNT.to_le_bytes());
    object.extend(HEADER_RECORD.to_le_bytes());
    object.extend(record_len.to_le_bytes());
    object.extend(record);
    Ok(object)
}

/// `None` if the payload is damaged.
pub(super) fn decode(data: &[u8], info: &mut PsshInfo) -> Option<()> {
    let header = find_header(data)?;
    let document = xml::parse(header.trim_start_matches('\u{feff}')).ok()?;
    info.header_version = document.root_element().attribute("version").map(printable);

    for node in document.descendants() {
        if let Some(guid) = key_property(node, "VALUE", "KID") {
            info.kids
                .push(KeyId(swap_guid_order(decode_array(guid).ok()?)));
        }
        if let Some(checksum) = key_property(node, "CHECKSUM", "CHECKSUM") {
            info.checksums.push(printable(checksum));
        }
        if let Some(algorithm) = key_property(node, "ALGID", "ALGID") {
            info.scheme = Some(printable(algorithm));
        }
        if let Some(url) = element_text(node, "LA_URL") {
            info.license_url = Some(printable(url));
        }
    }
    Some(())
}

/// The text of the first header record in `object`.
fn find_header(object: &[u8]) -> Option<String> {
    // Everything after the prefix comes in 16-bit words.
    let (pairs, _) = object.get(OBJECT_PREFIX_LEN..)?.as_chunks();
    let words: Vec<u16> = pairs.iter().copied().map(u16::from_le_bytes).collect();

    let mut rest = words.as_slice();
    loop {
        let record_type = *rest.split_off_first()?;
        let byte_len = *rest.split_off_first()?;
        let record = rest.split_off(..usize::from(byte_len) / 2)?;

        if record_type == HEADER_RECORD {
            return Some(String::from_utf16_lossy(record));
        }
    }
}

/// Version 4.0 has an `element` where later ones have an `attribute` of `KID`.
fn key_property<'a>(node: Node<'a, '_>, attribute: &str, element: &str) -> Option<&'a str> {
    match node.attribute(attribute) {
        Some(value) if node.tag_name().name() == "KID" => Some(value),
        _ => element_text(node, element),
    }
}

/// The text of `node`, if it has this `name`.
fn element_text<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    if node.tag_name().name() == name {
        node.text()
    } else {
        None
    }
}
