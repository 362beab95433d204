//! Reading what an element of an MPD has itself, or takes from the levels above it.

use std::ops::Range;
use std::str::FromStr;

use roxmltree::Node;

use crate::diagnostics::{Error, Result};

/// Elements, of which the first that has an attribute or a child gives it.
#[derive(Clone)]
pub(super) struct Inherited<'a>(pub Vec<Node<'a, 'a>>);

pub(super) fn children<'a>(
    parent: Node<'a, 'a>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'a>> {
    parent
        .children()
        .filter(move |child| child.tag_name().name() == name)
}

impl<'a> Inherited<'a> {
    pub fn only(node: Node<'a, 'a>) -> Self {
        Self(vec![node])
    }

    /// The first child of this name on each level.
    pub fn child(&self, name: &'static str) -> Self {
        Self(
            self.0
                .iter()
                .filter_map(|&node| children(node, name).next())
                .collect(),
        )
    }

    pub fn nearest(&self) -> Option<Node<'a, 'a>> {
        self.0.first().copied()
    }

    pub fn text(&self, attribute: &str) -> Option<&'a str> {
        self.0.iter().find_map(|node| node.attribute(attribute))
    }

    pub fn number<T: FromStr>(&self, attribute: &str) -> Result<Option<T>> {
        self.parsed(attribute, |text| text.parse().ok())
    }

    /// An `xs:duration`.
    pub fn seconds(&self, attribute: &str) -> Result<Option<f64>> {
        self.parsed(attribute, duration)
    }

    /// As HTTP has it, with its last byte.
    pub fn byte_range(&self, attribute: &str) -> Result<Option<Range<u64>>> {
        self.parsed(attribute, |text| {
            let (first, last) = text.split_once('-')?;
            let range = first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?;
            (!range.is_empty()).then_some(range)
        })
    }

    fn parsed<T>(&self, attribute: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        let Some(node) = self.0.iter().find(|node| node.has_attribute(attribute)) else {
            return Ok(None);
        };

        match node
            .attribute(attribute)
            .and_then(|text| parse(text.trim()))
        {
            Some(value) => Ok(Some(value)),
            None => Err(error_at(*node, &format!("@{attribute} cannot be read"))),
        }
    }
}

pub(super) fn error_at(node: Node<'_, '_>, what: &str) -> Error {
    let line = node.document().text_pos_at(node.range().start).row;

    Error::invalid(format!("line {line}, {}: {what}", node.tag_name().name()))
}

fn duration(text: &str) -> Option<f64> {
    const DAY: f64 = 86_400.0;

    let rest = text.strip_prefix('P')?;
    let (date, time) = rest.split_once('T').unwrap_or((rest, ""));
    let date_units = [('Y', 365.0 * DAY), ('M', 30.0 * DAY), ('D', DAY)];
    let time_units = [('H', 3600.0), ('M', 60.0), ('S', 1.0)];

    let mut seconds = 0.0;
    for (mut rest, units) in [(date, date_units), (time, time_units)] {
        for (letter, unit) in units {
            if let Some((number, after)) = rest.split_once(letter) {
                seconds += unit * number.parse::<f64>().ok()?;
                rest = after;
            }
        }
        if !rest.is_empty() {
            return None;
        }
    }
    (seconds.is_finite() && seconds >= 0.0).then_some(seconds)
}
