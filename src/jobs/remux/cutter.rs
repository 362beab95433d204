//! Decides where fragments end.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::packets::Packet;
use crate::diagnostics::{Log, Warn};
use crate::media::TrackKind;
use crate::mp4::Movie;
use crate::mp4::mux::fragment::Fragment;

/// How far the input may run past a cut while another track has not reached it; that track may have ended.
const PATIENCE: Duration = Duration::from_secs(4);
/// A stream without key frames is cut at these sizes, so that memory and offsets stay bounded.
const MAX_BYTES: usize = 256 << 20;
const MAX_SAMPLES: usize = 1 << 17;

pub(super) struct Cutter {
    movie: Arc<Movie>,
    length: Duration,
    /// The first video track, or else the first audio track.
    pub lead: usize,
    queues: Vec<Queue>,
    /// The time of the lead's first sample, and which multiple of `length` the last cut passed.
    grid: Option<(Duration, u128)>,
    /// Each cut: how many lead samples come before it, and its time. `None` takes all that is ready.
    cuts: VecDeque<Option<(u64, Duration)>>,
    /// How many audio and video tracks have not reached the first cut.
    lagging: usize,
    latest: Duration,
    /// What is in the queues.
    bytes: usize,
    samples: usize,
}

#[derive(Default)]
struct Queue {
    packets: VecDeque<Packet>,
    taken: u64,
    /// The time of its newest sample.
    reached: Option<Duration>,
    previous_duration: u32,
    end: u64,
}

impl Cutter {
    pub fn new(movie: Arc<Movie>, length: Duration) -> Self {
        let first = |kind| movie.tracks.iter().position(|track| track.kind == kind);
        let lead = first(TrackKind::Video)
            .or(first(TrackKind::Audio))
            .unwrap_or(0);
        let queues = movie.tracks.iter().map(|_| Queue::default()).collect();
        Self {
            movie,
            length,
            lead,
            queues,
            grid: None,
            cuts: VecDeque::new(),
            lagging: 0,
            latest: Duration::ZERO,
            bytes: 0,
            samples: 0,
        }
    }

    pub fn push(&mut self, packet: Packet, log: &Log<'_>) {
        let (index, track) = (packet.track, &self.movie.tracks[packet.track]);
        let (time, is_media) = (track.time(packet.time), track.kind.is_media());
        let queue = &mut self.queues[index];
        if let Some(before) = queue
            .packets
            .back_mut()
            .filter(|before| before.duration.is_none())
        {
            queue.previous_duration =
                u32::try_from(packet.time.saturating_sub(before.time)).unwrap_or(u32::MAX);
            before.duration = Some(queue.previous_duration);
        }
        let breaks_run = queue
            .packets
            .back()
            .is_some_and(|before| before.ticks_until(&packet).is_none());
        let (count, was_at, is_key) = (
            queue.taken + queue.packets.len() as u64,
            queue.reached.replace(time),
            packet.is_key,
        );
        (self.bytes, self.samples) = (self.bytes + packet.data.len(), self.samples + 1);
        queue.packets.push_back(packet);
        if was_at > Some(time) {
            log.warn(
                Warn::TimesGoBack,
                format!(
                    "track {}: its decoding times go backwards; they are kept, and a new fragment starts there",
                    track.id
                ),
            );
            (self.latest, self.grid) = (time, self.grid.filter(|_| index != self.lead));
            self.count_lagging();
        } else if self
            .cuts
            .front()
            .copied()
            .flatten()
            .is_some_and(|(_, cut)| is_media && was_at < Some(cut) && time >= cut)
        {
            self.lagging -= 1;
        }
        self.latest = self.latest.max(time);
        let is_due = index == self.lead && self.passes_grid_line(time, is_key);
        // FFmpeg cannot decrypt a moof with two traf boxes of one track, so what needs a new traf gets a new moof.
        if breaks_run {
            self.cut(None);
        } else if is_due {
            self.cut(Some((count, time)));
        } else if self.bytes > MAX_BYTES || self.samples > MAX_SAMPLES {
            log.warn(Warn::CutWithoutKeyFrame, "key frames, or the times of the tracks, are so far apart that some fragments cannot start with a key frame");
            self.cut(None);
        }
    }

    /// Cuts fall on the first key frame in each multiple of the length, so renditions with the same key
    /// frames are cut alike and no drift builds up.
    fn passes_grid_line(&mut self, time: Duration, is_key: bool) -> bool {
        let (origin, passed) = self.grid.get_or_insert((time, 0));
        // Both times were rounded down to nanoseconds.
        is_key && {
            let line = (time.saturating_sub(*origin).as_nanos() + 1) / self.length.as_nanos();
            std::mem::replace(passed, line) != line
        }
    }

    fn cut(&mut self, cut: Option<(u64, Duration)>) {
        self.cuts.push_back(cut);
        if self.cuts.len() == 1 {
            self.count_lagging();
        }
    }

    fn count_lagging(&mut self) {
        let cut = self.cuts.front().copied().flatten().map(|cut| cut.1);
        self.lagging = self
            .movie
            .tracks
            .iter()
            .zip(&self.queues)
            .filter(|(track, queue)| track.kind.is_media() && queue.reached < cut)
            .count();
    }

    pub fn is_ready(&self) -> bool {
        match self.cuts.front() {
            None => false,
            Some(None) => true,
            Some(Some((_, time))) => {
                self.lagging == 0
                    || self.latest.saturating_sub(*time) > PATIENCE
                    || self.cuts.back() == Some(&None)
                    || self.cuts.len() > 1024
            }
        }
    }

    /// The input has ended. Each track's last sample lasts as long as it says, or as the one before.
    pub fn finish(&mut self) {
        for (queue, track) in self.queues.iter_mut().zip(&self.movie.tracks) {
            if let Some(last) = queue.packets.back_mut() {
                let guesses = [
                    last.last_duration,
                    queue.previous_duration,
                    track.timescale / 30,
                ];
                last.duration
                    .get_or_insert(guesses.into_iter().find(|&ticks| ticks > 0).unwrap_or(1));
            }
        }
        self.cut(None);
    }

    /// The fragment before the first cut.
    pub fn take(&mut self) -> Option<Fragment> {
        while let Some(cut) = self.cuts.pop_front() {
            let mut tracks = Vec::new();
            for (index, (queue, track)) in
                self.queues.iter_mut().zip(&self.movie.tracks).enumerate()
            {
                let pairs = queue.packets.iter().zip(queue.packets.iter().skip(1));
                let run = queue.packets.front().into_iter().chain(
                    pairs.map_while(|(before, next)| before.ticks_until(next).map(|_| next)),
                );
                let timed = run.take_while(|packet| packet.duration.is_some());
                let count = match cut {
                    Some((before, _)) if index == self.lead => {
                        before.saturating_sub(queue.taken) as usize
                    }
                    Some((_, time)) => timed
                        .take_while(|packet| track.time(packet.time) < time)
                        .count(),
                    None => timed.count(),
                };
                let packets: Vec<_> = queue.packets.drain(..count).collect();
                if let Some(last) = packets.last() {
                    queue.taken += count as u64;
                    self.samples -= count;
                    self.bytes -= packets
                        .iter()
                        .map(|packet| packet.data.len())
                        .sum::<usize>();
                    queue.end = last.time.saturating_add(last.duration.unwrap_or(0).into());
                    tracks.push(packets);
                }
            }
            self.count_lagging();
            if !tracks.is_empty() {
                return Some(Fragment { tracks });
            }
        }
        None
    }

    /// When the last sample taken ends.
    pub fn end_time(&self) -> Duration {
        self.movie
            .tracks
            .iter()
            .zip(&self.queues)
            .map(|(track, queue)| track.time(queue.end))
            .max()
            .unwrap_or_default()
    }

    /// The first byte of the input that a waiting sample points at.
    pub fn position(&self) -> u64 {
        self.queues
            .iter()
            .flat_map(|queue| &queue.packets)
            .filter_map(|packet| packet.data.offset())
            .min()
            .unwrap_or(u64::MAX)
    }
}
