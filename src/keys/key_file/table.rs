//! The TOML tables of a key file. A message gives line and column, and never quotes the file: any
//! of it may be a key.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::fields::{KEY_FIELDS, PSSH_FIELDS};
use crate::diagnostics::{Code, Error, Result};

/// An unknown field name of this length or more may be a key, so no error repeats it.
const SECRET_NAME_LEN: usize = 16;

pub(super) type Value<'a> = Spanned<DeValue<'a>>;

pub(super) struct Document<'a> {
    text: &'a str,
    root: DeTable<'a>,
}

/// A table whose field names are all known.
pub(super) struct Table<'a> {
    start: Position<'a>,
    fields: Vec<Field<'a>>,
}

struct Field<'a> {
    name: &'static str,
    value: &'a Value<'a>,
}

/// A byte of the file.
#[derive(Clone, Copy)]
struct Position<'a> {
    text: &'a str,
    offset: usize,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let root = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);

            syntax_error(Position { text, offset }, error.message())
        })?;

        Ok(Self {
            text,
            root: root.into_inner(),
        })
    }

    pub fn top_table(&self, known: &[&'static str]) -> Result<Table<'_>> {
        let start = Position {
            text: self.text,
            offset: 0,
        };

        Table::new(&self.root, start, known)
    }
}

impl<'a> Table<'a> {
    fn new(toml: &'a DeTable<'a>, start: Position<'a>, known: &[&'static str]) -> Result<Self> {
        let mut table = Self {
            start,
            fields: Vec::new(),
        };

        for (written, value) in toml {
            let position = start.of(written);
            let name = usual_spelling(written.get_ref(), value);
            let Some(&name) = known.iter().find(|&&known| known == name) else {
                return Err(unknown_field(position, &name, known));
            };

            if table.has(name) {
                return Err(given_twice(position, name));
            }
            table.fields.push(Field { name, value });
        }
        Ok(table)
    }

    pub fn get(&self, name: &str) -> Option<&'a Value<'a>> {
        let field = self.fields.iter().find(|field| field.name == name)?;

        Some(field.value)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// The tables under `name`, which may have only the `known` fields.
    pub fn tables(&self, name: &str, known: &[&'static str]) -> Result<Vec<Self>> {
        let mut tables = Vec::new();

        for item in self.get(name).map(items).unwrap_or_default() {
            let Some(toml) = item.get_ref().as_table() else {
                let error = self.error_at(item, &format!("`{name}` must be a table"));
                let hint = format!("Write [[{name}]] on a line, with its fields below");
                return Err(error.advise(hint));
            };
            tables.push(Self::new(toml, self.start.of(item), known)?);
        }
        Ok(tables)
    }

    /// Converts a string, or a number as it was written. An error gains the value's place.
    pub fn convert<T>(
        &self,
        name: &str,
        value: &Value<'_>,
        parse: impl FnOnce(&str) -> Result<T>,
    ) -> Result<T> {
        let text = match value.get_ref() {
            DeValue::String(text) => text,
            DeValue::Integer(_) | DeValue::Float(_) => {
                self.start.text.get(value.span()).unwrap_or_default()
            }
            _ => return Err(self.error_at(value, &format!("`{name}` must be text in quotes"))),
        };

        parse(text).map_err(|error| self.start.of(value).locate(error))
    }

    pub fn optional<T>(
        &self,
        name: &str,
        parse: impl FnOnce(&str) -> Result<T>,
    ) -> Result<Option<T>> {
        match self.get(name) {
            Some(value) => self.convert(name, value, parse).map(Some),
            None => Ok(None),
        }
    }

    pub fn required<T>(&self, name: &str, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        let Some(value) = self.get(name) else {
            let error = self.error(&format!("`{name}` is missing"));
            return Err(error.advise(format!("Add a line: {name} = \"...\"")));
        };

        self.convert(name, value, parse)
    }

    /// An error at the start of the table.
    pub fn error(&self, message: &str) -> Error {
        self.start.error(message)
    }

    pub fn error_at(&self, value: &Value<'_>, message: &str) -> Error {
        self.start.of(value).error(message)
    }
}

impl Position<'_> {
    /// The start of something else in the same file.
    fn of<T>(self, item: &Spanned<T>) -> Self {
        Self {
            offset: item.span().start,
            ..self
        }
    }

    fn describe(self) -> String {
        let before = self.text.get(..self.offset).unwrap_or(self.text);
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;

        format!("line {line}, column {column}")
    }

    fn error(self, message: &str) -> Error {
        Error::keys(format!("{}: {message}", self.describe()))
    }

    fn locate(self, error: Error) -> Error {
        error.within_keys(&self.describe())
    }
}

/// The parser's own words are of no use to someone who does not know TOML's grammar.
fn syntax_error(position: Position<'_>, parser_says: &str) -> Error {
    if parser_says.contains("duplicate key") {
        let rest = position.text.get(position.offset..).unwrap_or_default();
        let name = rest
            .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
            .next();

        return given_twice(position, name.unwrap_or_default());
    }

    let hint = "Write each field on its own line with its value in quotes, as in: key = \"...\"";
    position.error("this is not valid TOML").advise(hint)
}

fn given_twice(position: Position<'_>, name: &str) -> Error {
    let name = name.to_ascii_lowercase();
    let what = if is_safe_to_repeat(&name) {
        format!("`{name}`")
    } else {
        "a field".into()
    };

    let hint = match PSSH_FIELDS.contains(&name.as_str()) && name != "kid" || name == "pssh" {
        true => "Put each system under its own [[pssh]] line",
        false => "Put each key under its own [[keys]] line",
    };
    position
        .error(&format!("{what} is given twice"))
        .advise(hint)
}

/// A value, or the items of an array.
pub(super) fn items<'a>(value: &'a Value<'a>) -> &'a [Value<'a>] {
    match value.get_ref().as_array() {
        Some(array) => array,
        None => std::slice::from_ref(value),
    }
}

fn usual_spelling(field_name: &str, value: &Value<'_>) -> String {
    let is_tables = items(value)
        .first()
        .is_some_and(|item| item.get_ref().as_table().is_some());
    let name = field_name.to_ascii_lowercase().replace('-', "_");

    match name.as_str() {
        "key" if is_tables => "keys".into(),
        "key_id" | "keyid" => "kid".into(),
        "licence_url" | "la_url" | "laurl" => "license_url".into(),
        "uri" | "skd" | "skd_uri" => "key_uri".into(),
        _ => name,
    }
}

fn unknown_field(position: Position<'_>, name: &str, known: &[&str]) -> Error {
    if name == "scheme" {
        let message = format!("{}: unknown field `scheme`", position.describe());
        return Error::new(Code::SchemeInKeyFile, message)
            .advise("The scheme is an option of the job");
    }

    if KEY_FIELDS.contains(&name) {
        return position
            .error(&format!("`{name}` belongs to a key, not to a DRM system"))
            .advise("Put it above the first [[pssh]] line, or under a [[keys]] line");
    }
    if PSSH_FIELDS.contains(&name) {
        let system = if ["content_id", "provider"].contains(&name) {
            "widevine"
        } else {
            "..."
        };
        return position
            .error(&format!("`{name}` belongs to a DRM system, not to a key"))
            .advise(format!(
                "Put it under a [[pssh]] line, with system = \"{system}\""
            ));
    }

    if is_safe_to_repeat(name) {
        position
            .error(&format!("unknown field `{name}`"))
            .advise(suggest_field(name, known))
    } else {
        position
            .error("unknown field")
            .advise(suggest_field("kid", known))
    }
}

/// Only what is too short and too plain to be a key is repeated, or decides a suggestion.
fn is_safe_to_repeat(name: &str) -> bool {
    let is_plain = name
        .bytes()
        .all(|byte| byte.is_ascii_lowercase() || byte == b'_');

    is_plain && (1..SECRET_NAME_LEN).contains(&name.len())
}

fn suggest_field(name: &str, known: &[&str]) -> String {
    let nearest = known
        .iter()
        .min_by_key(|known| strsim::damerau_levenshtein(known, name))
        .unwrap_or(&"kid");

    format!(
        "Did you mean `{nearest}`? The fields here are: {}",
        known.join(", ")
    )
}
