//! Keeps the times of all tracks going forwards, and in step with each other.
//!
//! Times start again where recordings were joined, and then all tracks move alike. Sound that steps
//! back a little beside video that does not is a sender's correction, and stays where it is put.

use std::time::Duration;

use crate::diagnostics::{Log, Warn};
use crate::media::{Packet, Ticks, Track, TrackIndex, TrackKind};

/// The furthest that sound or text may step back without being taken for a new start.
pub(super) const MAX_OVERLAP: Duration = Duration::from_secs(1);
/// Padding reaches less than this past the end of an edit.
const MAX_PADDING: Duration = Duration::from_millis(100);

pub(super) struct Timeline {
    clocks: Vec<Clock>,
    has_video: bool,
    restart: Option<Restart>,
}

/// The latest new start of any track.
#[derive(Clone, Copy)]
struct Restart {
    number: u64,
    /// What it adds to stated times.
    offset: Duration,
    /// When the media before it ends.
    time: Duration,
}

/// The decoding times of one track.
struct Clock {
    track: Track,
    /// The time that its last packet stated.
    stated: Option<Ticks>,
    /// When that packet starts and ends now.
    last: Ticks,
    end: Ticks,
    /// When the packets since its last step back start. It may not step back beyond that, since
    /// segments start in order.
    run_start: Ticks,
    /// What is added to stated times.
    offset: Ticks,
    /// The number of the last restart that it has made.
    restart_number: u64,
    before_restart: Option<BeforeRestart>,
    /// Its last jump ahead.
    leap: Option<Leap>,
    /// Whether it has taken a restart back, and its times are still behind its last packet.
    is_catching_up: bool,
    /// A packet that is presented after this deserves a warning.
    hidden_from: Option<Ticks>,
}

/// How to go back, if a restart turns out to have been a few wrong timestamps.
#[derive(Clone, Copy)]
struct BeforeRestart {
    offset: Ticks,
    stated: Ticks,
}

#[derive(Clone, Copy)]
struct Leap {
    /// The stated time before it.
    from: Ticks,
    len: Ticks,
}

impl Timeline {
    pub fn new(tracks: &[Track]) -> Self {
        Self {
            clocks: tracks.iter().map(Clock::new).collect(),
            has_video: tracks.iter().any(|track| track.kind == TrackKind::Video),
            restart: None,
        }
    }

    /// What is added to the times that a track states.
    pub fn offset(&self, track: TrackIndex) -> Ticks {
        self.clocks[track].offset
    }

    /// How far the latest packet of a track has been moved.
    pub fn moved_by(&self, track: TrackIndex) -> Ticks {
        let clock = &self.clocks[track];

        clock.last - clock.stated.unwrap_or(0)
    }

    #[inline]
    pub fn place(&mut self, packet: &mut Packet, log: &Log<'_>) {
        let index = packet.track;
        let stated = packet.decode_time;

        match self.clocks[index].stated.replace(stated) {
            None => self.clocks[index].start_run(stated),
            Some(before) if stated < before => {
                match self.clocks[index].returned_from(before, stated) {
                    Some(leap) => self.move_all(index, leap, stated, log),
                    None => self.go_back(index, before, stated, log),
                }
            }
            Some(before) if self.clocks[index].takes_back_restart(before, stated) => {
                self.restart = None;
            }
            Some(before) => self.clocks[index].note_leap(before, stated),
        }

        let clock = &mut self.clocks[index];
        clock.advance(packet);
        clock.warn_if_hidden(packet, log);
    }

    /// A track is back from a leap. The samples in it are gone already, so the others leap too.
    fn move_all(&mut self, index: TrackIndex, leap: Leap, stated: Ticks, log: &Log<'_>) {
        let clock = &self.clocks[index];
        let Track { id, timescale, .. } = clock.track;
        let distance = timescale.duration(
            clock
                .end
                .saturating_sub(stated.saturating_add(clock.offset)),
        );

        for clock in &mut self.clocks {
            clock.offset = clock
                .offset
                .saturating_add(clock.track.timescale.ticks(distance));
        }

        let message = format!(
            "track {id}: its timestamps jump ahead by {:.3} s and return. All tracks are moved as \
             far, to stay in step",
            timescale.seconds(leap.len)
        );
        log.advise(
            Warn::TimesGoBack,
            message,
            "Mend the timestamps first, or players will wait there",
        );
    }

    fn go_back(&mut self, index: TrackIndex, before: Ticks, stated: Ticks, log: &Log<'_>) {
        let clock = &self.clocks[index];
        let Track {
            id,
            kind,
            timescale,
            ..
        } = clock.track;
        let may_go_to = |time: Ticks| {
            let is_near = timescale.duration(clock.last.saturating_sub(time)) <= MAX_OVERLAP;
            self.has_video && kind != TrackKind::Video && is_near && time > clock.run_start
        };

        // A track that has gone on well past a restart has no part in it.
        let joined = self.restart.filter(|restart| {
            let gone_on = timescale.duration(clock.last).saturating_sub(restart.time);
            restart.number > clock.restart_number && gone_on <= MAX_OVERLAP
        });
        if joined.is_none() && may_go_to(stated.saturating_add(clock.offset)) {
            let message = format!(
                "track {id}: its timestamps go backwards by {:.3} s. Its samples keep their \
                 times, so some overlap, and players keep the later ones",
                timescale.seconds(before - stated)
            );
            log.warn(Warn::TimesGoBack, message);
            return;
        }

        let restart = joined.unwrap_or_else(|| self.next_restart(timescale.duration(stated)));
        let mut offset = timescale.ticks(restart.offset);
        if !may_go_to(stated.saturating_add(offset)) {
            offset = offset.max(clock.end.saturating_sub(stated));
        }

        let clock = &mut self.clocks[index];
        clock.before_restart = Some(BeforeRestart {
            offset: std::mem::replace(&mut clock.offset, offset),
            stated: before,
        });
        clock.restart_number = restart.number;
        self.restart = Some(restart);

        let message = format!(
            "track {id}: timestamps go backwards; the samples after each jump are moved to follow \
             on"
        );
        log.warn(Warn::TimesGoBack, message);
    }

    /// One that puts `stated` after the end of all audio and video.
    fn next_restart(&self, stated: Duration) -> Restart {
        let media = self
            .clocks
            .iter()
            .filter(|clock| clock.track.kind.is_media());
        let end = media
            .map(|clock| clock.track.timescale.duration(clock.end))
            .max();
        let latest = self.clocks.iter().map(|clock| clock.restart_number).max();

        Restart {
            number: latest.unwrap_or(0) + 1,
            offset: end.unwrap_or_default().saturating_sub(stated),
            time: end.unwrap_or_default(),
        }
    }
}

impl Clock {
    fn new(track: &Track) -> Self {
        let padding = track.timescale.ticks(MAX_PADDING);

        Self {
            track: track.clone(),
            stated: None,
            last: 0,
            end: 0,
            run_start: 0,
            offset: 0,
            restart_number: 0,
            before_restart: None,
            leap: None,
            is_catching_up: false,
            hidden_from: track
                .end
                .filter(|_| track.kind.is_media())
                .map(|end| end + padding),
        }
    }

    #[inline]
    fn note_leap(&mut self, before: Ticks, stated: Ticks) {
        let len = stated.saturating_add(self.offset).saturating_sub(self.end);

        // A second is as many ticks as the timescale.
        if len > self.track.timescale.0.into() {
            self.leap = Some(Leap { from: before, len });
        }
    }

    /// Its last leap, if a step back from `before` to `stated` undoes that.
    fn returned_from(&mut self, before: Ticks, stated: Ticks) -> Option<Leap> {
        let is_undone = |leap: &Leap| {
            let miss = (before - stated).abs_diff(leap.len);
            stated > leap.from && self.track.timescale.duration(miss) <= MAX_OVERLAP
        };

        self.leap.take().filter(is_undone)
    }

    fn start_run(&mut self, time: Ticks) {
        // All that an edit hides is presented at 0, as far as a manifest can say.
        self.run_start = time.max(self.track.shift.unsigned_abs());
    }

    /// Undoes the last restart if the times jump back to where they were before it.
    #[inline]
    fn takes_back_restart(&mut self, before: Ticks, stated: Ticks) -> bool {
        let Some(old) = self.before_restart else {
            return false;
        };

        let moved = self.offset.saturating_sub(old.offset);
        let returns = stated > old.stated && stated - before > moved / 2;
        if stated > old.stated {
            self.before_restart = None;
        }
        if returns {
            self.offset = old.offset;
            self.is_catching_up = true;
        }
        returns
    }

    #[inline]
    fn advance(&mut self, packet: &mut Packet) {
        let mut time = packet.decode_time.saturating_add(self.offset);
        if self.is_catching_up {
            self.is_catching_up &= time < self.last;
            time = time.max(self.last);
        }
        if time < self.last {
            self.start_run(time);
        }
        packet.move_to(time);

        let duration = match (packet.duration, packet.last_duration) {
            (Some(ticks), _) | (None, ticks @ 1..) => ticks.into(),
            (None, 0) => time.saturating_sub(self.last).max(1),
        };
        self.last = time;
        self.end = time.saturating_add(duration);
    }

    #[inline]
    fn warn_if_hidden(&mut self, packet: &Packet, log: &Log<'_>) {
        let time = packet.presentation_time.max(0) as Ticks;
        if self.hidden_from.take_if(|from| time > *from).is_none() {
            return;
        }

        let message = format!(
            "track {}: its edit list ends it at {:.3} s. The later samples are kept, and players \
             that ignore where an edit ends will present them",
            self.track.id,
            self.track.timescale.seconds(self.track.end.unwrap_or(0))
        );
        log.advise(
            Warn::Edits,
            message,
            "Apply the edits in an editor or an encoder first",
        );
    }
}
