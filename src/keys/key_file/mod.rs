//! The TOML key file: its fields, and what they mean.

mod systems;
mod table;

use zeroize::Zeroizing;

use self::table::{Document, Table, items};

use super::entry::KeyEntry;

use super::scope::Scope;
use super::set::KeySet;
use crate::diagnostics::{Code, Error, Result};
use crate::protect::Iv;

const TOP_FIELDS: &[&str] = &["kid", "key", "iv", "tracks", "period", "keys", "pssh"];
const KEY_FIELDS: &[&str] = &["kid", "key", "iv", "tracks", "period"];

const BAD_TRACKS: &str = "`tracks` must be \"video\", \"audio\", \"sd\", \"hd\", \"uhd\" \
                          or a list of track IDs such as [1, 2]";

pub(super) fn parse(text: &str) -> Result<KeySet> {
    let text = with_plain_punctuation(text);
    let document = Document::parse(&text)?;
    let top = document.top_table(TOP_FIELDS)?;

    let mut keys = KeySet::default();
    if KEY_FIELDS.iter().any(|name| top.has(name)) {
        keys.entries = key_entries(&top)?;
    }
    for table in top.tables("keys", KEY_FIELDS)? {
        keys.entries.extend(key_entries(&table)?);
    }
    for table in top.tables("pssh", systems::FIELDS)? {
        keys.requests.push(systems::request(&table, &keys.entries)?);
    }

    if keys.entries.is_empty() {
        let message = "there is no key in it: it needs kid = \"...\" and key = \"...\"";
        return Err(Error::new(Code::NotAKeyFile, message));
    }
    Ok(keys)
}

/// Word processors and chat programs change quotes and spaces.
fn with_plain_punctuation(text: &str) -> Zeroizing<String> {
    const ZERO_WIDTH_SPACE: char = '\u{200b}';

    let mut plain = Zeroizing::new(String::with_capacity(text.len()));
    for character in text.chars() {
        match character {
            ZERO_WIDTH_SPACE => {}
            '\u{201c}' | '\u{201d}' | '\u{201e}' => plain.push('"'),
            '\u{2018}' | '\u{2019}' => plain.push('\''),
            _ if character.is_whitespace() && !character.is_ascii() => plain.push(' '),
            _ => plain.push(character),
        }
    }
    plain
}

/// An entry for each item of `tracks`.
fn key_entries(table: &Table<'_>) -> Result<Vec<KeyEntry>> {
    let kid = table.required("kid", str::parse)?;
    let key = table.required("key", str::parse)?;

    let mut entry = KeyEntry::new(kid, key);
    entry.iv = table.optional("iv", str::parse::<Iv>)?;
    entry.constant_iv = entry.iv;
    entry.period = table.optional("period", parse_period)?;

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
