//! The TOML key file: its fields, and what they mean.

mod fields;
mod quotes;
mod systems;
mod table;

use self::fields::{KEY_FIELDS, PSSH_FIELDS, TOP_FIELDS};
use self::table::{Document, Table, items};

use super::entry::KeyEntry;

use super::scope::Scope;
use super::set::KeySet;
use crate::diagnostics::{Code, Error, Result};
use crate::protect::Iv;

const BAD_TRACKS: &str = "`tracks` must be \"video\", \"audio\", \"sd\", \"hd\", \"uhd\" \
                          or a list of track IDs such as [1, 2]";

pub(super) fn is_toml(text: &str) -> bool {
    Document::parse(text).is_ok()
}

pub(super) fn parse(text: &str) -> Result<KeySet> {
    let quoted = (!is_toml(text)).then(|| quotes::added(text));
    let document = Document::parse(quoted.as_ref().map_or(text, |quoted| quoted))?;
    let top = document.top_table(TOP_FIELDS)?;

    let mut entries = Vec::new();
    if KEY_FIELDS.iter().any(|name| top.has(name)) {
        entries = key_entries(&top)?;
    }
    for table in top.tables("keys", KEY_FIELDS)? {
        entries.extend(key_entries(&table)?);
    }

    let mut keys = KeySet::default();
    for table in top.tables("pssh", PSSH_FIELDS)? {
        keys.requests.push(systems::request(&table, &entries)?);
    }
    keys.set_entries(entries);

    let lacks_scheme = |url: &String| !url.contains("://") && !url.starts_with('/');
    if keys
        .requests
        .iter()
        .any(|request| request.data.license_url.as_ref().is_some_and(lacks_scheme))
    {
        keys.notes
            .push("a license_url has no https://, so players take it for a path".into());
    }

    if keys.entries.is_empty() {
        let message = "there is no key in it: it needs kid = \"...\" and key = \"...\"";
        return Err(Error::new(Code::NotAKeyFile, message));
    }
    Ok(keys)
}

/// An entry for each item of `tracks`.
fn key_entries(table: &Table<'_>) -> Result<Vec<KeyEntry>> {
    let kid = table.required("kid", str::parse)?;
    let key = table.required("key", str::parse)?;

    let mut entry = KeyEntry::new(kid, key);
    entry.iv = table.optional("iv", str::parse::<Iv>)?;
    entry.constant_iv = entry.iv;
    entry.period = table.optional("period", parse_period)?;

    if let Some(scope) = table.optional("label", |text| Ok(Scope::labelled(text)))? {
        if table.has("tracks") {
            let error = table.error("`label` and `tracks` both say which tracks the key is for");
            return Err(error.advise("Give one. A name for people goes after a #"));
        }
        entry.scope = scope;
    }

    let Some(tracks) = table.get("tracks") else {
        return Ok(vec![entry]);
    };

    let mut entries = Vec::new();
    for item in items(tracks) {
        for scope in table.convert("tracks", item, parse_scopes)? {
            entries.push(KeyEntry {
                scope,
                ..entry.clone()
            });
        }
    }

    if entries.is_empty() {
        return Err(table.error_at(tracks, BAD_TRACKS));
    }
    Ok(entries)
}

fn parse_period(text: &str) -> Result<u32> {
    text.trim()
        .parse()
        .map_err(|_| Error::keys("`period` must be a whole number, from 0"))
}

fn parse_scopes(text: &str) -> Result<Vec<Scope>> {
    text.split(',')
        .map(|name| Scope::named(name).ok_or_else(|| Error::keys(BAD_TRACKS)))
        .collect()
}
