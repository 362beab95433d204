//! The `ContentKeyUsageRuleList`: which tracks and periods each key is for.

use std::collections::HashMap;

use roxmltree::Node;

use super::element::{attribute, children, error_at, kid, list_items};
use super::periods::{self, PeriodList};
use crate::diagnostics::{Error, Result};
use crate::keys::entry::{KeyEntry, Period, PeriodNumber};
use crate::keys::scope::{MAX_HD_PIXELS, Pixels, Rank, Scope};
use crate::media::TrackKind;

/// Filters multiply within a rule, so a short document could otherwise ask for any number of
/// entries.
const MAX_ENTRIES: usize = 1 << 20;

const MAX_UHD1_PIXELS: Pixels = 4096 * 2160;

/// Attributes of filters that CPIX defines, so that an error may name them.
const UNSUPPORTED_ATTRIBUTES: &[&str] = &[
    "hdr",
    "wcg",
    "minFps",
    "maxFps",
    "minChannels",
    "maxChannels",
];

pub(super) struct KeyUsage {
    /// An entry for each use of each key.
    pub entries: Vec<KeyEntry>,
    pub periods: Vec<Period>,
}

pub(super) fn apply(root: Node<'_, '_>, content_keys: &[KeyEntry]) -> Result<KeyUsage> {
    let periods = periods::read(root)?;
    let by_kid: HashMap<_, _> = content_keys.iter().map(|key| (key.kid, key)).collect();

    let mut entries = Vec::new();
    for rule in list_items(root, "ContentKeyUsageRuleList", "ContentKeyUsageRule") {
        let Some(key) = by_kid.get(&kid(rule)?) else {
            return Err(error_at(
                rule,
                "a usage rule names a KID that has no content key",
            ));
        };
        add_entries(&mut entries, rule, key, &periods)?;
    }

    // With rules, a key that none names is for no track, but still decrypts.
    let scope = if entries.is_empty() {
        Scope::any()
    } else {
        Scope::kind(TrackKind::Other)
    };
    for key in content_keys {
        entries.push(KeyEntry {
            scope: scope.clone(),
            ..key.clone()
        });
    }

    Ok(KeyUsage {
        entries,
        periods: periods.times,
    })
}

/// Adds an entry for each scope of `rule` in each of its periods.
fn add_entries(
    entries: &mut Vec<KeyEntry>,
    rule: Node<'_, '_>,
    key: &KeyEntry,
    periods: &PeriodList<'_>,
) -> Result<()> {
    let numbers = period_numbers(rule, periods)?;

    for mut scope in scopes(rule)? {
        // CPIX ranks no rule above another.
        scope.rank = Rank::Any;
        for &period in &numbers {
            entries.push(KeyEntry {
                scope: scope.clone(),
                period,
                ..key.clone()
            });
        }

        if entries.len() > MAX_ENTRIES {
            let message = "the usage rules give more than a million uses of keys";
            return Err(error_at(rule, message).advise("Split the document"));
        }
    }
    Ok(())
}

/// The periods that `rule` names, or else one `None`, which stands for all times.
fn period_numbers(
    rule: Node<'_, '_>,
    periods: &PeriodList<'_>,
) -> Result<Vec<Option<PeriodNumber>>> {
    let mut numbers = Vec::new();
    for filter in children(rule, "KeyPeriodFilter") {
        let id = filter.attribute("periodId");
        let Some(&number) = id.and_then(|id| periods.numbers_by_id.get(id)) else {
            return Err(error_at(
                filter,
                "a KeyPeriodFilter names a period that is not listed",
            ));
        };
        numbers.push(Some(number));
    }

    if numbers.is_empty() {
        numbers.push(None);
    }
    Ok(numbers)
}

/// Filters of one type are alternatives, and all types must match.
fn scopes(rule: Node<'_, '_>) -> Result<Vec<Scope>> {
    let mut scopes = Vec::new();
    for filter in rule.children().filter(Node::is_element) {
        match filter.tag_name().name() {
            "KeyPeriodFilter" => {}
            "VideoFilter" => scopes.push(video_scope(filter)?),
            "AudioFilter" => scopes.push(audio_scope(filter)?),
            name @ ("LabelFilter" | "BitrateFilter") => {
                return Err(cannot_evaluate(filter, &format!("a {name}")));
            }
            _ => return Err(cannot_evaluate(filter, "an unknown filter")),
        }
    }

    if scopes.windows(2).any(|pair| pair[0].kind != pair[1].kind) {
        let message =
            "a usage rule has both a VideoFilter and an AudioFilter, so no track can match it";
        return Err(error_at(rule, message).advise("Make it two rules"));
    }

    if scopes.is_empty() {
        scopes.push(intended_scope(rule)?);
    }
    Ok(scopes)
}

fn video_scope(filter: Node<'_, '_>) -> Result<Scope> {
    check_attributes(filter, &["minPixels", "maxPixels"])?;

    let pixels = |name| attribute(filter, name, |text| text.parse().ok());
    let min = pixels("minPixels")?.unwrap_or(0);
    let max = pixels("maxPixels")?.unwrap_or(u64::MAX);
    Ok(Scope::size(min..=max))
}

fn audio_scope(filter: Node<'_, '_>) -> Result<Scope> {
    check_attributes(filter, &[])?;

    Ok(Scope::kind(TrackKind::Audio))
}

/// The scope of a rule that has no filter for tracks.
fn intended_scope(rule: Node<'_, '_>) -> Result<Scope> {
    let track_type = rule.attribute("intendedTrackType").unwrap_or("ALL");

    match track_type.to_ascii_uppercase().as_str() {
        "ALL" => Ok(Scope::any()),
        "UHD1" => Ok(Scope::size(MAX_HD_PIXELS + 1..=MAX_UHD1_PIXELS)),
        "UHD2" => Ok(Scope::size(MAX_UHD1_PIXELS + 1..=u64::MAX)),
        name => Scope::named(name)
            .filter(|scope| scope.id.is_none())
            .ok_or_else(|| cannot_evaluate(rule, "an unknown intendedTrackType")),
    }
}

fn check_attributes(filter: Node<'_, '_>, supported: &[&str]) -> Result<()> {
    let mut names = filter.attributes().map(|attribute| attribute.name());

    match names.find(|name| !supported.contains(name)) {
        None => Ok(()),
        Some(name) if UNSUPPORTED_ATTRIBUTES.contains(&name) => {
            Err(cannot_evaluate(filter, &format!("`{name}`")))
        }
        Some(_) => Err(cannot_evaluate(filter, "an unknown attribute")),
    }
}

fn cannot_evaluate(node: Node<'_, '_>, condition: &str) -> Error {
    let message = format!("a usage rule depends on {condition}, which cannot be evaluated here");

    error_at(node, &message).advise("Use rules by track type, pixels and key period")
}
