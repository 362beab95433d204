//! Which key a track gets, and when.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{KeyEntry, KeySet};
use crate::error::{Error, Result};
use crate::mp4::Track;
use crate::track::{TrackId, TrackKind};

const SD_PIXELS: u64 = 768 * 576;
const HD_PIXELS: u64 = 1920 * 1080;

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
        Self { rank: 0, id: None, kind: None, pixels: 0..=u64::MAX }
    }

    pub fn kind(kind: TrackKind) -> Self {
        Self { rank: 1, kind: Some(kind), ..Self::any() }
    }

    pub fn size(pixels: RangeInclusive<u64>) -> Self {
        Self { rank: 2, pixels, ..Self::kind(TrackKind::Video) }
    }

    /// One value of the key file's `tracks`.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name.trim().to_ascii_lowercase().as_str() {
            "video" => Self::kind(TrackKind::Video),
            "audio" => Self::kind(TrackKind::Audio),
            "sd" => Self::size(0..=SD_PIXELS),
            "hd" => Self::size(SD_PIXELS + 1..=HD_PIXELS),
            "uhd" => Self::size(HD_PIXELS + 1..=u64::MAX),
            id => Self { rank: 3, id: Some(TrackId(id.parse().ok()?)), ..Self::any() },
        })
    }

    fn matches(&self, track: &Track, pixels: u64) -> bool {
        self.id.is_none_or(|id| id == track.id)
            && self.kind.is_none_or(|kind| kind == track.kind)
            && self.pixels.contains(&pixels)
    }
}

/// When a CPIX key period is in force: from `start` until before `end`, since the Unix epoch or as an offset.
#[derive(Clone, Copy)]
pub(super) struct Period {
    pub start: Duration,
    pub end: Duration,
    pub is_date: bool,
}

/// The keys of one track, by period.
pub(crate) struct Cycle<'a> {
    keys: Vec<(Option<u32>, &'a KeyEntry)>,
    periods: &'a [Period],
    rotate: Option<Duration>,
}

impl KeySet {
    /// Whether a CPIX document says when its keys change.
    pub(crate) fn has_own_times(&self) -> bool {
        self.periods.len() > 1
    }

    /// Whether any key is for one period only.
    pub(crate) fn has_periods(&self) -> bool {
        self.entries.iter().any(|entry| entry.period.is_some())
    }

    /// The keys for `track`. The most specific scope wins, and a tie is an error.
    pub(crate) fn choose(&self, track: &Track, rotate: Option<Duration>) -> Result<Cycle<'_>> {
        let name = self.name.as_deref().unwrap_or("the key file");
        if let Some(obstacle) = &self.obstacle {
            return Err(Error::keys(obstacle).in_file(name));
        }
        let (name, (width, height)) = (crate::text::printable(name), track.size());
        let failed = |message: String| Err(Error::keys(message).in_track(track.id));
        let matching: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| entry.scope.matches(track, u64::from(width) * u64::from(height)))
            .collect();
        let Some(rank) = matching.iter().map(|entry| entry.scope.rank).max() else {
            let size = if track.kind == TrackKind::Video { format!("{width}x{height} ") } else { String::new() };
            return failed(format!(
                "{name} has no key for this {size}{0} track. Add one with tracks = \"{0}\", or pass --leave-clear {1}",
                track.kind, track.id
            ));
        };
        let mut keys = BTreeMap::new();
        for entry in matching.into_iter().filter(|entry| entry.scope.rank == rank) {
            let same_period: &&KeyEntry = keys.entry(entry.period).or_insert(entry);
            let mut rival = Some(*same_period).filter(|other| other.kid != entry.kid);
            if keys.len() > 1 && keys.contains_key(&None) {
                rival = keys.values().copied().find(|other| other.period != entry.period);
            }
            if let Some(rival) = rival {
                return failed(format!(
                    "KIDs {} and {} in {name} fit this {} track equally well. Say which tracks or period each is for (`tracks` and `period`, or usage rules in CPIX)",
                    rival.kid, entry.kid, track.kind
                ));
            }
        }
        if keys.len() > 1 && rotate.is_none() && !self.has_own_times() {
            return failed(format!(
                "{name} has keys for {} periods of this track, but not their times. Pass --rotate SECONDS",
                keys.len()
            ));
        }
        Ok(Cycle {
            keys: keys.into_iter().collect(),
            periods: if self.has_own_times() { &self.periods } else { &[] },
            rotate,
        })
    }
}

impl<'a> Cycle<'a> {
    pub fn fixed(entry: &'a KeyEntry) -> Self {
        Self { keys: vec![(None, entry)], periods: &[], rotate: None }
    }

    pub fn first(&self) -> &'a KeyEntry {
        self.keys[0].1
    }

    pub fn all(&self) -> impl Iterator<Item = &'a KeyEntry> {
        self.keys.iter().map(|key| key.1)
    }

    /// Whether the key depends on the time.
    pub fn rotates(&self) -> bool {
        self.keys.len() > 1 || !self.periods.is_empty() && self.keys[0].0.is_some()
    }

    /// The key for a fragment that starts at this decoding time.
    pub fn at(&self, time: Duration) -> Result<&'a KeyEntry> {
        let Some(first) = self.periods.first().filter(|_| self.rotates()) else {
            let period = self.rotate.and_then(|rotate| time.as_nanos().checked_div(rotate.as_nanos())).unwrap_or(0);
            return Ok(self.keys[(period % self.keys.len() as u128) as usize].1);
        };
        // Media time counts from the first period, unless it is itself a time since the epoch, as on live streams.
        let is_relative = first.is_date && time < first.start / 2;
        let at = if is_relative { first.start.saturating_add(time) } else { time };
        let period = self
            .periods
            .partition_point(|period| period.start <= at)
            .checked_sub(1)
            .filter(|&index| at < self.periods[index].end);
        let key = period.and_then(|index| self.keys.binary_search_by_key(&Some(index as u32), |key| key.0).ok());
        key.map(|index| self.keys[index].1).ok_or_else(|| {
            Error::keys(format!("the CPIX document has no key period for {:.3} s into this track. Ask the key server for one that covers it", time.as_secs_f64()))
        })
    }
}
