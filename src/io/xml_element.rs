//! A tree of XML elements, in which all text stays text.

use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use roxmltree::Node;
use serde::{Deserialize, Serialize};

use super::text::fit_for_xml;

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Element {
    name: String,
    attributes: Vec<(String, String)>,
    text: Option<String>,
    children: Vec<Element>,
}

impl Element {
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            attributes: Vec::new(),
            text: None,
            children: Vec::new(),
        }
    }

    pub fn of_text(name: &str, text: &str) -> Self {
        Self {
            text: Some(fit_for_xml(text)),
            ..Self::new(name)
        }
    }

    pub fn of_children(name: &str, children: impl IntoIterator<Item = Self>) -> Self {
        Self {
            children: children.into_iter().collect(),
            ..Self::new(name)
        }
    }

    /// A copy of `node` that declares its own namespace, and so means the same in any document.
    /// `None` if it has none, or has an attribute in a namespace, or text beside elements.
    pub fn copy_of(node: Node<'_, '_>) -> Option<Self> {
        let name = node.tag_name();
        let mut copy = Self::new(name.name()).with("xmlns", name.namespace()?);

        for attribute in node.attributes() {
            if attribute.namespace().is_some() {
                return None;
            }
            copy = copy.with(attribute.name(), attribute.value());
        }

        let mut text = String::new();
        for child in node.children() {
            if child.is_element() {
                copy.push(Self::copy_of(child)?);
            } else if child.is_text() {
                text += child.text().unwrap_or_default();
            }
        }

        copy.text = Some(fit_for_xml(text.trim())).filter(|text| !text.is_empty());
        (copy.text.is_none() || copy.children.is_empty()).then_some(copy)
    }

    /// Every name, value and text in it.
    pub fn strings(&self) -> Vec<&str> {
        let attributes = self
            .attributes
            .iter()
            .flat_map(|(name, value)| [name, value]);
        let own = attributes.chain([&self.name]).chain(&self.text);

        own.map(String::as_str)
            .chain(self.children.iter().flat_map(Self::strings))
            .collect()
    }

    pub fn with(self, name: &str, value: impl ToString) -> Self {
        self.with_any(name, Some(value))
    }

    /// Adds the attribute if there is a value.
    pub fn with_any(mut self, name: &str, value: Option<impl ToString>) -> Self {
        self.attributes
            .extend(value.map(|value| (name.into(), fit_for_xml(&value.to_string()))));
        self
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        let (_, value) = self.attributes.iter().find(|(own, _)| own == name)?;

        Some(value)
    }

    /// Of the children with this name, keeps those that `keep` accepts. Returns whether any is left.
    pub fn retain_children(&mut self, name: &str, mut keep: impl FnMut(&mut Self) -> bool) -> bool {
        self.children
            .retain_mut(|own| own.name != name || keep(own));

        self.children.iter().any(|own| own.name == name)
    }

    pub fn push(&mut self, child: Self) {
        self.children.push(child);
    }

    pub fn extend(&mut self, children: impl IntoIterator<Item = Self>) {
        self.children.extend(children);
    }

    pub fn to_document(&self) -> io::Result<Vec<u8>> {
        let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
        writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        self.write(&mut writer)?;

        let mut bytes = writer.into_inner();
        bytes.push(b'\n');
        Ok(bytes)
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let attributes = self
            .attributes
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()));
        let element = writer
            .create_element(self.name.as_str())
            .with_attributes(attributes);

        match &self.text {
            Some(text) => element.write_text_content(BytesText::new(text))?,
            None if self.children.is_empty() => element.write_empty()?,
            None => element.write_inner_content(|writer| {
                self.children
                    .iter()
                    .try_for_each(|child| child.write(writer))
            })?,
        };
        Ok(())
    }
}
