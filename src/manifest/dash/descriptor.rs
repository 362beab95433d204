//! The many elements that give a value in some scheme (5.8.2).

use crate::io::xml_element::Element;

pub(super) fn descriptor(name: &str, scheme: &str, value: impl ToString) -> Element {
    Element::new(name)
        .with("schemeIdUri", scheme)
        .with("value", value)
}
