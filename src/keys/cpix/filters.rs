//! The filters of one `ContentKeyUsageRule`: which tracks it is for.

use std::ops::RangeInclusive;

use roxmltree::Node;

use super::element::{attribute, error_at};
use crate::diagnostics::{Error, Result};
use crate::keys::scope::Scope;
use crate::media::TrackKind;

/// Filters multiply within a rule, so a short one could otherwise ask for any number of scopes.
const MAX_SCOPES: usize = 1 << 16;

/// Filters of one type are alternatives, and all types must match. Those for video and for audio
/// count as one type: SPEKE v2 has both in the rule of a key for every track.
pub(super) fn scopes(rule: Node<'_, '_>) -> Result<Vec<Scope>> {
    let mut by_kind = Vec::new();
    let mut by_label = Vec::new();
    let mut by_bit_rate = Vec::new();

    for filter in rule.children().filter(Node::is_element) {
        match filter.tag_name().name() {
            "KeyPeriodFilter" => {}
            "VideoFilter" => by_kind.push(video_scope(filter)?),
            "AudioFilter" => by_kind.push(audio_scope(filter)?),
            "LabelFilter" => by_label.push(label_scope(filter)?),
            "BitrateFilter" => by_bit_rate.push(bit_rate_scope(filter)?),
            _ => return Err(cannot_evaluate(filter, "an unknown filter")),
        }
    }

    if by_kind.is_empty() && by_label.is_empty() {
        by_kind.push(intended_scope(rule)?);
    }

    let mut scopes = vec![Scope::any()];
    for alternatives in [by_kind, by_label, by_bit_rate] {
        if scopes.len().saturating_mul(alternatives.len()) > MAX_SCOPES {
            let message = "the filters of a usage rule have more than 65,536 combinations";
            return Err(error_at(rule, message).advise("Split the rule"));
        }

        if !alternatives.is_empty() {
            scopes = combinations(&scopes, &alternatives);
        }
    }
    Ok(scopes)
}

fn combinations(scopes: &[Scope], others: &[Scope]) -> Vec<Scope> {
    scopes
        .iter()
        .flat_map(|scope| others.iter().filter_map(|other| scope.and(other)))
        .collect()
}

fn video_scope(filter: Node<'_, '_>) -> Result<Scope> {
    let known = ["minPixels", "maxPixels", "hdr", "wcg", "minFps", "maxFps"];
    check_attributes(filter, &known)?;

    // Of all the bounds, only `minFps` is itself outside the range.
    let lowest_rate = number(filter, "minFps")?.map_or(0, |rate| rate.saturating_add(1));
    let highest_rate = number(filter, "maxFps")?.unwrap_or(u64::MAX);

    Ok(Scope {
        is_hdr: attribute(filter, "hdr", parse_boolean)?,
        has_wide_gamut: attribute(filter, "wcg", parse_boolean)?,
        frame_rate: lowest_rate..=highest_rate,
        ..Scope::size(bounds(filter, "minPixels", "maxPixels")?)
    })
}

fn audio_scope(filter: Node<'_, '_>) -> Result<Scope> {
    check_attributes(filter, &["minChannels", "maxChannels"])?;

    Ok(Scope {
        channels: bounds(filter, "minChannels", "maxChannels")?,
        ..Scope::kind(TrackKind::Audio)
    })
}

fn bit_rate_scope(filter: Node<'_, '_>) -> Result<Scope> {
    check_attributes(filter, &["minBitrate", "maxBitrate"])?;

    Ok(Scope {
        bit_rate: bounds(filter, "minBitrate", "maxBitrate")?,
        ..Scope::any()
    })
}

fn label_scope(filter: Node<'_, '_>) -> Result<Scope> {
    check_attributes(filter, &["label"])?;

    match filter.attribute("label").map(str::trim) {
        None | Some("") => Err(error_at(filter, "a LabelFilter has no label")),
        Some(label) => Ok(Scope::labelled(label)),
    }
}

/// The scope of a rule that has no filter for tracks.
fn intended_scope(rule: Node<'_, '_>) -> Result<Scope> {
    let track_type = rule.attribute("intendedTrackType").unwrap_or("ALL");

    Scope::class(track_type).ok_or_else(|| cannot_evaluate(rule, "an unknown intendedTrackType"))
}

fn bounds(filter: Node<'_, '_>, min: &str, max: &str) -> Result<RangeInclusive<u64>> {
    Ok(number(filter, min)?.unwrap_or(0)..=number(filter, max)?.unwrap_or(u64::MAX))
}

fn number(filter: Node<'_, '_>, name: &str) -> Result<Option<u64>> {
    attribute(filter, name, |text| text.parse().ok())
}

/// An `xs:boolean`.
fn parse_boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

fn check_attributes(filter: Node<'_, '_>, known: &[&str]) -> Result<()> {
    if filter.attributes().all(|own| known.contains(&own.name())) {
        Ok(())
    } else {
        Err(cannot_evaluate(filter, "an unknown attribute"))
    }
}

fn cannot_evaluate(node: Node<'_, '_>, condition: &str) -> Error {
    let message = format!("a usage rule depends on {condition}, which cannot be evaluated here");

    error_at(node, &message).advise("Use only the filters that CPIX defines")
}
