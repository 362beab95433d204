//! XML from outside: no DOCTYPE, so no external entities; bounded depth; and errors that quote
//! nothing.

use std::fmt;

use roxmltree::{Document, TextPos};

use crate::diagnostics::Result;

const MAX_DEPTH: usize = 64;

/// Why a text is not read.
pub(crate) enum XmlFlaw {
    Doctype,
    TooDeep,
    Malformed(TextPos),
}

impl fmt::Display for XmlFlaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Doctype => f.write_str("the XML has a DOCTYPE, which could pull in other files"),
            Self::TooDeep => write!(f, "the XML is nested past the limit of {MAX_DEPTH} levels"),
            Self::Malformed(TextPos { row, col }) => {
                write!(f, "line {row}, column {col}: this is not well-formed XML")
            }
        }
    }
}

/// How comments, CDATA sections and processing instructions open (after the `<`) and close.
const NON_TAGS: [(&str, &str); 3] = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];

pub(crate) fn parse(text: &str) -> Result<Document<'_>, XmlFlaw> {
    check_depth(text)?;

    Document::parse(text).map_err(|error| match error {
        roxmltree::Error::DtdDetected => XmlFlaw::Doctype,
        error => XmlFlaw::Malformed(error.pos()),
    })
}

/// The XML parser recurses, so depth is bounded first. Only real tags count: a comment cannot hide
/// any.
fn check_depth(mut text: &str) -> Result<(), XmlFlaw> {
    let mut depth = 0usize;

    while let Some((_, markup)) = text.split_once('<') {
        if let Some(rest) = skip_non_tag(markup) {
            text = rest;
            continue;
        }

        let (tag, rest) = markup.split_at(tag_len(markup));
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.ends_with('/') {
            depth += 1;
        }

        if depth > MAX_DEPTH {
            return Err(XmlFlaw::TooDeep);
        }
        text = rest;
    }
    Ok(())
}

/// If `markup` opens one of [`NON_TAGS`], the text after its end.
fn skip_non_tag(markup: &str) -> Option<&str> {
    for (open, close) in NON_TAGS {
        if let Some(inside) = markup.strip_prefix(open) {
            return Some(inside.split_once(close).map_or("", |(_, rest)| rest));
        }
    }
    None
}

/// The number of bytes before the first `>` that is not in quotes.
fn tag_len(markup: &str) -> usize {
    let mut open_quote = None;

    for (at, byte) in markup.bytes().enumerate() {
        match (open_quote, byte) {
            (None, b'>') => return at,
            (None, b'"' | b'\'') => open_quote = Some(byte),
            (Some(quote), _) if byte == quote => open_quote = None,
            _ => {}
        }
    }
    markup.len()
}
