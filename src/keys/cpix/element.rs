//! Reading the elements of a CPIX document, with errors that give the line.

use roxmltree::Node;

use crate::diagnostics::{Error, Result};
use crate::id::KeyId;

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

pub(super) fn error_at(node: Node<'_, '_>, message: &str) -> Error {
    let line = node.document().text_pos_at(node.range().start).row;

    Error::keys(format!("line {line}: {message}"))
}

/// `error` as a fault of the document at `node`. It keeps its hint.
pub(super) fn locate(node: Node<'_, '_>, error: Error) -> Error {
    let located = error_at(node, &format!("{error:#}"));

    match error.hint() {
        Some(hint) => located.advise(hint),
        None => located,
    }
}
