//! Which key a track gets, and when.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{KeyEntry, KeySet};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Result};
use crate::id::{KeyId, TrackId};
use crate::media::{Size, TrackKind};

const SD_PIXELS: u64 = 768 * 576;
const HD_PIXELS: u64 = 1920 * 1080;

/// What the choice of a key knows about a track.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub id: TrackId,
    pub kind: TrackKind,
    /// The width and height of its largest picture.
    pub size: Size,
}

/// The tracks that a key is for.
#[derive(Clone)]
pub(super) struct Scope {
    /// Among scopes that match, the highest wins.
    pub rank: u8,
    pub id: Option<TrackId>,
    pub kind: Option<TrackKind>,
    pub pixels: RangeInclusive<u64>,
}

impl Scope {
    pub fn any() -> Self {
        Self {
            rank: 0,
            id: None,
            kind: None,
            pixels: 0..=u64::MAX,
        }
    }

    pub fn kind(kind: TrackKind) -> Self {
        Self {
            rank: 1,
            kind: Some(kind),
            ..Self::any()
        }
    }

    pub fn size(pixels: RangeInclusive<u64>) -> Self {
        Self {
            rank: 2,
            pixels,
            ..Self::kind(TrackKind::Video)
        }
    }

    /// One value of the key file's `tracks`.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name.trim().to_ascii_lowercase().as_str() {
            "video" => Self::kind(TrackKind::Video),
            "audio" => Self::kind(TrackKind::Audio),
            "sd" => Self::size(0..=SD_PIXELS),
            "hd" => Self::size(SD_PIXELS + 1..=HD_PIXELS),
            "uhd" => Self::size(HD_PIXELS + 1..=u64::MAX),
            id => Self {
                rank: 3,
                id: Some(TrackId(id.parse().ok()?)),
                ..Self::any()
            },
        })
    }

    fn matches(&self, track: Subject, pixels: u64) -> bool {
        self.id.is_none_or(|id| id == track.id)
            && self.kind.is_none_or(|kind| kind == track.kind)
            && self.pixels.contains(&pixels)
    }
}

/// When a CPIX key period is in force: from `start` until before `end`, since the Unix epoch or as
/// an offset.
#[derive(Clone, Copy)]
pub(super) struct Period {
    pub start: Duration,
    pub end: Duration,
    pub is_date: bool,
}

/// The keys of one track, by period.
pub(crate) struct Schedule<'a> {
    keys: Vec<(Option<u32>, &'a KeyEntry)>,
    periods: &'a [Period],
    rotate: Option<Duration>,
}

impl KeySet {
    /// Whether a CPIX document says when its keys change.
    pub(crate) fn has_own_times(&self) -> bool {
        self.periods.len() > 1
    }

    /// Which period of the length `rotate` a time lies in, unless the periods give their own times.
    pub(crate) fn rotation_period(&self, rotate: Option<Duration>, time: Duration) -> Option<u128> {
        period_number(rotate.filter(|_| !self.has_own_times()), time)
    }

    /// Whether any key is for one period only.
    pub(crate) fn has_periods(&self) -> bool {
        self.entries.iter().any(|entry| entry.period.is_some())
    }

    /// The most specific of the entries that fit `track` at this picture size.
    pub(super) fn best_matches(
        &self,
        track: Subject,
        pixels: u64,
    ) -> impl Iterator<Item = &KeyEntry> {
        let matching = self
            .entries
            .iter()
            .filter(move |entry| entry.scope.matches(track, pixels));
        let best_rank = matching.clone().map(|entry| entry.scope.rank).max();

        matching.filter(move |entry| Some(entry.scope.rank) == best_rank)
    }

    /// The keys for `track`. The most specific scope wins, and a tie is an error.
    pub(crate) fn schedule(
        &self,
        track: Subject,
        rotate: Option<Duration>,
    ) -> Result<Schedule<'_>> {
        let name = self.name.as_deref().unwrap_or("the key file");
        if let Some(obstacle) = &self.obstacle {
            return Err(Error::keys(obstacle).in_file(name));
        }
        let name = printable(name);
        let failed = |message: String| Err(Error::keys(message).in_track(track.id));
        let matching: Vec<_> = self.best_matches(track, track.size.pixels()).collect();
        if matching.is_empty() {
            let size = if track.kind == TrackKind::Video {
                format!("{} ", track.size)
            } else {
                String::new()
            };
            let message = format!("{name} has no key for this {size}{} track", track.kind);
            let hint = format!(
                "Add one with tracks = \"{}\", or leave the track clear",
                track.kind
            );
            return Err(Error::new(Code::NoKeyForTrack, message)
                .advise(hint)
                .in_track(track.id));
        }
        let mut keys = BTreeMap::new();
        for entry in matching {
            let same_period: &&KeyEntry = keys.entry(entry.period).or_insert(entry);
            let mut rival = Some(*same_period).filter(|other| other.kid != entry.kid);
            if keys.len() > 1 && keys.contains_key(&None) {
                rival = keys
                    .values()
                    .copied()
                    .find(|other| other.period != entry.period);
            }
            if let Some(rival) = rival {
                return failed(format!(
                    "KIDs {} and {} in {name} fit this {} track equally well. Say which tracks or \
                     period each is for (`tracks` and `period`, or usage rules in CPIX)",
                    rival.kid, entry.kid, track.kind
                ));
            }
        }
        if keys.len() > 1 && rotate.is_none() && !self.has_own_times() {
            let message = format!(
                "{name} has keys for {} periods of this track, but not their times",
                keys.len()
            );
            return Err(Error::new(Code::RotationNeeded, message)
                .advise("Set the length of a key period")
                .in_track(track.id));
        }
        // A key without a period is for all times.
        let is_timed = !keys.contains_key(&None);
        Ok(Schedule {
            keys: keys.into_iter().collect(),
            periods: if is_timed { &self.periods } else { &[] },
            rotate,
        })
    }
}

fn period_number(length: Option<Duration>, time: Duration) -> Option<u128> {
    time.as_nanos().checked_div(length?.as_nanos())
}

impl<'a> Schedule<'a> {
    pub fn fixed(entry: &'a KeyEntry) -> Self {
        Self {
            keys: vec![(None, entry)],
            periods: &[],
            rotate: None,
        }
    }

    pub fn first(&self) -> &'a KeyEntry {
        self.keys[0].1
    }

    pub fn all(&self) -> impl Iterator<Item = &'a KeyEntry> {
        self.keys.iter().map(|key| key.1)
    }

    pub fn kids(&self) -> Vec<KeyId> {
        self.all().map(|key| key.kid).collect()
    }

    /// Whether each fragment names its key.
    pub fn rotates(&self) -> bool {
        self.keys.len() > 1 || self.periods.len() > 1
    }

    /// Whether it was given periods to go through, all with the same key.
    pub fn has_one_key_in_all_periods(&self) -> bool {
        self.keys[0].0.is_some() && self.all().all(|key| key.kid == self.first().kid)
    }

    /// The key for a fragment that starts at this decoding time.
    pub fn at(&self, time: Duration) -> Result<&'a KeyEntry> {
        if self.periods.is_empty() {
            let period = period_number(self.rotate, time).unwrap_or(0);
            return Ok(self.keys[(period % self.keys.len() as u128) as usize].1);
        }
        self.period_at(time).map(|(key, _)| key)
    }

    /// Fails unless the key periods cover all of `start..=last`. Returns whether one key does.
    pub fn check_span(&self, start: Duration, last: Duration) -> Result<bool> {
        if self.periods.is_empty() {
            return Ok(true);
        }

        let (first_key, mut end) = self.period_at(start)?;
        let mut has_one_key = true;
        while end <= last && end < Duration::MAX {
            let (key, next_end) = self.period_at(end)?;
            has_one_key &= key.kid == first_key.kid;
            end = next_end;
        }
        Ok(has_one_key)
    }

    /// The key of the CPIX period that `time` lies in, and the media time at which that period
    /// ends.
    fn period_at(&self, time: Duration) -> Result<(&'a KeyEntry, Duration)> {
        let uncovered = || {
            let message = format!(
                "the CPIX document has no key period for {:.3} s into this track",
                time.as_secs_f64()
            );
            Error::new(Code::OutsideKeyScope, message)
                .advise("Ask the key server for one that covers it")
        };

        // Media time counts from the first period, unless it is itself a time since the epoch, as
        // on live streams.
        let first = self.periods[0];
        let origin = if first.is_date && time < first.start / 2 {
            first.start
        } else {
            Duration::ZERO
        };
        let at = origin.saturating_add(time);

        let later = self.periods.partition_point(|period| period.start <= at);
        let index = later.checked_sub(1).ok_or_else(uncovered)?;
        let end = self.periods[index].end.min(
            self.periods
                .get(later)
                .map_or(Duration::MAX, |next| next.start),
        );
        if at >= end {
            return Err(uncovered());
        }

        let key = self
            .keys
            .binary_search_by_key(&Some(index as u32), |key| key.0)
            .map_err(|_| uncovered())?;
        Ok((
            self.keys[key].1,
            if end == Duration::MAX {
                end
            } else {
                end - origin
            },
        ))
    }
}
