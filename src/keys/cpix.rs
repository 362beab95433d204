//! DASH-IF CPIX 2.x documents with clear content keys. A message never quotes the document.

use std::collections::HashMap;
use std::time::Duration;

use roxmltree::Node;

use super::choice::{Period, Scope};
use super::drm::{self, Request};
use super::{KeyEntry, KeySet};
use crate::diagnostics::{Error, Result};
use crate::id::KeyId;
use crate::media::TrackKind;
use crate::protect::{Iv, decode};

/// Filters multiply within a rule, so a short document could otherwise ask for any number of entries.
const MAX_ENTRIES: usize = 1 << 20;

pub(super) fn parse(text: &str) -> Result<KeySet> {
    let document = super::xml::parse(text.trim_start())?;
    let root = document.root_element();
    if root.tag_name().name() != "CPIX" {
        return Err(Error::keys(
            "this is XML, but not a CPIX document: its root element is not <CPIX>",
        ));
    }
    let content_keys = list(root, "ContentKeyList", "ContentKey")
        .map(content_key)
        .collect::<Result<Vec<_>>>()?;
    if content_keys.is_empty() {
        return Err(Error::keys("the CPIX document has no content keys")
            .advise("Ask the key server for one with a ContentKeyList"));
    }
    let mut keys = KeySet::default();
    for system in list(root, "DRMSystemList", "DRMSystem") {
        keys.requests
            .extend(request(system).map_err(|error| fault(system, &error.to_string()))?);
    }
    match assign(root, &content_keys) {
        Ok((entries, periods)) => (keys.entries, keys.periods) = (entries, periods),
        Err(error) => (keys.entries, keys.obstacle) = (content_keys, Some(error.to_string())),
    }
    Ok(keys)
}

fn children<'a>(parent: Node<'a, 'a>, name: &str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent
        .children()
        .filter(move |child| child.is_element() && child.tag_name().name() == name)
}

fn list<'a>(root: Node<'a, 'a>, list: &str, item: &str) -> impl Iterator<Item = Node<'a, 'a>> {
    children(root, list).flat_map(move |list| children(list, item))
}

fn fault(node: Node<'_, '_>, message: &str) -> Error {
    Error::keys(format!(
        "line {}: {message}",
        node.document().text_pos_at(node.range().start).row
    ))
}

fn attribute<T>(
    node: Node<'_, '_>,
    name: &str,
    parse: impl FnOnce(&str) -> Option<T>,
) -> Result<Option<T>> {
    node.attribute(name)
        .map(|text| {
            parse(text.trim())
                .ok_or_else(|| fault(node, &format!("the value of `{name}` cannot be read")))
        })
        .transpose()
}

fn kid(node: Node<'_, '_>) -> Result<KeyId> {
    attribute(node, "kid", |text| text.parse().ok())?
        .ok_or_else(|| fault(node, "the `kid` attribute is missing"))
}

fn content_key(node: Node<'_, '_>) -> Result<KeyEntry> {
    let find = |name: &str| {
        node.descendants()
            .find(|inner| inner.tag_name().name() == name)
    };
    if find("EncryptedValue").is_some() {
        return Err(fault(
            node,
            "the content keys are encrypted for a recipient's certificate, and only clear ones can be read. Ask the key server for a document with PlainValue keys",
        ));
    }
    if node.has_attribute("dependsOnKey") {
        return Err(fault(
            node,
            "key hierarchies (`dependsOnKey`) are not supported. Ask the key server for plain content keys",
        ));
    }
    let value = find("PlainValue").and_then(|value| value.text());
    let value = value.ok_or_else(|| {
        fault(node, "the content key has no value. This looks like a request; pass the key server's response")
    })?;
    let mut entry = KeyEntry::new(
        kid(node)?,
        value
            .parse()
            .map_err(|error: Error| fault(node, &error.to_string()))?,
    );
    // Under a counter mode, one IV for every run would repeat the keystream.
    entry.constant_iv = attribute(node, "explicitIV", |text| text.parse::<Iv>().ok())?;
    entry.scheme = attribute(node, "commonEncryptionScheme", |text| text.parse().ok())?;
    Ok(entry)
}

/// `None` for a system that has no `pssh`, such as FairPlay.
fn request(node: Node<'_, '_>) -> Result<Option<Request>> {
    let system = drm::system_named(node.attribute("systemId").unwrap_or_default())?;
    let text = children(node, "PSSH")
        .find_map(|pssh| pssh.text())
        .filter(|text| !text.trim().is_empty());
    let request = match text {
        Some(text) => Some(Request::boxes(
            Some(system),
            &decode(text).ok_or_else(|| Error::keys("the PSSH is not base64"))?,
        )?),
        None => Request::generated(system, None).ok(),
    };
    let kid = node.attribute("kid").map(str::parse).transpose()?;
    Ok(request.map(|request| request.only_for(kid)))
}

/// An entry for each use that the rules give a key, and the times of the periods.
fn assign(root: Node<'_, '_>, content_keys: &[KeyEntry]) -> Result<(Vec<KeyEntry>, Vec<Period>)> {
    let (period_numbers, periods) = periods(root)?;
    let by_kid: HashMap<_, _> = content_keys
        .iter()
        .map(|entry| (entry.kid, entry))
        .collect();
    let mut entries = Vec::new();
    for rule in list(root, "ContentKeyUsageRuleList", "ContentKeyUsageRule") {
        let key = by_kid
            .get(&kid(rule)?)
            .ok_or_else(|| fault(rule, "a usage rule names a KID that has no content key"))?;
        let number = |filter| {
            let number = Node::attribute(&filter, "periodId").and_then(|id| period_numbers.get(id));
            number.map(|&number| Some(number)).ok_or_else(|| {
                fault(
                    filter,
                    "a KeyPeriodFilter names a period that is not listed",
                )
            })
        };
        let mut numbers = children(rule, "KeyPeriodFilter")
            .map(number)
            .collect::<Result<Vec<_>>>()?;
        if numbers.is_empty() {
            numbers.push(None);
        }
        for scope in scopes(rule)? {
            // CPIX ranks no rule above another.
            entries.extend(numbers.iter().map(|&period| KeyEntry {
                scope: Scope {
                    rank: 0,
                    ..scope.clone()
                },
                period,
                ..(*key).clone()
            }));
            if entries.len() > MAX_ENTRIES {
                return Err(fault(
                    rule,
                    "the usage rules give more than a million uses of keys. Split the document",
                ));
            }
        }
    }
    // With rules, a key that none names is for no track, but still decrypts.
    let scope = if entries.is_empty() {
        Scope::any()
    } else {
        Scope::kind(TrackKind::Other)
    };
    entries.extend(content_keys.iter().map(|key| KeyEntry {
        scope: scope.clone(),
        ..key.clone()
    }));
    Ok((entries, periods))
}

/// Filters of one type are alternatives, and all types must match.
fn scopes(rule: Node<'_, '_>) -> Result<Vec<Scope>> {
    let cannot = |node, what: &str| {
        fault(
            node,
            &format!(
                "a usage rule depends on {what}, which cannot be evaluated here. Use rules by track type, pixels and key period"
            ),
        )
    };
    let mut scopes = Vec::new();
    for filter in rule.children().filter(Node::is_element) {
        let known: &[&str] = match filter.tag_name().name() {
            "KeyPeriodFilter" => continue,
            "VideoFilter" => &["minPixels", "maxPixels"],
            "AudioFilter" => &[],
            name @ ("LabelFilter" | "BitrateFilter") => {
                return Err(cannot(filter, &format!("a {name}")));
            }
            _ => return Err(cannot(filter, "an unknown filter")),
        };
        if let Some(other) = filter
            .attributes()
            .find(|attribute| !known.contains(&attribute.name()))
        {
            let standard = [
                "hdr",
                "wcg",
                "minFps",
                "maxFps",
                "minChannels",
                "maxChannels",
            ]
            .into_iter()
            .find(|&name| name == other.name());
            return Err(cannot(
                filter,
                &standard.map_or("an unknown attribute".into(), |name| format!("`{name}`")),
            ));
        }
        let pixels = |name| attribute(filter, name, |text| text.parse().ok());
        scopes.push(match known {
            [] => Scope::kind(TrackKind::Audio),
            _ => Scope::size(
                pixels("minPixels")?.unwrap_or(0)..=pixels("maxPixels")?.unwrap_or(u64::MAX),
            ),
        });
    }
    if scopes.windows(2).any(|pair| pair[0].kind != pair[1].kind) {
        return Err(fault(
            rule,
            "a usage rule has both a VideoFilter and an AudioFilter, so no track can match it. Make it two rules",
        ));
    }
    if scopes.is_empty() {
        scopes.push(
            match rule
                .attribute("intendedTrackType")
                .unwrap_or("ALL")
                .to_ascii_uppercase()
                .as_str()
            {
                "ALL" => Scope::any(),
                "UHD1" => Scope::size(1920 * 1080 + 1..=4096 * 2160),
                "UHD2" => Scope::size(4096 * 2160 + 1..=u64::MAX),
                name => Scope::named(name)
                    .filter(|scope| scope.id.is_none())
                    .ok_or_else(|| cannot(rule, "an unknown intendedTrackType"))?,
            },
        );
    }
    Ok(scopes)
}

/// Each period's place in the order, by ID; and their times, if they have any.
fn periods<'a>(root: Node<'a, 'a>) -> Result<(HashMap<&'a str, u32>, Vec<Period>)> {
    let mut found = Vec::new();
    for node in list(root, "ContentKeyPeriodList", "ContentKeyPeriod") {
        found.push((
            times(node)?,
            attribute(node, "index", |text| text.parse::<i64>().ok())?,
            node,
        ));
    }
    found.sort_by_key(|(times, index, _)| (times.map(|times| times.start), *index));
    for pair in found.windows(2) {
        match (pair[0].0, pair[1].0) {
            (None, None) => {}
            (Some(first), Some(next)) if first.is_date == next.is_date => {
                if first.start == next.start || first.end != Duration::MAX && first.end > next.start
                {
                    return Err(fault(pair[1].2, "two key periods overlap"));
                }
            }
            _ => {
                return Err(fault(
                    pair[1].2,
                    "the key periods do not all give their times in the same way",
                ));
            }
        }
    }
    let numbers = found
        .iter()
        .zip(0..)
        .filter_map(|(period, number)| Some((period.2.attribute("id")?, number)))
        .collect();
    Ok((
        numbers,
        found.iter().filter_map(|period| period.0).collect(),
    ))
}

fn times(node: Node<'_, '_>) -> Result<Option<Period>> {
    let date = |text: &str| {
        let time = text
            .parse::<jiff::Timestamp>()
            .or_else(|_| format!("{text}Z").parse())
            .ok()?;
        Duration::try_from(time.as_duration()).ok()
    };
    let span = |text: &str| {
        let span = text
            .parse::<jiff::Span>()
            .ok()?
            .to_duration(jiff::SpanRelativeTo::days_are_24_hours())
            .ok()?;
        Duration::try_from(span).ok()
    };
    let start_date = attribute(node, "start", date)?;
    let end = attribute(node, "end", date)?.or(attribute(node, "endOffset", span)?);
    let Some(start) = start_date.or(attribute(node, "startOffset", span)?) else {
        return if end.is_some() {
            Err(fault(node, "a key period has an end but no start"))
        } else {
            Ok(None)
        };
    };
    let end =
        end.or(attribute(node, "duration", span)?.map(|duration| start.saturating_add(duration)));
    Ok(Some(Period {
        start,
        end: end.unwrap_or(Duration::MAX),
        is_date: start_date.is_some(),
    }))
}
