//! The `ContentKeyPeriodList`: the order of the key periods, and their times.

use std::collections::HashMap;
use std::time::Duration;

use roxmltree::Node;

use super::element::{attribute, error_at, list_items};
use crate::diagnostics::Result;
use crate::keys::entry::{Period, PeriodNumber};

/// The end of a period that states none.
const NO_END: Duration = Duration::MAX;

#[derive(Default)]
pub(super) struct PeriodList<'a> {
    pub numbers_by_id: HashMap<&'a str, PeriodNumber>,
    /// In order. Empty if the periods have no times.
    pub times: Vec<Period>,
}

/// One `ContentKeyPeriod`.
struct ListedPeriod<'a> {
    node: Node<'a, 'a>,
    times: Option<Period>,
    index: Option<i64>,
}

pub(super) fn read<'a>(root: Node<'a, 'a>) -> Result<PeriodList<'a>> {
    let mut periods = Vec::new();
    for node in list_items(root, "ContentKeyPeriodList", "ContentKeyPeriod") {
        periods.push(ListedPeriod {
            node,
            times: times(node)?,
            index: attribute(node, "index", |text| text.parse().ok())?,
        });
    }

    periods.sort_by_key(|period| (period.times.map(|times| times.start), period.index));
    for pair in periods.windows(2) {
        check_succession(&pair[0], &pair[1])?;
    }

    let mut list = PeriodList::default();
    for (period, number) in periods.iter().zip(0..) {
        if let Some(id) = period.node.attribute("id") {
            list.numbers_by_id.insert(id, number);
        }
        if let Some(times) = period.times {
            list.times.push(times);
        }
    }
    Ok(list)
}

fn check_succession(earlier: &ListedPeriod<'_>, later: &ListedPeriod<'_>) -> Result<()> {
    match (earlier.times, later.times) {
        (None, None) => Ok(()),
        (Some(first), Some(next)) if first.is_date == next.is_date => {
            let ends_late = first.end != NO_END && first.end > next.start;
            if ends_late || first.start == next.start {
                return Err(error_at(later.node, "two key periods overlap"));
            }
            Ok(())
        }
        _ => {
            let message = "the key periods do not all give their times in the same way";
            Err(error_at(later.node, message))
        }
    }
}

/// `None` for a period that states no times.
fn times(node: Node<'_, '_>) -> Result<Option<Period>> {
    let start_date = attribute(node, "start", parse_date)?;
    let end_date = attribute(node, "end", parse_date)?;
    let end_offset = attribute(node, "endOffset", |text| {
        parse_duration(text, Duration::ZERO)
    })?;
    let start_offset = attribute(node, "startOffset", |text| {
        parse_duration(text, Duration::ZERO)
    })?;

    let stated_end = end_date.or(end_offset);
    let Some(start) = start_date.or(start_offset) else {
        return match stated_end {
            Some(_) => Err(error_at(node, "a key period has an end but no start")),
            None => Ok(None),
        };
    };

    let duration = attribute(node, "duration", |text| parse_duration(text, start))?;
    let implied_end = duration.map(|duration| start.saturating_add(duration));
    Ok(Some(Period {
        start,
        end: stated_end.or(implied_end).unwrap_or(NO_END),
        is_date: start_date.is_some(),
    }))
}

/// An `xs:dateTime`, as the time since the Unix epoch. One without a time zone is taken as UTC.
fn parse_date(text: &str) -> Option<Duration> {
    let time: jiff::Timestamp = text.parse().or_else(|_| format!("{text}Z").parse()).ok()?;

    Duration::try_from(time.as_duration()).ok()
}

/// An `xs:duration`. Its months and years are those from `start` on, which counts from the Unix
/// epoch.
fn parse_duration(text: &str, start: Duration) -> Option<Duration> {
    let start = jiff::Timestamp::UNIX_EPOCH.checked_add(start).ok()?;
    let span: jiff::Span = text.parse().ok()?;
    let duration = span
        .to_duration(&start.to_zoned(jiff::tz::TimeZone::UTC))
        .ok()?;

    Duration::try_from(duration).ok()
}
