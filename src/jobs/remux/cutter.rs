//! Decides where fragments end.

use std::collections::VecDeque;
use std::time::Duration;

use super::fragment::Fragment;
use crate::diagnostics::{Log, Warn};
use crate::media::{Packet, SampleTicks, Ticks, Track, TrackIndex, TrackKind};

/// How far the input may run past a cut while another track has not reached it; that track may have
/// ended.
const PATIENCE: Duration = Duration::from_secs(4);
/// The same in cuts, for very short fragments.
const MAX_PENDING_CUTS: usize = 1024;
/// A stream without key frames is cut at these sizes, so that memory and offsets stay bounded.
const MAX_BYTES: usize = 256 << 20;
const MAX_PACKETS: usize = 1 << 17;

pub(super) struct Cutter {
    length: Duration,
    /// The track whose key frames decide the cuts: the first video track, or else the first audio
    /// track.
    pub main_track: TrackIndex,
    queues: Vec<Queue>,
    grid: Option<Grid>,
    cuts: VecDeque<Cut>,
    /// How many audio and video tracks have not reached the first cut.
    lagging: usize,
    /// The furthest time that any track has reached.
    latest: Duration,
    queued_bytes: usize,
    queued_packets: usize,
}

/// Cuts fall on the first key frame in each multiple of the length, so renditions with the same key
/// frames are cut alike and no drift builds up.
struct Grid {
    /// The time of the main track's first packet.
    origin: Duration,
    /// Which multiple of the length the last cut passed.
    line: u128,
}

#[derive(Clone, Copy, PartialEq)]
enum Cut {
    /// Before a key frame of the main track, which has this many packets before it.
    AtKeyFrame { packets_before: u64, time: Duration },
    /// After all that is ready.
    Everything,
}

/// The packets of one track that wait for a cut.
struct Queue {
    track: Track,
    packets: VecDeque<Packet>,
    /// How many have left it.
    taken: u64,
    /// The time of its newest packet.
    reached: Option<Duration>,
    previous_duration: SampleTicks,
    /// When the last packet that left it ends.
    end: Ticks,
}

impl Cutter {
    pub fn new(tracks: &[Track], length: Duration) -> Self {
        let first = |kind: TrackKind| tracks.iter().position(|track| track.kind == kind);

        Self {
            length,
            main_track: first(TrackKind::Video)
                .or(first(TrackKind::Audio))
                .unwrap_or(0),
            queues: tracks.iter().map(Queue::new).collect(),
            grid: None,
            cuts: VecDeque::new(),
            lagging: 0,
            latest: Duration::ZERO,
            queued_bytes: 0,
            queued_packets: 0,
        }
    }

    pub fn push(&mut self, packet: Packet, log: &Log<'_>) {
        let index = packet.track;
        let is_key = packet.is_key;
        self.queued_bytes += packet.payload.len();
        self.queued_packets += 1;

        let queue = &mut self.queues[index];
        let time = queue.track.timescale.duration(packet.decode_time);
        let packets_before = queue.taken + queue.packets.len() as u64;
        let continues_run = queue.push(packet);
        self.move_track(index, time, log);

        let is_due = index == self.main_track && self.passes_grid_line(time, is_key);
        if !continues_run {
            // FFmpeg cannot decrypt a moof with two traf boxes of one track, so a new run gets a
            // new fragment.
            self.cut(Cut::Everything);
        } else if is_due {
            self.cut(Cut::AtKeyFrame {
                packets_before,
                time,
            });
        } else if self.queued_bytes > MAX_BYTES || self.queued_packets > MAX_PACKETS {
            let message = "key frames, or the times of the tracks, are so far apart that some \
                fragments cannot start with a key frame";
            log.warn(Warn::CutWithoutKeyFrame, message);
            self.cut(Cut::Everything);
        }
    }

    /// Notes that a track has reached `time`.
    fn move_track(&mut self, index: TrackIndex, time: Duration, log: &Log<'_>) {
        let next_cut = self.next_cut_time();
        let queue = &mut self.queues[index];
        let was_lagging = queue.lags_behind(next_cut);
        let went_back = queue.reached > Some(time);
        queue.reached = Some(time);

        if !went_back {
            self.lagging -= usize::from(was_lagging && !queue.lags_behind(next_cut));
            self.latest = self.latest.max(time);
            return;
        }

        let message = format!(
            "track {}: its decoding times go backwards; they are kept, and a new fragment starts \
             there",
            queue.track.id
        );
        log.warn(Warn::TimesGoBack, message);

        self.latest = time;
        if index == self.main_track {
            self.grid = None;
        }
        self.count_lagging();
    }

    fn passes_grid_line(&mut self, time: Duration, is_key: bool) -> bool {
        let grid = self.grid.get_or_insert(Grid {
            origin: time,
            line: 0,
        });
        if !is_key {
            return false;
        }

        // Both times were rounded down to nanoseconds.
        let elapsed = time.saturating_sub(grid.origin).as_nanos() + 1;
        let line = elapsed / self.length.as_nanos();
        std::mem::replace(&mut grid.line, line) != line
    }

    fn cut(&mut self, cut: Cut) {
        self.cuts.push_back(cut);

        if self.cuts.len() == 1 {
            self.count_lagging();
        }
    }

    fn next_cut_time(&self) -> Option<Duration> {
        match *self.cuts.front()? {
            Cut::AtKeyFrame { time, .. } => Some(time),
            Cut::Everything => None,
        }
    }

    fn count_lagging(&mut self) {
        let next_cut = self.next_cut_time();

        self.lagging = self
            .queues
            .iter()
            .filter(|queue| queue.lags_behind(next_cut))
            .count();
    }

    /// Whether a fragment can be taken.
    pub fn is_ready(&self) -> bool {
        match self.cuts.front() {
            None => false,
            Some(Cut::Everything) => true,
            Some(&Cut::AtKeyFrame { time, .. }) => {
                self.lagging == 0
                    || self.latest.saturating_sub(time) > PATIENCE
                    || self.cuts.back() == Some(&Cut::Everything)
                    || self.cuts.len() > MAX_PENDING_CUTS
            }
        }
    }

    /// The input has ended.
    pub fn finish(&mut self) {
        for queue in &mut self.queues {
            queue.time_last_packet();
        }

        self.cut(Cut::Everything);
    }

    /// The fragment before the first cut.
    pub fn take(&mut self) -> Option<Fragment> {
        while let Some(cut) = self.cuts.pop_front() {
            let mut runs = Vec::new();
            for (index, queue) in self.queues.iter_mut().enumerate() {
                let packets = queue.take(cut, index == self.main_track);
                self.queued_packets -= packets.len();
                self.queued_bytes -= packets
                    .iter()
                    .map(|packet| packet.payload.len())
                    .sum::<usize>();

                if !packets.is_empty() {
                    runs.push(packets);
                }
            }

            self.count_lagging();
            if !runs.is_empty() {
                return Some(Fragment { runs });
            }
        }
        None
    }

    /// When the last packet taken ends.
    pub fn end_time(&self) -> Duration {
        let ends = self
            .queues
            .iter()
            .map(|queue| queue.track.timescale.duration(queue.end));

        ends.max().unwrap_or_default()
    }

    /// The first byte of the input that a waiting packet points at.
    pub fn position(&self) -> u64 {
        let packets = self.queues.iter().flat_map(|queue| &queue.packets);

        packets
            .filter_map(|packet| packet.payload.offset())
            .min()
            .unwrap_or(u64::MAX)
    }
}

impl Queue {
    fn new(track: &Track) -> Self {
        Self {
            track: track.clone(),
            packets: VecDeque::new(),
            taken: 0,
            reached: None,
            previous_duration: 0,
            end: 0,
        }
    }

    /// Returns whether `packet` can be in one run with the packet before.
    fn push(&mut self, packet: Packet) -> bool {
        let mut continues_run = true;

        if let Some(before) = self.packets.back_mut() {
            continues_run = before.ticks_until(&packet).is_some();
            if before.duration.is_none() {
                let step = packet.decode_time.saturating_sub(before.decode_time);
                self.previous_duration = step.try_into().unwrap_or(SampleTicks::MAX);
                before.duration = Some(self.previous_duration);
            }
        }

        self.packets.push_back(packet);
        continues_run
    }

    fn lags_behind(&self, cut: Option<Duration>) -> bool {
        self.track.kind.is_media() && self.reached < cut
    }

    /// The last packet lasts as long as it says, or as the one before, or a thirtieth of a second.
    fn time_last_packet(&mut self) {
        let Some(last) = self.packets.back_mut() else {
            return;
        };

        let guesses = [
            last.last_duration,
            self.previous_duration,
            self.track.timescale.0 / 30,
        ];
        let guess = guesses.into_iter().find(|&ticks| ticks > 0);
        last.duration.get_or_insert(guess.unwrap_or(1));
    }

    /// The first packets that make one run, as far as their durations are known.
    fn first_run(&self) -> impl Iterator<Item = &Packet> {
        let pairs = self.packets.iter().zip(self.packets.iter().skip(1));
        let followers = pairs.map_while(|(before, next)| before.ticks_until(next).and(Some(next)));

        self.packets
            .front()
            .into_iter()
            .chain(followers)
            .take_while(|packet| packet.duration.is_some())
    }

    fn take(&mut self, cut: Cut, is_main: bool) -> Vec<Packet> {
        let count = match cut {
            Cut::AtKeyFrame { packets_before, .. } if is_main => {
                packets_before.saturating_sub(self.taken) as usize
            }
            Cut::AtKeyFrame { time, .. } => {
                let is_before =
                    |packet: &&Packet| self.track.timescale.duration(packet.decode_time) < time;
                self.first_run().take_while(is_before).count()
            }
            Cut::Everything => self.first_run().count(),
        };

        let packets: Vec<Packet> = self.packets.drain(..count).collect();
        self.taken += count as u64;
        if let Some(last) = packets.last() {
            self.end = last.end();
        }
        packets
    }
}
