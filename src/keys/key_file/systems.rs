//! The `[[pssh]]` tables: what a DRM system gets in the media and in the manifests.

use zeroize::Zeroizing;

use super::table::Table;
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::keys::drm::{self, BoxFields, FAIRPLAY, PLAYREADY, WIDEVINE};
use crate::keys::entry::KeyEntry;
use crate::keys::pssh::SystemId;
use crate::keys::request::Request;
use crate::keys::signalling::{HlsKey, ManifestData};
use crate::protect::decode;

/// `keys` are all those of the file.
pub(super) fn request(table: &Table<'_>, keys: &[KeyEntry]) -> Result<Request> {
    let request = boxes(table)?;
    let data = manifest_data(table, request.system)?;
    let request = request.with_data(data);

    if request.is_empty() {
        return Err(match request.system {
            FAIRPLAY => table
                .error("FairPlay has no pssh box; it needs the URI that players ask for the key")
                .advise("Add a line: key_uri = \"skd://...\""),
            _ => table
                .error("only common, widevine and playready boxes can be generated")
                .advise("Add the vendor's `data` or `box`"),
        });
    }

    let kid = table.optional("kid", |text| known_kid(text, keys))?;
    Ok(request.only_for(kid))
}

fn known_kid(text: &str, keys: &[KeyEntry]) -> Result<KeyId> {
    let kid = text.parse()?;

    match keys.iter().any(|key| key.kid == kid) {
        true => Ok(kid),
        false => Err(Error::keys("no key in this file has that KID")),
    }
}

fn boxes(table: &Table<'_>) -> Result<Request> {
    let has_widevine_field = table.has("content_id") || table.has("provider");
    let contents = [table.has("data"), table.has("box"), has_widevine_field];
    if contents.iter().filter(|&&is_given| is_given).count() > 1 {
        let message = "give only one of `data`, `box`, and `content_id` with `provider`: \
                       a vendor's data and boxes are written unchanged";
        return Err(table.error(message));
    }

    let system = table.optional("system", drm::system_named)?;
    let parse_boxes = |text: &str| Request::boxes(system, &parse_bytes("box", text)?);
    if let Some(request) = table.optional("box", parse_boxes)? {
        return Ok(request);
    }

    let Some(system) = system else {
        let hint =
            "Add a line: system = \"widevine\", \"playready\", \"fairplay\", \"common\" or a UUID";
        return Err(table.error("`system` is missing").advise(hint));
    };
    if has_widevine_field && system != WIDEVINE {
        let error = table.error("only a widevine box carries `content_id` and `provider`");
        return Err(error.advise("Remove them here"));
    }

    let parse_data = |text: &str| Request::data(system, &parse_bytes("data", text)?);
    if let Some(request) = table.optional("data", parse_data)? {
        return Ok(request);
    }

    let fields = BoxFields {
        license_url: table
            .optional("license_url", trimmed)?
            .filter(|_| system == PLAYREADY),
        provider: table.optional("provider", trimmed)?,
        content_id: table.optional("content_id", parse_content_id)?,
    };
    Ok(Request::generated(system, fields))
}

fn manifest_data(table: &Table<'_>, system: SystemId) -> Result<ManifestData> {
    let key = table.optional("key_uri", |text| HlsKey::for_system(text, system))?;

    Ok(ManifestData {
        license_url: table.optional("license_url", trimmed)?,
        media_keys: Vec::from_iter(key),
        ..ManifestData::default()
    })
}

/// Text, or hex after `0x`.
fn parse_content_id(text: &str) -> Result<Vec<u8>> {
    match text.strip_prefix("0x") {
        Some(digits) => hex::decode(digits)
            .map_err(|_| Error::keys("`content_id` starts with 0x, but is not hex")),
        None => Ok(text.into()),
    }
}

fn trimmed(text: &str) -> Result<String> {
    Ok(text.trim().into())
}

fn parse_bytes(name: &str, text: &str) -> Result<Zeroizing<Vec<u8>>> {
    decode(text).ok_or_else(|| Error::keys(format!("`{name}` is neither hex nor base64")))
}
