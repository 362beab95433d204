//! Which key a track has at which time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::entry::{KeyEntry, Period, PeriodNumber};
use super::set::KeySet;
use super::subject::Subject;
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Result};
use crate::id::KeyId;
use crate::media::TrackKind;

/// The keys of one track, by period.
pub(crate) struct Schedule {
    /// At least one, in the order of their periods.
    keys: Vec<Arc<KeyEntry>>,
    /// Whether each key is for a period, not one for all times.
    is_by_period: bool,
    /// The times of the periods, if a CPIX document gives them.
    periods: Arc<[Period]>,
    /// The length of a period otherwise.
    rotate: Option<Duration>,
    /// Whether each fragment names its key.
    rotates: bool,
}

/// A moment of a live stream.
#[derive(Clone, Copy)]
pub(crate) struct KeyTime {
    pub since_start: Duration,
    /// Since the Unix epoch.
    pub date: Duration,
}

/// The key of one CPIX period.
struct PeriodKey<'a> {
    key: &'a Arc<KeyEntry>,
    /// The media time at which the period ends.
    end: Duration,
}

impl KeySet {
    /// Whether a CPIX document says when its keys change.
    pub(crate) fn has_own_times(&self) -> bool {
        self.periods.len() > 1
    }

    /// Which period of the length `rotate` a time lies in, unless the periods give their own times.
    pub(crate) fn rotation_period(&self, rotate: Option<Duration>, time: Duration) -> Option<u128> {
        if self.has_own_times() {
            return None;
        }

        periods_before(time, rotate)
    }

    /// Whether any key is for one period only.
    pub(crate) fn has_periods(&self) -> bool {
        self.entries.iter().any(|entry| entry.period.is_some())
    }

    /// The keys for `track`. The most specific scope wins, and a tie is an error.
    pub(crate) fn schedule(
        &self,
        track: Subject<'_>,
        rotate: Option<Duration>,
    ) -> Result<Schedule> {
        if let Some(error) = &self.rules_error {
            return Err(error.to_error().in_file(self.name()));
        }

        let keys = self.keys_by_period(track)?;
        if keys.is_empty() {
            return Err(self.no_key_for(track));
        }
        if keys.len() > 1 && rotate.is_none() && !self.has_own_times() {
            return Err(self.no_times_for(track, keys.len()));
        }

        // A key without a period is for all times.
        let is_by_period = keys.iter().all(|key| key.period.is_some());
        let periods = match is_by_period {
            true => self.periods.clone(),
            false => Arc::default(),
        };
        Ok(Schedule {
            rotates: keys.len() > 1 || periods.len() > 1,
            keys,
            is_by_period,
            periods,
            rotate,
        })
    }

    /// The one key that `track` has at `time`. A live stream has no end, so its keys are not gone
    /// through again: a period without one is an error.
    pub(crate) fn live_schedule(
        &self,
        track: Subject<'_>,
        rotate: Option<Duration>,
        time: KeyTime,
    ) -> Result<Schedule> {
        let all = self.schedule(track, rotate)?;

        let key = match (
            all.periods.first(),
            periods_before(time.since_start, rotate),
        ) {
            (Some(first), _) if first.is_date => {
                let period = all.period_at(time.date);
                period.map_err(|_| uncovered_date(time.date))?.key
            }
            (Some(_), _) => all.period_at(time.since_start)?.key,
            (None, Some(period)) if all.is_by_period => {
                let key = period.try_into().ok().and_then(|own| all.key_of(own));
                key.ok_or_else(|| self.no_key_in_period(period))?
            }
            (None, _) => return Ok(all),
        };

        Ok(Schedule {
            rotates: true,
            ..Schedule::fixed(key)
        })
    }

    fn no_key_in_period(&self, period: u128) -> Error {
        let name = printable(self.name());
        let message = format!("{name} has no key for period {period} of this track");

        Error::new(Code::OutsideKeyScope, message).advise("Add each period's key before it starts")
    }

    /// The one best entry for `track` in each period, in order.
    fn keys_by_period(&self, track: Subject<'_>) -> Result<Vec<Arc<KeyEntry>>> {
        let mut keys = BTreeMap::new();

        for entry in self.best_matches(track, track.size.pixels()) {
            if let Some(unknown) = entry.scope.unknown_of(track) {
                return Err(self.cannot_evaluate(track, unknown));
            }

            let first = *keys.entry(entry.period).or_insert(entry);

            // A key for all times competes with that of any period.
            let rival = if keys.len() > 1 && keys.contains_key(&None) {
                keys.values()
                    .copied()
                    .find(|other| other.period != entry.period)
            } else {
                (first.kid != entry.kid).then_some(first)
            };
            if let Some(rival) = rival {
                return Err(self.tie(track, rival.kid, entry.kid));
            }
        }
        Ok(keys.into_values().cloned().collect())
    }

    fn no_key_for(&self, track: Subject<'_>) -> Error {
        let name = printable(self.name());
        let kind = track.kind;
        let mut message = match kind {
            TrackKind::Video => format!("{name} has no key for this {} {kind} track", track.size),
            _ => format!("{name} has no key for this {kind} track"),
        };
        if self.all().any(|entry| entry.scope.depends_on_traits()) {
            message += &format!(" ({})", track.traits());
        }

        let hint = if self.is_cpix {
            "Ask the key server for one, or leave the track clear".into()
        } else {
            format!("Add one with tracks = \"{kind}\" or label={kind}, or leave the track clear")
        };
        Error::new(Code::NoKeyForTrack, message)
            .advise(hint)
            .in_track(track.id)
    }

    fn cannot_evaluate(&self, track: Subject<'_>, unknown: &str) -> Error {
        let name = printable(self.name());
        let message =
            format!("a usage rule in {name} goes by the {unknown}, which this input does not show");

        Error::keys(message)
            .advise("Encrypt the whole stream, or use rules that go by something else")
            .in_track(track.id)
    }

    fn no_times_for(&self, track: Subject<'_>, period_count: usize) -> Error {
        let name = printable(self.name());
        let message = format!(
            "{name} has keys for {period_count} periods of this track, but not their times"
        );

        Error::new(Code::RotationNeeded, message)
            .advise("Set the length of a key period")
            .in_track(track.id)
    }

    fn tie(&self, track: Subject<'_>, first: KeyId, second: KeyId) -> Error {
        let name = printable(self.name());
        let kind = track.kind;
        let message =
            format!("KIDs {first} and {second} in {name} fit this {kind} track equally well");
        let hint = "Say which tracks or period each is for (`tracks` and `period`, or usage rules \
                    in CPIX)";

        Error::keys(message).advise(hint).in_track(track.id)
    }
}

/// How many whole periods of `length` lie before `time`, if they have a length.
fn periods_before(time: Duration, length: Option<Duration>) -> Option<u128> {
    time.as_nanos().checked_div(length?.as_nanos())
}

impl Schedule {
    /// One key for all times, whatever period it has.
    pub fn fixed(entry: &Arc<KeyEntry>) -> Self {
        Self {
            keys: vec![entry.clone()],
            is_by_period: false,
            periods: Arc::default(),
            rotate: None,
            rotates: false,
        }
    }

    pub fn first(&self) -> &KeyEntry {
        &self.keys[0]
    }

    pub fn all(&self) -> impl Iterator<Item = &KeyEntry> {
        self.keys.iter().map(Arc::as_ref)
    }

    pub fn kids(&self) -> Vec<KeyId> {
        self.all().map(|key| key.kid).collect()
    }

    pub fn rotates(&self) -> bool {
        self.rotates
    }

    /// Whether it was given periods to go through, all with the same key.
    pub fn has_one_key_in_all_periods(&self) -> bool {
        self.is_by_period && self.all().all(|key| key.kid == self.first().kid)
    }

    /// The key for a fragment that starts at this decoding time.
    pub fn at(&self, time: Duration) -> Result<&Arc<KeyEntry>> {
        if !self.periods.is_empty() {
            return Ok(self.period_at(time)?.key);
        }

        // After the last key, the first is used again.
        let period = periods_before(time, self.rotate).unwrap_or(0);
        let index = period % self.keys.len() as u128;
        Ok(&self.keys[index as usize])
    }

    /// Fails unless the key periods cover all of `start..=last`. Returns whether one key does.
    pub fn check_span(&self, start: Duration, last: Duration) -> Result<bool> {
        if self.periods.is_empty() {
            return Ok(true);
        }

        let mut period = self.period_at(start)?;
        let first_kid = period.key.kid;

        let mut has_one_key = true;
        while period.end <= last && period.end < Duration::MAX {
            period = self.period_at(period.end)?;
            has_one_key &= period.key.kid == first_kid;
        }
        Ok(has_one_key)
    }

    /// The CPIX period that the media time `time` lies in.
    fn period_at(&self, time: Duration) -> Result<PeriodKey<'_>> {
        let origin = self.origin_of(time);
        let period_time = origin.saturating_add(time);

        let next = self
            .periods
            .partition_point(|period| period.start <= period_time);
        let index = next.checked_sub(1).ok_or_else(|| uncovered(time))?;

        let mut end = self.periods[index].end;
        if let Some(next) = self.periods.get(next) {
            end = end.min(next.start);
        }
        if period_time >= end {
            return Err(uncovered(time));
        }

        Ok(PeriodKey {
            key: self
                .key_of(index as PeriodNumber)
                .ok_or_else(|| uncovered(time))?,
            end: if end == Duration::MAX {
                end
            } else {
                end - origin
            },
        })
    }

    /// Media time counts from the first period, unless it is itself a time since the epoch, as on
    /// live streams.
    fn origin_of(&self, time: Duration) -> Duration {
        match self.periods.first() {
            Some(first) if first.is_date && time < first.start / 2 => first.start,
            _ => Duration::ZERO,
        }
    }

    fn key_of(&self, period: PeriodNumber) -> Option<&Arc<KeyEntry>> {
        let index = self
            .keys
            .binary_search_by_key(&Some(period), |key| key.period);

        Some(&self.keys[index.ok()?])
    }
}

fn uncovered(time: Duration) -> Error {
    let seconds = time.as_secs_f64();
    let message = format!("the CPIX document has no key period for {seconds:.3} s into this track");

    Error::new(Code::OutsideKeyScope, message).advise("Ask the key server for one that covers it")
}

fn uncovered_date(date: Duration) -> Error {
    let date = jiff::Timestamp::from_second(date.as_secs() as i64).unwrap_or_default();
    let message = format!("the CPIX document has no key period for {date}");

    Error::new(Code::OutsideKeyScope, message).advise("Ask the key server for one that covers it")
}
