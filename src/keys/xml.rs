//! XML from outside: no DOCTYPE, so no external entities; bounded depth; and errors that quote nothing.

use roxmltree::Document;

use crate::diagnostics::{Error, Result};

const MAX_DEPTH: usize = 64;

pub(super) fn parse(text: &str) -> Result<Document<'_>> {
    check_depth(text)?;
    Document::parse(text).map_err(|error| match error {
        roxmltree::Error::DtdDetected => {
            Error::keys("the XML has a DOCTYPE, which could pull in other files")
                .advise("CPIX needs none; remove it")
        }
        error => Error::keys(format!(
            "line {}, column {}: this is not well-formed XML",
            error.pos().row,
            error.pos().col
        ))
        .advise("Export the document again"),
    })
}

/// The XML parser recurses, so depth is bounded first. Only real tags count: a comment cannot hide any.
fn check_depth(mut text: &str) -> Result<()> {
    let mut depth = 0usize;
    while let Some((_, tag)) = text.split_once('<') {
        let skipped = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")]
            .into_iter()
            .find(|(open, _)| tag.starts_with(open));
        if let Some((open, close)) = skipped {
            text = tag[open.len()..]
                .split_once(close)
                .map_or("", |(_, rest)| rest);
            continue;
        }
        let mut quote = None;
        let end = tag.find(|c| {
            quote = if quote == Some(c) {
                None
            } else {
                quote.or(matches!(c, '"' | '\'').then_some(c))
            };
            quote.is_none() && c == '>'
        });
        let (inside, rest) = tag.split_at(end.unwrap_or(tag.len()));
        depth = if inside.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!inside.ends_with('/'))
        };
        if depth > MAX_DEPTH {
            return Err(Error::keys(format!(
                "the XML is nested past the limit of {MAX_DEPTH} levels, so it is no CPIX document"
            )));
        }
        text = rest;
    }
    Ok(())
}
