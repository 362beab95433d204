//! Reading the elements of a CPIX document, with errors that give the line.

use roxmltree::Node;

use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::protect::decode_base64;

pub(super) fn children<'a>(parent: Node<'a, 'a>, name: &str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent
        .children()
        .filter(move |child| child.is_element() && child.tag_name().name() == name)
}

/// Each element named `item`, in each child of `root` named `list`.
pub(super) fn list_items<'a>(
    root: Node<'a, 'a>,
    list: &str,
    item: &str,
) -> impl Iterator<Item = Node<'a, 'a>> {
    children(root, list).flat_map(move |list| children(list, item))
}

/// The first element named `name` at any depth.
pub(super) fn descendant<'a>(parent: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    parent
        .descendants()
        .find(|inner| inner.tag_name().name() == name)
}

/// The text of `node`; `None` if it is blank, as in a request.
pub(super) fn text<'a>(node: Node<'a, 'a>) -> Option<&'a str> {
    node.text().map(str::trim).filter(|text| !text.is_empty())
}

/// What the text of `node` stands for. The error has no place.
pub(super) fn base64(node: Node<'_, '_>) -> Result<Vec<u8>> {
    match decode_base64(text(node).unwrap_or_default()) {
        Some(bytes) => Ok(bytes.to_vec()),
        None => Err(Error::keys(format!(
            "{} is not base64",
            safe_name(node.tag_name().name())
        ))),
    }
}

/// The same, where that is text again.
pub(super) fn base64_text(node: Node<'_, '_>) -> Result<String> {
    String::from_utf8(base64(node)?).map_err(|_| {
        Error::keys(format!(
            "{} does not hold UTF-8 text",
            safe_name(node.tag_name().name())
        ))
    })
}

/// A name as a message may give it. Only words are repeated.
pub(super) fn safe_name(name: &str) -> &str {
    const MAX_LEN: usize = 40;

    let is_words = name
        .bytes()
        .all(|byte| byte.is_ascii_alphabetic() || byte == b'-');
    if is_words && name.len() <= MAX_LEN {
        name
    } else {
        "something unknown"
    }
}

/// `None` if the attribute is absent, and an error if `parse` cannot read it.
pub(super) fn attribute<T>(
    node: Node<'_, '_>,
    name: &str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>> {
    let Some(text) = node.attribute(name) else {
        return Ok(None);
    };

    match parse(text.trim()) {
        Some(value) => Ok(Some(value)),
        None => Err(error_at(
            node,
            &format!("the value of `{name}` cannot be read"),
        )),
    }
}

pub(super) fn kid(node: Node<'_, '_>) -> Result<KeyId> {
    let kid = attribute(node, "kid", |text| text.parse().ok())?;

    kid.ok_or_else(|| error_at(node, "the `kid` attribute is missing"))
}

pub(super) fn line_of(node: Node<'_, '_>) -> u32 {
    node.document().text_pos_at(node.range().start).row
}

pub(super) fn error_at(node: Node<'_, '_>, message: &str) -> Error {
    Error::keys(format!("line {}: {message}", line_of(node)))
}

/// `error` as a fault of the document at `node`. It keeps its hint.
pub(super) fn locate(node: Node<'_, '_>, error: Error) -> Error {
    error.within_keys(&format!("line {}", line_of(node)))
}
