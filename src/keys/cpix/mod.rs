//! DASH-IF CPIX 2.x documents. A message never quotes the document, but for an element's name.

mod content_keys;
mod dash_data;
mod delivery;
mod element;
mod filters;
mod hls_data;
mod ignored;
mod periods;
pub(super) mod request;
mod rules;
mod systems;

use self::delivery::Delivery;
use super::recipient::PrivateKey;
use super::set::{DeferredError, KeySet};
use crate::diagnostics::{Error, Result};
use crate::io::xml::{self, XmlFlaw};

pub(super) fn parse(text: &str, private_key: Option<&PrivateKey>) -> Result<KeySet> {
    let document = xml::parse(text.trim_start()).map_err(not_read)?;
    let root = document.root_element();
    if root.tag_name().name() != "CPIX" {
        let message = "this is XML, but not a CPIX document: its root element is not <CPIX>";
        return Err(Error::keys(message));
    }

    let mut keys = KeySet::default();
    keys.is_cpix = true;
    keys.notes = ignored::notes(root);

    keys.came_encrypted = content_keys::are_encrypted(root);
    let delivery = keys
        .came_encrypted
        .then(|| Delivery::open(root, private_key))
        .transpose()?;

    let mut content_keys = content_keys::read(root, delivery.as_ref())?;
    systems::read(root, &mut content_keys, &mut keys)?;

    let usage = content_keys::check_schemes(root).and_then(|()| rules::apply(root, &content_keys));
    match usage {
        Ok(usage) => {
            keys.set_entries(usage.entries);
            keys.periods = usage.periods.into();
        }
        // Decrypting goes by KID, so only encrypting fails on rules that cannot be applied.
        Err(error) => {
            keys.set_entries(content_keys);
            keys.rules_error = Some(DeferredError::new(&error));
        }
    }
    Ok(keys)
}

fn not_read(flaw: XmlFlaw) -> Error {
    match flaw {
        XmlFlaw::Doctype => Error::keys(flaw.to_string()).advise("CPIX needs none; remove it"),
        XmlFlaw::TooDeep => Error::keys(format!("{flaw}, so it is no CPIX document")),
        XmlFlaw::Malformed(_) => Error::keys(flaw.to_string()).advise("Export the document again"),
    }
}
