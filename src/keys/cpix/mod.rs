//! DASH-IF CPIX 2.x documents with clear content keys. A message never quotes the document.

mod element;
mod filters;
mod periods;
mod rules;

use roxmltree::Node;

use self::element::{attribute, children, error_at, kid, list_items, locate};
use super::drm;
use super::entry::KeyEntry;
use super::request::Request;
use super::set::{DeferredError, KeySet};
use crate::diagnostics::{Error, Result};
use crate::io::xml::{self, XmlFlaw};
use crate::protect::{Iv, decode};

pub(super) fn parse(text: &str) -> Result<KeySet> {
    let document = xml::parse(text.trim_start()).map_err(not_read)?;
    let root = document.root_element();
    if root.tag_name().name() != "CPIX" {
        let message = "this is XML, but not a CPIX document: its root element is not <CPIX>";
        return Err(Error::keys(message));
    }

    let content_keys = list_items(root, "ContentKeyList", "ContentKey")
        .map(content_key)
        .collect::<Result<Vec<_>>>()?;
    if content_keys.is_empty() {
        return Err(Error::keys("the CPIX document has no content keys")
            .advise("Ask the key server for one with a ContentKeyList"));
    }

    let mut keys = KeySet::default();
    keys.is_cpix = true;
    for system in list_items(root, "DRMSystemList", "DRMSystem") {
        if let Some(request) = pssh_request(system).map_err(|error| locate(system, error))? {
            keys.requests.push(request);
        }
    }

    match rules::apply(root, &content_keys) {
        Ok(usage) => {
            keys.entries = usage.entries;
            keys.periods = usage.periods;
        }
        // Decrypting goes by KID, so only encrypting fails on rules that cannot be applied.
        Err(error) => {
            keys.entries = content_keys;
            keys.rules_error = Some(DeferredError::new(&error));
        }
    }
    Ok(keys)
}

fn content_key(node: Node<'_, '_>) -> Result<KeyEntry> {
    let value = plain_value(node)?;
    let kid = kid(node)?;
    let key = value.parse().map_err(|error| locate(node, error))?;

    let mut entry = KeyEntry::new(kid, key);
    // Only as the constant IV: under a counter mode, one IV for every run would repeat the
    // keystream.
    entry.constant_iv = attribute(node, "explicitIV", |text| text.parse::<Iv>().ok())?;
    entry.scheme = attribute(node, "commonEncryptionScheme", |text| text.parse().ok())?;
    Ok(entry)
}

/// The text of the key in a `ContentKey`.
fn plain_value<'a>(node: Node<'a, '_>) -> Result<&'a str> {
    let find = |name: &str| {
        node.descendants()
            .find(|inner| inner.tag_name().name() == name)
    };

    if find("EncryptedValue").is_some() {
        let message = "the content keys are encrypted for a recipient's certificate, \
                       and only clear ones can be read";
        let hint = "Ask the key server for a document with PlainValue keys";
        return Err(error_at(node, message).advise(hint));
    }

    if node.has_attribute("dependsOnKey") {
        let message = "key hierarchies (`dependsOnKey`) are not supported";
        return Err(error_at(node, message).advise("Ask the key server for plain content keys"));
    }

    let value = find("PlainValue").and_then(|value| value.text());
    value.ok_or_else(|| {
        error_at(node, "the content key has no value")
            .advise("This looks like a request; pass the key server's response")
    })
}

/// What a `DRMSystem` asks for. `None` for a system that has no `pssh`, such as FairPlay.
fn pssh_request(node: Node<'_, '_>) -> Result<Option<Request>> {
    let system = drm::system_named(node.attribute("systemId").unwrap_or_default())?;

    let request = match children(node, "PSSH").find_map(|pssh| pssh.text()) {
        Some(text) if !text.trim().is_empty() => {
            let bytes = decode(text).ok_or_else(|| Error::keys("the PSSH is not base64"))?;
            Some(Request::boxes(Some(system), &bytes)?)
        }
        _ => Request::generated(system, None).ok(),
    };

    let kid = node.attribute("kid").map(str::parse).transpose()?;
    Ok(request.map(|request| request.only_for(kid)))
}

fn not_read(flaw: XmlFlaw) -> Error {
    match flaw {
        XmlFlaw::Doctype => Error::keys(flaw.to_string()).advise("CPIX needs none; remove it"),
        XmlFlaw::TooDeep => Error::keys(format!("{flaw}, so it is no CPIX document")),
        XmlFlaw::Malformed(_) => Error::keys(flaw.to_string()).advise("Export the document again"),
    }
}
