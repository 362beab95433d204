//! The TOML key file. A message gives line and column, and never quotes the file: any of it may be a key.

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use zeroize::Zeroizing;

use super::choice::Scope;
use super::drm::{self, Request};
use super::{KeyEntry, KeySet};
use crate::diagnostics::{Code, Error, Result};
use crate::protect::{Iv, decode};

const TOP_FIELDS: &[&str] = &["kid", "key", "iv", "tracks", "period", "keys", "pssh"];
const KEY_FIELDS: &[&str] = &["kid", "key", "iv", "tracks", "period"];
const PSSH_FIELDS: &[&str] = &["system", "data", "box", "license_url"];
const ALIASES: &[(&str, &str)] = &[
    ("key_id", "kid"),
    ("licence_url", "license_url"),
    ("la_url", "license_url"),
];

type Value<'a> = Spanned<DeValue<'a>>;

pub(super) fn parse(text: &str) -> Result<KeySet> {
    // Word processors and chat programs change quotes and spaces.
    let mut plain = Zeroizing::new(String::with_capacity(text.len()));
    plain.extend(text.chars().filter(|&c| c != '\u{200b}').map(|c| match c {
        '\u{201c}' | '\u{201d}' | '\u{201e}' => '"',
        '\u{2018}' | '\u{2019}' => '\'',
        c if c.is_whitespace() && !c.is_ascii() => ' ',
        c => c,
    }));
    let file = File(&plain);
    let root = DeTable::parse(&plain).map_err(|error| {
        let advice =
            "Write each field on its own line with its value in quotes, as in: key = \"...\"";
        file.error(
            error.span().map_or(0, |span| span.start),
            &format!("this is not valid TOML ({}). {advice}", error.message()),
        )
    })?;
    let top = file.section(root.get_ref(), 0, TOP_FIELDS)?;
    let mut keys = KeySet::default();
    if KEY_FIELDS.iter().any(|name| top.get(name).is_some()) {
        keys.entries = top.entries()?;
    }
    for section in top.sections("keys", KEY_FIELDS)? {
        keys.entries.extend(section.entries()?);
    }
    for section in top.sections("pssh", PSSH_FIELDS)? {
        keys.requests.push(section.request()?);
    }
    if keys.entries.is_empty() {
        return Err(Error::new(
            Code::NotAKeyFile,
            "there is no key in it: it needs kid = \"...\" and key = \"...\"",
        ));
    }
    Ok(keys)
}

#[derive(Clone, Copy)]
struct File<'a>(&'a str);

impl<'a> File<'a> {
    fn error(self, at: usize, message: &str) -> Error {
        let before = self.0.get(..at).unwrap_or(self.0);
        let column = before
            .rsplit('\n')
            .next()
            .unwrap_or_default()
            .chars()
            .count()
            + 1;
        Error::keys(format!(
            "line {}, column {column}: {message}",
            before.matches('\n').count() + 1
        ))
    }

    fn section(
        self,
        table: &'a DeTable<'a>,
        at: usize,
        known: &[&'static str],
    ) -> Result<Section<'a>> {
        let mut section = Section {
            file: self,
            at,
            fields: Vec::new(),
        };
        for (written, value) in table {
            let (at, name) = (
                written.span().start,
                written.get_ref().to_ascii_lowercase().replace('-', "_"),
            );
            let name = ALIASES
                .iter()
                .find(|alias| alias.0 == name)
                .map_or(name.as_str(), |alias| alias.1);
            let Some(&name) = known.iter().find(|&&known| known == name) else {
                // Only what is too short and too plain to be a key is repeated.
                let is_word = name.len() < 16
                    && name
                        .bytes()
                        .all(|byte| byte.is_ascii_lowercase() || byte == b'_');
                let (shown, word) = if is_word {
                    (format!(" `{name}`"), name)
                } else {
                    (String::new(), "kid")
                };
                if word == "scheme" {
                    let error = self.error(at, "unknown field `scheme`");
                    return Err(Error::new(Code::SchemeInKeyFile, error.message())
                        .advise("The scheme is an option of the job"));
                }
                let nearest = known
                    .iter()
                    .min_by_key(|known| strsim::damerau_levenshtein(known, word))
                    .unwrap_or(&"kid");
                return Err(self.error(
                    at,
                    &format!(
                        "unknown field{shown}. Did you mean `{nearest}`? The fields here are: {}",
                        known.join(", ")
                    ),
                ));
            };
            if section.get(name).is_some() {
                return Err(self.error(
                    at,
                    &format!("`{name}` is given twice. Put each key under its own [[keys]] line"),
                ));
            }
            section.fields.push((name, value));
        }
        Ok(section)
    }
}

/// A table whose field names are all known.
struct Section<'a> {
    file: File<'a>,
    at: usize,
    fields: Vec<(&'static str, &'a Value<'a>)>,
}

/// A value, or the items of an array.
fn items<'a>(value: &'a Value<'a>) -> &'a [Value<'a>] {
    value
        .get_ref()
        .as_array()
        .map_or(std::slice::from_ref(value), |array| array)
}

impl<'a> Section<'a> {
    fn get(&self, name: &str) -> Option<&'a Value<'a>> {
        self.fields
            .iter()
            .find(|field| field.0 == name)
            .map(|field| field.1)
    }

    fn sections(&self, name: &str, known: &[&'static str]) -> Result<Vec<Self>> {
        let tables = self.get(name).map(items).unwrap_or_default().iter().map(|item| match item.get_ref().as_table() {
            Some(table) => self.file.section(table, item.span().start, known),
            None => Err(self.file.error(
                item.span().start,
                &format!("`{name}` must be a table. Write [[{name}]] on a line, with its fields below"),
            )),
        });
        tables.collect()
    }

    /// Converts a string, or a number as it was written. An error gains the value's place.
    fn convert<T>(
        &self,
        name: &str,
        value: &Value<'_>,
        convert: impl FnOnce(&str) -> Result<T>,
    ) -> Result<T> {
        let text = match value.get_ref() {
            DeValue::String(text) => Ok(&**text),
            DeValue::Integer(_) | DeValue::Float(_) => {
                Ok(self.file.0.get(value.span()).unwrap_or_default())
            }
            _ => Err(Error::keys(format!("`{name}` must be text in quotes"))),
        };
        text.and_then(convert)
            .map_err(|error| self.file.error(value.span().start, &error.to_string()))
    }

    fn optional<T>(
        &self,
        name: &str,
        convert: impl FnOnce(&str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(name)
            .map(|value| self.convert(name, value, convert))
            .transpose()
    }

    fn required<T>(&self, name: &str, convert: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        self.optional(name, convert)?.ok_or_else(|| {
            self.file.error(
                self.at,
                &format!("`{name}` is missing. Add a line: {name} = \"...\""),
            )
        })
    }

    /// An entry for each item of `tracks`.
    fn entries(&self) -> Result<Vec<KeyEntry>> {
        let mut entry = KeyEntry::new(
            self.required("kid", str::parse)?,
            self.required("key", str::parse)?,
        );
        entry.iv = self.optional("iv", str::parse::<Iv>)?;
        entry.constant_iv = entry.iv;
        entry.period = self.optional("period", |text| {
            text.trim()
                .parse()
                .map_err(|_| Error::keys("`period` must be a whole number, from 0"))
        })?;
        let Some(tracks) = self.get("tracks") else {
            return Ok(vec![entry]);
        };
        let bad = "`tracks` must be \"video\", \"audio\", \"sd\", \"hd\", \"uhd\" or a list of track IDs such as [1, 2]";
        let mut entries = Vec::new();
        for item in items(tracks) {
            let scopes = self.convert("tracks", item, |text| {
                text.split(',')
                    .map(|name| Scope::named(name).ok_or_else(|| Error::keys(bad)))
                    .collect::<Result<Vec<_>>>()
            })?;
            entries.extend(scopes.into_iter().map(|scope| KeyEntry {
                scope,
                ..entry.clone()
            }));
        }
        if entries.is_empty() {
            Err(self.file.error(tracks.span().start, bad))
        } else {
            Ok(entries)
        }
    }

    fn request(&self) -> Result<Request> {
        let bytes = |name: &str, text: &str| {
            decode(text).ok_or_else(|| Error::keys(format!("`{name}` is neither hex nor base64")))
        };
        let failed = |message: &str| Err(self.file.error(self.at, message));
        let url = self.optional("license_url", |text| Ok(text.trim().to_owned()))?;
        if ["data", "box", "license_url"]
            .iter()
            .filter(|name| self.get(name).is_some())
            .count()
            > 1
        {
            return failed(
                "give only one of `data`, `box` and `license_url`: a vendor's data and boxes are written unchanged",
            );
        }
        let system = self.optional("system", drm::system_named)?;
        if let Some(request) =
            self.optional("box", |text| Request::boxes(system, &bytes("box", text)?))?
        {
            return Ok(request);
        }
        let Some(system) = system else {
            return failed(
                "`system` is missing. Add a line: system = \"widevine\", \"playready\", \"common\" or a UUID",
            );
        };
        match self.optional("data", |text| Request::data(system, &bytes("data", text)?))? {
            Some(request) => Ok(request),
            None => Request::generated(system, url).or_else(|error| failed(&error.to_string())),
        }
    }
}
