//! The TOML tables of a key file. A message gives line and column, and never quotes the file: any
//! of it may be a key.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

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
            let message = format!("this is not valid TOML ({})", error.message());
            let hint =
                "Write each field on its own line with its value in quotes, as in: key = \"...\"";

            Position { text, offset }.error(&message).advise(hint)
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
            let name = usual_spelling(written.get_ref());
            let Some(&name) = known.iter().find(|&&known| known == name) else {
                return Err(unknown_field(position, &name, known));
            };

            if table.has(name) {
                let error = position.error(&format!("`{name}` is given twice"));
                return Err(error.advise("Put each key under its own [[keys]] line"));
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

    /// `message` after the line and column.
    fn prefix(self, message: &str) -> String {
        let before = self.text.get(..self.offset).unwrap_or(self.text);
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;

        format!("line {line}, column {column}: {message}")
    }

    fn error(self, message: &str) -> Error {
        Error::keys(self.prefix(message))
    }

    /// `error` as a fault of the file here. It keeps its hint.
    fn locate(self, error: Error) -> Error {
        let located = self.error(&format!("{error:#}"));

        match error.hint() {
            Some(hint) => located.advise(hint),
            None => located,
        }
    }
}

/// A value, or the items of an array.
pub(super) fn items<'a>(value: &'a Value<'a>) -> &'a [Value<'a>] {
    match value.get_ref().as_array() {
        Some(array) => array,
        None => std::slice::from_ref(value),
    }
}

fn usual_spelling(field_name: &str) -> String {
    let name = field_name.to_ascii_lowercase().replace('-', "_");

    match name.as_str() {
        "key_id" => "kid".into(),
        "licence_url" | "la_url" | "laurl" => "license_url".into(),
        "uri" | "skd" | "skd_uri" => "key_uri".into(),
        _ => name,
    }
}

fn unknown_field(position: Position<'_>, name: &str, known: &[&str]) -> Error {
    if name == "scheme" {
        let message = position.prefix("unknown field `scheme`");
        return Error::new(Code::SchemeInKeyFile, message)
            .advise("The scheme is an option of the job");
    }

    // Only what is too short and too plain to be a key is repeated, or decides the suggestion.
    let is_plain = name
        .bytes()
        .all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    if is_plain && name.len() < SECRET_NAME_LEN {
        position
            .error(&format!("unknown field `{name}`"))
            .advise(suggest_field(name, known))
    } else {
        position
            .error("unknown field")
            .advise(suggest_field("kid", known))
    }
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
