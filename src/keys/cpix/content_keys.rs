//! The `ContentKeyList`.

use roxmltree::Node;

use super::delivery::Delivery;
use super::element::{attribute, descendant, error_at, kid, list_items, locate};
use crate::diagnostics::{Error, Result};
use crate::keys::entry::KeyEntry;
use crate::protect::{Iv, Key, Scheme};

const SCHEME: &str = "commonEncryptionScheme";

pub(super) fn are_encrypted(root: Node<'_, '_>) -> bool {
    nodes(root).any(is_encrypted)
}

fn is_encrypted(node: Node<'_, '_>) -> bool {
    descendant(node, "EncryptedValue").is_some()
}

/// `delivery` is there if any key is encrypted.
pub(super) fn read(root: Node<'_, '_>, delivery: Option<&Delivery>) -> Result<Vec<KeyEntry>> {
    let entries = nodes(root)
        .map(|node| entry(node, delivery))
        .collect::<Result<Vec<_>>>()?;

    if entries.is_empty() {
        return Err(Error::keys("the CPIX document has no content keys")
            .advise("Ask the key server for one with a ContentKeyList"));
    }
    Ok(entries)
}

/// Fails if a key is meant for a scheme that is not Common Encryption.
pub(super) fn check_schemes(root: Node<'_, '_>) -> Result<()> {
    let is_foreign = |node: &Node<'_, '_>| {
        node.attribute(SCHEME)
            .is_some_and(|name| scheme(name).is_none())
    };

    match nodes(root).find(is_foreign) {
        Some(node) => {
            let message = "the key is for another scheme than cenc, cbcs, cens, cbc1 or SAMPLE-AES";
            Err(error_at(node, message).advise("Ask the key server for one of those"))
        }
        None => Ok(()),
    }
}

fn nodes<'a>(root: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    list_items(root, "ContentKeyList", "ContentKey")
}

fn entry(node: Node<'_, '_>, delivery: Option<&Delivery>) -> Result<KeyEntry> {
    let key = key(node, delivery)?;
    let mut entry = KeyEntry::new(kid(node)?, key);

    // Only as the constant IV: under a counter mode, one IV for every run would repeat the
    // keystream.
    entry.constant_iv = attribute(node, "explicitIV", |text| text.parse::<Iv>().ok())?;
    entry.scheme = node.attribute(SCHEME).and_then(scheme);
    Ok(entry)
}

/// By its own name, or by its `METHOD` in HLS.
fn scheme(name: &str) -> Option<Scheme> {
    match name.trim().to_ascii_uppercase().as_str() {
        "SAMPLE-AES" => Some(Scheme::Cbcs),
        "SAMPLE-AES-CTR" => Some(Scheme::Cenc),
        _ => name.parse().ok(),
    }
}

fn key(node: Node<'_, '_>, delivery: Option<&Delivery>) -> Result<Key> {
    if node.has_attribute("dependsOnKey") {
        let message = "key hierarchies (`dependsOnKey`) are not supported";
        return Err(error_at(node, message).advise("Ask the key server for plain content keys"));
    }

    if let Some(delivery) = delivery.filter(|_| is_encrypted(node)) {
        return delivery.content_key(node, kid(node)?);
    }

    match descendant(node, "PlainValue").and_then(|value| value.text()) {
        Some(text) => text.parse().map_err(|error| locate(node, error)),
        None => Err(error_at(node, "the content key has no value")
            .advise("This looks like a request; pass the key server's response")),
    }
}
