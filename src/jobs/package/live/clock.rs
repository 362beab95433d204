//! Puts the times of all inputs on one timeline that keeps pace with the clock. They stay as they
//! are until they jump.

use std::time::Duration;

use crate::manifest::live::{Anchor, date_now};
use crate::media::{Packet, Ticks, Track};

/// How far from the present a track may be, and still be taken for one of the same source.
const REACH: Duration = Duration::from_secs(10);
/// How much the tracks of one source differ in where they end, or have come to.
const SPREAD: Duration = Duration::from_secs(1);
/// Players count ticks in floating point, which is exact up to here.
const MAX_FIRST_TICKS: Ticks = 1 << 53;
const MAX_FIRST_TIME: Duration = Duration::from_secs(1 << 33);

const NANOS_A_SECOND: i128 = 1_000_000_000;

/// A time as an input states it, or a difference of times.
type Nanos = i128;

/// Takes the times of an input to stream time. The tracks that jump together share one, and so stay
/// in step.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shift {
    offset: Nanos,
    /// The stream time at which it was made. Segments are counted from there.
    pub start: Duration,
}

#[derive(Default)]
pub(super) struct Clock {
    /// `None` before the first packet.
    pub anchor: Option<Anchor>,
    /// The stream time that the furthest track has reached.
    frontier: Duration,
    latest: Option<Shift>,
}

/// Where a track was before a jump.
#[derive(Clone, Copy)]
pub(super) struct Before {
    pub shift: Shift,
    pub end: Duration,
    /// The longest gap that another track of its input would not take for a jump.
    pub max_gap: Duration,
}

impl Shift {
    /// The stream time at which `packet` is decoded; `None` if that is well before 0.
    pub fn time_of(self, packet: &Packet, track: &Track) -> Option<Duration> {
        let nanos = stated_time(packet, track) + self.offset;
        let is_priming = nanos > -NANOS_A_SECOND;

        Some(Duration::from_nanos(nanos.max(0).try_into().ok()?)).filter(|_| is_priming)
    }

    /// Whether the jump from `earlier` to this is so small that other tracks may not have seen it.
    pub fn is_just_after(self, earlier: Self) -> bool {
        self.start > earlier.start && self.offset.abs_diff(earlier.offset) < SPREAD.as_nanos()
    }

    pub fn apply(self, ticks: Ticks, track: &Track) -> Ticks {
        let scaled = self.offset.saturating_mul(track.timescale.0.into());
        let offset = scaled
            .saturating_add(NANOS_A_SECOND / 2)
            .div_euclid(NANOS_A_SECOND);

        (i128::from(ticks) + offset).clamp(0, 1 << 62) as Ticks
    }
}

fn stated_time(packet: &Packet, track: &Track) -> Nanos {
    let ticks = i128::from(packet.decode_time) + i128::from(track.shift);

    ticks * NANOS_A_SECOND / i128::from(track.timescale.0)
}

impl Clock {
    /// For a stream that has come to `frontier` in an earlier run.
    pub fn resumed(anchor: Anchor, frontier: Duration) -> Self {
        Self {
            anchor: Some(anchor),
            frontier,
            latest: None,
        }
    }

    pub fn reach(&mut self, time: Duration) {
        self.frontier = self.frontier.max(time);
    }

    /// The shift for a track that starts, or jumps, with `packet`.
    pub fn shift_for(&mut self, packet: &Packet, track: &Track, before: Option<Before>) -> Shift {
        let own_lead = before.map_or(Duration::ZERO, |before| before.max_gap + SPREAD);
        let Some(anchor) = self.anchor else {
            return self.start(packet, track);
        };

        let now = anchor.time_at(date_now());
        let present = self.frontier.max(now);
        let oldest = self.frontier.min(now).saturating_sub(REACH);
        let own_end = before.map_or(Duration::ZERO, |before| before.end);
        let fits = |shift: &Shift, overlap: Duration, lead: Duration| {
            let range = oldest.max(own_end.saturating_sub(overlap))..=present + lead;
            shift
                .time_of(packet, track)
                .is_some_and(|time| range.contains(&time))
        };

        // Another track has met the same jump, or this one has only lost some of its samples.
        let own = before.map(|before| before.shift);
        let of_others = self.latest.filter(|&latest| Some(latest) != own);
        let known = of_others
            .filter(|shift| fits(shift, SPREAD, REACH))
            .or(own.filter(|shift| fits(shift, SPREAD / 10, own_lead)));

        known.unwrap_or_else(|| self.move_to(present, packet, track))
    }

    fn start(&mut self, packet: &Packet, track: &Track) -> Shift {
        let mut unmoved = Shift {
            offset: 0,
            start: Duration::ZERO,
        };

        let shift = match unmoved.time_of(packet, track) {
            Some(time) if time < MAX_FIRST_TIME && packet.decode_time < MAX_FIRST_TICKS => {
                unmoved.start = time;
                *self.latest.insert(unmoved)
            }
            _ => self.move_to(Duration::ZERO, packet, track),
        };

        self.frontier = shift.start;
        self.anchor = Some(Anchor {
            time: shift.start,
            date: date_now(),
        });
        shift
    }

    fn move_to(&mut self, start: Duration, packet: &Packet, track: &Track) -> Shift {
        *self.latest.insert(Shift {
            offset: start.as_nanos() as Nanos - stated_time(packet, track),
            start,
        })
    }
}
