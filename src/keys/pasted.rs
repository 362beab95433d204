//! Keys as other tools take or give them: `KID:KEY`, Shaka Packager's `key_id=:key=`, and JSON. No
//! message quotes the text.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Deserialize;

use super::entry::KeyEntry;
use super::scope::Scope;
use crate::diagnostics::{Error, Result};
use crate::protect::{Iv, decode_array};

/// The shortest spelling of a KID or a key, which is base64.
const MIN_VALUE_LEN: usize = 22;

/// `None` if the text is in none of these forms.
pub(super) fn parse(text: &str) -> Result<Option<Vec<KeyEntry>>> {
    if let Some((lines_before, json_text)) = json_part(text) {
        return json(json_text, lines_before).map(Some);
    }

    let first = words(text).next().map_or("", |(_, word)| word);
    check_separator(first, text)?;
    if !is_key_word(first) {
        return Ok(None);
    }

    let entries = words(text).map(|(line, word)| {
        entry(word).map_err(|error| error.within_keys(&format!("line {line}")))
    });
    entries.collect::<Result<_>>().map(Some)
}

/// The number of blank lines and comments, and the rest, if that starts as JSON does.
fn json_part(text: &str) -> Option<(usize, &str)> {
    let is_comment = |line: &&str| {
        line.trim().is_empty()
            || ["#", "//"]
                .iter()
                .any(|mark| line.trim_start().starts_with(mark))
    };
    let comments = text.split_inclusive('\n').take_while(is_comment);
    let rest = &text[comments.clone().map(str::len).sum()..];

    let start = rest.trim_start();
    let start = start.strip_prefix('[').unwrap_or(start).trim_start();
    let is_object = start
        .strip_prefix('{')?
        .trim_start()
        .starts_with(['"', '\'', '}']);
    is_object.then(|| (comments.count(), rest))
}

/// Fails if the text starts as one of the forms does, but goes on without its colon.
fn check_separator(first: &str, text: &str) -> Result<()> {
    let value = first.split('=').next().unwrap_or_default();
    if decode_array(value).is_ok() && !first.contains(':') {
        let error = Error::keys("it starts with a value that no colon and key directly follow");
        return Err(error.advise("Write KID:KEY, without spaces"));
    }

    if first.starts_with("key_id=") && !first.contains(':') && text.contains(",key=") {
        let error = Error::keys("a comma stands between `key_id` and `key`");
        return Err(error.advise("Write key_id=KID:key=KEY"));
    }
    Ok(())
}

/// Each with the number of its line. Comments, quotes and the flags of a command line are left out.
fn words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_separator = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"' | '\'' | '\\');

    (1..).zip(text.lines()).flat_map(move |(number, line)| {
        let content = line.split('#').next().unwrap_or_default();
        let words = content.split(is_separator).map(without_flag);

        words
            .filter(|word| !word.is_empty())
            .map(move |word| (number, word))
    })
}

fn without_flag(word: &str) -> &str {
    match word.split_once('=').unwrap_or((word, "")) {
        ("--key" | "--keys", value) => value,
        ("--enable_raw_key_encryption" | "--enable_raw_key_decryption", _) => "",
        _ => word,
    }
}

fn is_key_word(word: &str) -> bool {
    let is_long = |part: &str| part.len() >= MIN_VALUE_LEN;
    let is_pair = |(kid, key): (&str, &str)| {
        is_long(kid) || (is_long(key) && kid.contains(|c: char| c.is_ascii_digit()))
    };

    is_named(word) || word.split_once(':').is_some_and(is_pair)
}

fn is_named(word: &str) -> bool {
    word.contains(':') && word.split(':').any(|field| field.starts_with("key_id="))
}

fn entry(word: &str) -> Result<KeyEntry> {
    if is_named(word) {
        return named_entry(word);
    }

    match word.split_once(':') {
        Some((track, _)) if track.parse::<u32>().is_ok() && track.len() < MIN_VALUE_LEN => Err(
            Error::keys("this key is given for a track ID, but a KID is needed")
                .advise("Write KID:KEY"),
        ),
        Some((_, rest)) if rest.contains(':') => Err(Error::keys("there is more than one colon")
            .advise("Write KID:KEY, or key_id=KID:key=KEY:iv=IV")),
        Some((kid, key)) => Ok(KeyEntry::new(kid.parse()?, key.parse()?)),
        None => Err(
            Error::keys("this is neither KID:KEY nor key_id=KID:key=KEY")
                .advise("Put nothing else in the file, but comments after #"),
        ),
    }
}

/// As in `label=SD:key_id=...:key=...:iv=...`.
fn named_entry(word: &str) -> Result<KeyEntry> {
    let mut fields = BTreeMap::new();
    for field in word.split(':') {
        let (name, value) = field.split_once('=').unwrap_or(("", ""));

        if !["label", "key_id", "key", "iv"].contains(&name) || fields.insert(name, value).is_some()
        {
            let error = Error::keys("a field is unknown, or is given twice");
            return Err(error
                .advise("The fields are label, key_id, key and iv; a comma starts the next key"));
        }
    }

    let required = |name: &str| {
        fields
            .get(name)
            .ok_or_else(|| Error::keys(format!("`{name}` is missing")))
    };
    let mut entry = KeyEntry::new(required("key_id")?.parse()?, required("key")?.parse()?);

    entry.scope = Scope::labelled(fields.get("label").unwrap_or(&""));
    entry.iv = fields
        .get("iv")
        .map(|text| text.parse::<Iv>())
        .transpose()?;
    entry.constant_iv = entry.iv;
    Ok(entry)
}

/// It borrows from the text where it can, so that no copy of a key is left.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// RFC 7517, as a Clear Key licence has it.
#[derive(Deserialize)]
struct WebKey<'a> {
    #[serde(borrow)]
    kid: Text<'a>,
    #[serde(borrow)]
    k: Text<'a>,
}

#[derive(Deserialize)]
struct WebKeySet<'a> {
    #[serde(borrow)]
    keys: Vec<WebKey<'a>>,
}

/// A JSON Web Key, a set of them, or the map from KID to key that players take.
fn json(text: &str, lines_before: usize) -> Result<Vec<KeyEntry>> {
    if let Err(error) = serde_json::from_str::<serde::de::IgnoredAny>(text) {
        let message = format!(
            "line {}, column {}: this is not valid JSON",
            lines_before + error.line(),
            error.column()
        );
        return Err(Error::keys(message)
            .advise("It needs double quotes, and no comma before a closing bracket"));
    }

    let keys = if let Ok(set) = serde_json::from_str::<WebKeySet<'_>>(text) {
        set.keys
    } else if let Ok(keys) = serde_json::from_str::<Vec<WebKey<'_>>>(text) {
        keys
    } else if let Ok(key) = serde_json::from_str::<WebKey<'_>>(text) {
        vec![key]
    } else {
        let map: BTreeMap<Text<'_>, Text<'_>> = serde_json::from_str(text).unwrap_or_default();
        let is_of_kids = map.keys().all(|kid| kid.0.len() >= MIN_VALUE_LEN);

        map.into_iter()
            .filter(|_| is_of_kids)
            .map(|(kid, k)| WebKey { kid, k })
            .collect()
    };

    if keys.is_empty() {
        let message =
            "this is JSON, but no JSON Web Key set in which each key has a `kid` and a `k`";
        return Err(Error::keys(message)
            .advise("If it is a key server's answer, it may say what went wrong"));
    }

    let entry = |key: &WebKey<'_>| Ok(KeyEntry::new(key.kid.0.parse()?, key.k.0.parse()?));
    (1..)
        .zip(&keys)
        .map(|(number, key)| {
            entry(key).map_err(|error: Error| error.within_keys(&format!("key {number}")))
        })
        .collect()
}
