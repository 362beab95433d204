//! Decides where fragments end. All times here are clock times, which all tracks share.

use std::collections::VecDeque;
use std::time::Duration;

use super::fragment::Fragment;
use super::grid::Grid;
use super::queue::Queue;
use super::timeline::MAX_OVERLAP;
use crate::diagnostics::{Log, Warn};
use crate::media::{Packet, Ticks, Track, TrackIndex, TrackKind};

/// For very short fragments, patience ends after this many cuts.
const MAX_PENDING_CUTS: usize = 1024;
/// A stream without key frames is cut at these sizes, so that memory and offsets stay bounded.
const MAX_BYTES: usize = 256 << 20;
const MAX_PACKETS: usize = 1 << 17;

/// How far the input may run on while a track is silent, before that is taken to have ended.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// With the main track. A screen recording has no frames while nothing moves.
    main: Duration,
    others: Duration,
    /// How far the others must be past a cut, in case they step back before it.
    margin: Duration,
}

impl Patience {
    /// Someone is waiting for each fragment.
    pub const LIVE: Self = Self {
        main: Duration::from_secs(30),
        others: Duration::from_secs(4),
        margin: Duration::ZERO,
    };
    pub const FILE: Self = Self {
        main: Duration::from_secs(300),
        others: Duration::from_secs(60),
        margin: MAX_OVERLAP,
    };
}

pub(super) struct Cutter {
    length: Duration,
    patience: Patience,
    /// The track whose key frames decide the cuts: the first video track, or else the first audio
    /// track.
    pub main_track: TrackIndex,
    queues: Vec<Queue>,
    /// Counted from the main track's first packet.
    main_grid: Option<Grid>,
    /// For the time before the main track starts and after it ends, counted from the first packet
    /// of any other.
    spare_grid: Option<Grid>,
    /// The lines of the spare grid that other tracks have passed, and the main track has not.
    spare_cuts: VecDeque<Duration>,
    cuts: VecDeque<Cut>,
    /// How many audio and video tracks have not reached the first cut.
    lagging: usize,
    /// The furthest time that any audio or video has reached.
    latest: Duration,
    queued_bytes: usize,
    queued_packets: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Cut {
    /// Before a packet of the main track, and at its time in the others. It is optional if that
    /// packet could be in one run with those before it.
    Main {
        packets_before: u64,
        time: Duration,
        is_optional: bool,
    },
    /// In one other track, before a packet that cannot be in one run with those before it. FFmpeg
    /// cannot decrypt a moof with two traf boxes of one track.
    NewRun {
        track: TrackIndex,
        packets_before: u64,
    },
    /// At a time at which the main track has no packets.
    Spare(Duration),
    /// After all that is ready.
    Everything,
}

impl Cut {
    fn time(self) -> Option<Duration> {
        match self {
            Self::Main { time, .. } | Self::Spare(time) => Some(time),
            _ => None,
        }
    }
}

impl Cutter {
    pub fn new(tracks: &[Track], length: Duration, patience: Patience) -> Self {
        let first = |kind: TrackKind| tracks.iter().position(|track| track.kind == kind);

        Self {
            length,
            patience,
            main_track: first(TrackKind::Video)
                .or(first(TrackKind::Audio))
                .unwrap_or(0),
            queues: tracks.iter().map(Queue::new).collect(),
            main_grid: None,
            spare_grid: None,
            spare_cuts: VecDeque::new(),
            cuts: VecDeque::new(),
            lagging: 0,
            latest: Duration::ZERO,
            queued_bytes: 0,
            queued_packets: 0,
        }
    }

    pub fn push(&mut self, packet: Packet, log: &Log<'_>) {
        self.queued_bytes += packet.payload.len();
        self.queued_packets += 1;

        let track = &self.queues[packet.track].track;
        let time = track.clock_time_of_decoding(packet.decode_time);
        if packet.track == self.main_track {
            self.push_main(packet, time, log);
        } else {
            self.push_other(packet, time);
        }

        if self.queued_bytes > MAX_BYTES || self.queued_packets > MAX_PACKETS {
            warn_of_cut_without_key_frame(log);
            self.cut(Cut::Everything);
        }
    }

    fn push_main(&mut self, packet: Packet, time: Duration, log: &Log<'_>) {
        let packets_before = self.queues[self.main_track].count();
        if packets_before == 0 {
            self.make_spare_cuts(time);
        }

        let queue = &mut self.queues[self.main_track];
        let is_key = packet.is_key;
        let key_time = is_key.then(|| queue.time_of(&packet));
        if !is_key && packets_before > 0 && queue.is_empty() {
            warn_of_cut_without_key_frame(log);
        }

        let continues_run = queue.push(packet);

        self.move_track(self.main_track, time);

        self.spare_cuts.retain(|&line| line > time);
        if !is_key && continues_run && packets_before > 0 {
            return;
        }

        let time = key_time.unwrap_or(time);
        let grid = self
            .main_grid
            .get_or_insert_with(|| Grid::new(time, self.length));
        if (is_key && grid.pass(time).is_some()) || !continues_run {
            self.cut(Cut::Main {
                packets_before,
                time,
                is_optional: continues_run,
            });
        }
    }

    fn push_other(&mut self, packet: Packet, time: Duration) {
        let track = packet.track;
        let packets_before = self.queues[track].count();
        if !self.queues[track].push(packet) {
            self.cut_early(
                Cut::NewRun {
                    track,
                    packets_before,
                },
                time,
            );
        }
        if !self.queues[track].track.kind.is_media() {
            return;
        }

        self.move_track(track, time);
        let grid = self
            .spare_grid
            .get_or_insert_with(|| Grid::new(time, self.length));
        match (grid.pass(time), &self.main_grid) {
            (Some(line), Some(main)) if line <= main.origin => {
                self.cut_early(Cut::Spare(line), line)
            }
            (Some(line), _) => self.spare_cuts.push_back(line),
            (None, _) => {}
        }

        if self.is_crowded() || self.spare_cuts.len() > MAX_PENDING_CUTS {
            self.make_spare_cuts(self.latest);
        } else {
            self.make_spare_cuts(self.latest.saturating_sub(self.patience.main));
        }
    }

    /// Puts `cut` before the waiting cuts from `time` on: for a track that steps back, or whose
    /// packets come after those of a main track that starts later.
    fn cut_early(&mut self, cut: Cut, time: Duration) {
        let later = self
            .cuts
            .iter()
            .rev()
            .take_while(|own| own.time() >= Some(time));

        self.cuts.insert(self.cuts.len() - later.count(), cut);
        self.count_lagging();
    }

    /// Makes cuts of the spare lines before `time`, except where the main track has packets.
    fn make_spare_cuts(&mut self, time: Duration) {
        while let Some(&line) = self.spare_cuts.front()
            && line < time
        {
            self.spare_cuts.pop_front();

            // Inside the main track, only its key frames may start a fragment.
            let main = &self.queues[self.main_track];
            let lasts_long_after = main.end_time().saturating_sub(line) > self.length / 2;
            if main.reached < Some(line) && !lasts_long_after {
                self.cut(Cut::Spare(line));
            }
        }
    }

    /// Notes that a track has reached `time`.
    #[inline]
    fn move_track(&mut self, index: TrackIndex, time: Duration) {
        let next_cut = self.next_cut_time().filter(|_| index != self.main_track);
        let queue = &mut self.queues[index];

        self.lagging -= usize::from(queue.lags_behind(next_cut));
        queue.reached = Some(time);
        self.lagging += usize::from(queue.lags_behind(next_cut));
        self.latest = self.latest.max(time);
    }

    fn cut(&mut self, cut: Cut) {
        self.cuts.push_back(cut);

        if self.cuts.len() == 1 {
            self.count_lagging();
        }
    }

    /// The time that all tracks should reach before the first cut is made.
    fn next_cut_time(&self) -> Option<Duration> {
        Some(
            self.cuts
                .front()?
                .time()?
                .saturating_add(self.patience.margin),
        )
    }

    fn count_lagging(&mut self) {
        let next_cut = self.next_cut_time();
        let others = (0..self.queues.len()).filter(|&index| index != self.main_track);

        self.lagging = others
            .filter(|&index| self.queues[index].lags_behind(next_cut))
            .count();
    }

    /// Whether so much is queued that no track should be waited for.
    fn is_crowded(&self) -> bool {
        self.queued_bytes > MAX_BYTES / 2 || self.queued_packets > MAX_PACKETS / 2
    }

    /// Whether, without video, so little follows `cut` that it should not be the last fragment.
    fn leaves_only_a_moment(&self, cut: Cut) -> bool {
        let Cut::Main {
            time,
            is_optional: true,
            ..
        } = cut
        else {
            return false;
        };

        let main = &self.queues[self.main_track];
        main.track.kind == TrackKind::Audio
            && main.end_time().saturating_sub(time) < self.length / 10
    }

    /// Whether a fragment can be taken.
    pub fn is_ready(&self) -> bool {
        let Some(time) = self.next_cut_time() else {
            return !self.cuts.is_empty();
        };

        (self.lagging == 0 && !self.leaves_only_a_moment(self.cuts[0]))
            || self.latest.saturating_sub(time) > self.patience.others
            || self.cuts.back() == Some(&Cut::Everything)
            || self.cuts.len() > MAX_PENDING_CUTS
            || self.is_crowded()
    }

    /// The input has ended. `stated_ends` has one for each track.
    pub fn finish(&mut self, stated_ends: &[Option<Ticks>]) {
        for (queue, stated_end) in self.queues.iter_mut().zip(stated_ends) {
            queue.time_last_packet();
            queue.extend_to(stated_end.unwrap_or(0));
        }

        if self
            .cuts
            .back()
            .is_some_and(|&cut| self.leaves_only_a_moment(cut))
        {
            self.cuts.pop_back();
            self.count_lagging();
        }

        // Sound that outlasts the pictures by a moment gets no fragment of its own.
        self.make_spare_cuts(self.latest.saturating_sub(self.length / 2));
        self.cut(Cut::Everything);
    }

    /// The fragment before the first cut. It is `None` if that has nothing before it.
    pub fn take(&mut self) -> Option<Fragment> {
        let cut = self.cuts.pop_front()?;
        let mut runs = Vec::new();

        for index in 0..self.queues.len() {
            let packets = self.take_run(index, cut);
            let bytes: usize = packets.iter().map(|packet| packet.payload.len()).sum();
            self.queued_packets -= packets.len();
            self.queued_bytes -= bytes;

            if !packets.is_empty() {
                runs.push(packets);
            }
        }

        self.count_lagging();
        (!runs.is_empty()).then_some(Fragment { runs })
    }

    fn take_run(&mut self, index: TrackIndex, cut: Cut) -> Vec<Packet> {
        let is_main = index == self.main_track;
        let queue = &mut self.queues[index];

        match cut {
            Cut::Main { packets_before, .. } if is_main => queue.take_first(packets_before),
            Cut::Main { time, .. } => queue.take_before(time),
            Cut::NewRun {
                track,
                packets_before,
            } if track == index => queue.take_first(packets_before),
            Cut::NewRun { .. } => Vec::new(),
            Cut::Spare(time) => {
                if is_main && queue.reached < Some(time) {
                    queue.time_last_packet();
                }
                queue.take_before(time)
            }
            Cut::Everything => queue.take_first_run(),
        }
    }

    /// The first byte of the input that a waiting packet points at.
    pub fn position(&self) -> u64 {
        self.queues
            .iter()
            .filter_map(Queue::position)
            .min()
            .unwrap_or(u64::MAX)
    }
}

fn warn_of_cut_without_key_frame(log: &Log<'_>) {
    let message = "key frames, or the times of the tracks, are so far apart that some fragments \
        cannot start with a key frame";

    log.warn(Warn::CutWithoutKeyFrame, message);
}
