//! The `ContentKeyUsageRuleList`: which tracks and periods each key is for.

use std::collections::HashMap;

use roxmltree::Node;

use super::element::{children, error_at, kid, list_items};
use super::filters::scopes;
use super::periods::{self, PeriodList};
use crate::diagnostics::Result;
use crate::keys::entry::{KeyEntry, Period, PeriodNumber};
use crate::keys::scope::{Rank, Scope};
use crate::media::TrackKind;

/// Filters multiply within a rule, so a short document could otherwise ask for any number of
/// entries.
const MAX_ENTRIES: usize = 1 << 20;

pub(super) struct KeyUsage {
    /// An entry for each use of each key.
    pub entries: Vec<KeyEntry>,
    pub periods: Vec<Period>,
}

pub(super) fn apply(root: Node<'_, '_>, content_keys: &[KeyEntry]) -> Result<KeyUsage> {
    let periods = periods::read(root)?;
    let by_kid: HashMap<_, _> = content_keys.iter().map(|key| (key.kid, key)).collect();

    let rules: Vec<_> =
        list_items(root, "ContentKeyUsageRuleList", "ContentKeyUsageRule").collect();

    let mut entries = Vec::new();
    for &rule in &rules {
        let Some(key) = by_kid.get(&kid(rule)?) else {
            return Err(error_at(
                rule,
                "a usage rule names a KID that has no content key",
            ));
        };
        add_entries(&mut entries, rule, key, &periods)?;
    }

    // With rules, a key that none names is for no track, but still decrypts.
    let scope = if rules.is_empty() {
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
