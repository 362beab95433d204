//! XML from outside: no DOCTYPE, so no external entities; bounded depth; and errors that quote
//! nothing.

use roxmltree::Document;

use crate::diagnostics::{Error, Result};

const MAX_DEPTH: usize = 64;

/// How comments, CDATA sections and processing instructions open (after the `<`) and close.
const NON_TAGS: [(&str, &str); 3] = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];

pub(super) fn parse(text: &str) -> Result<Document<'_>> {
    check_depth(text)?;

    Document::parse(text).map_err(|error| match error {
        roxmltree::Error::DtdDetected => {
            Error::keys("the XML has a DOCTYPE, which could pull in other files")
                .advise("CPIX needs none; remove it")
        }
        error => {
            let roxmltree::TextPos { row, col } = error.pos();
            Error::keys(format!(
                "line {row}, column {col}: this is not well-formed XML"
            ))
            .advise("Export the document again")
        }
    })
}

/// The XML parser recurses, so depth is bounded first. Only real tags count: a comment cannot hide
/// any.
fn check_depth(mut text: &str) -> Result<()> {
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
            return Err(Error::keys(format!(
                "the XML is nested past the limit of {MAX_DEPTH} levels, so it is no CPIX \
                 document"
            )));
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
