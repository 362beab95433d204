//! The `DRMSystemList`: what each system's vendor wants in the media and in the manifests.

use std::collections::{BTreeSet, HashMap};

use roxmltree::Node;

use super::element::{children, list_items, locate, text};
use super::{dash_data, hls_data};
use crate::diagnostics::{Error, Result};
use crate::id::{KeyId, uuid};
use crate::keys::drm::{self, BoxFields};
use crate::keys::entry::KeyEntry;
use crate::keys::pssh::SystemId;
use crate::keys::request::Request;
use crate::keys::set::{DeferredError, KeySet};
use crate::keys::signalling::ManifestData;
use crate::protect::decode;

/// Adds the requests to `keys`. A content key may gain the IV that its signalling states.
pub(super) fn read(
    root: Node<'_, '_>,
    content_keys: &mut [KeyEntry],
    keys: &mut KeySet,
) -> Result<()> {
    let mut by_kid: HashMap<KeyId, &mut KeyEntry> =
        content_keys.iter_mut().map(|key| (key.kid, key)).collect();
    let mut notes = BTreeSet::new();

    for node in list_items(root, "DRMSystemList", "DRMSystem") {
        let located = |error| locate(node, error);
        let system =
            drm::system_named(node.attribute("systemId").unwrap_or_default()).map_err(located)?;
        let kid = node
            .attribute("kid")
            .map(str::parse)
            .transpose()
            .map_err(located)?;

        let key = kid
            .and_then(|kid| by_kid.get_mut(&kid))
            .map(|key| &mut **key);
        if kid.is_some() && key.is_none() {
            notes.insert("a DRMSystem has no effect, since its KID has no content key".into());
        }

        // Only a package needs this part, so only a package fails on it.
        let data = manifest_data(node, system, key, &mut notes).unwrap_or_else(|error| {
            keys.manifest_error
                .get_or_insert_with(|| DeferredError::new(&located(error)));
            ManifestData::default()
        });

        let request = request(node, system, &data)
            .map_err(located)?
            .with_data(data);
        if !request.is_empty() {
            keys.requests.push(request.only_for(kid));
        } else if keys.manifest_error.is_none() {
            let name = if system == drm::FAIRPLAY {
                "FairPlay".into()
            } else {
                uuid(&system)
            };
            notes.insert(format!(
                "the DRMSystem for {name} has no effect, since it holds no signalling"
            ));
        }
    }

    keys.notes.extend(notes);
    Ok(())
}

fn manifest_data(
    node: Node<'_, '_>,
    system: SystemId,
    key: Option<&mut KeyEntry>,
    notes: &mut BTreeSet<String>,
) -> Result<ManifestData> {
    let mut data = ManifestData::default();

    for child in children(node, "ContentProtectionData") {
        dash_data::read(child, system, &mut data, notes)?;
    }
    hls_data::read(node, system, key, &mut data, notes)?;
    Ok(data)
}

/// The boxes for the media: those of `PSSH`, or else that for the MPD, or else a generated one.
fn request(node: Node<'_, '_>, system: SystemId, data: &ManifestData) -> Result<Request> {
    if let Some(text) = children(node, "PSSH").find_map(text) {
        let bytes = decode(text).ok_or_else(|| Error::keys("the PSSH is not base64"))?;
        return Request::boxes(Some(system), &bytes);
    }

    match (&data.pssh, &data.playready_object) {
        (Some(pssh), _) => Ok(Request::given(pssh.clone())),
        (None, Some(object)) => Request::data(system, object),
        (None, None) => Ok(Request::generated(system, BoxFields::default())),
    }
}
