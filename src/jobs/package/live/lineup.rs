//! Lists what the feeds have written, period by period.

use std::time::{Duration, Instant};

use super::clock::Clock;
use super::cutter::slack;
use super::lane::{Lane, LaneId, PATIENCE, Piece};
use super::pace;
use super::periods::Situation;
use super::roster::Roster;
use super::state::{EncodingCount, Saved};
use crate::diagnostics::{Log, Warn};
use crate::jobs::package::PackageOptions;
use crate::manifest::live::{Anchor, LivePeriod, LiveStream};
use crate::manifest::{Presentation, SegmentNumber, dash};
use crate::media::{TrackKind, TrackPlace};

/// The key-frame interval of most encoders, when it is not set, is shorter.
const MAX_FIRST_LENGTH: Duration = Duration::from_secs(12);
/// From the last packet of a segment to its publication.
const WRITING_TIME: Duration = Duration::from_millis(100);

pub(super) struct Lineup {
    pub options: PackageOptions,
    /// `None` if nothing is dropped.
    pub window: Option<Duration>,
    pub roster: Roster,
    pub clock: Clock,
    pub lanes: Vec<Lane>,
    /// `None` before the first period.
    pub stream: Option<LiveStream>,
    pub encodings: EncodingCount,
    /// Since when a new period is needed.
    needed_since: Option<Instant>,
    /// How many chunks have been listed since the last publication.
    pub unpublished: usize,
}

impl Lineup {
    pub fn new(
        inputs: usize,
        saved: Option<Saved>,
        options: &PackageOptions,
        window: Option<Duration>,
    ) -> Self {
        let mut lineup = Self {
            options: options.clone(),
            window,
            roster: Roster::new(inputs, Vec::new()),
            clock: Clock::default(),
            lanes: Vec::new(),
            stream: None,
            encodings: 0,
            needed_since: None,
            unpublished: 0,
        };

        if let Some(saved) = saved {
            lineup.roster.seats = saved.seats;
            lineup.clock = Clock::resumed(saved.stream.anchor, saved.stream.end_time());
            lineup.encodings = saved.encodings;
            lineup.stream = Some(saved.stream);
        }
        lineup
    }

    pub fn add_lane(&mut self, input: usize, place: TrackPlace) -> LaneId {
        self.lanes.push(Lane::new(input, place));
        self.lanes.len() - 1
    }

    /// Returns how many came before.
    pub fn count_encoding(&mut self) -> EncodingCount {
        let before = self.encodings;

        self.encodings = before.saturating_add(1);
        before
    }

    pub fn last_listed(&self, id: &str) -> Option<SegmentNumber> {
        Some(self.stream.as_ref()?.track(id)?.segments.back()?.number)
    }

    pub fn expect_run(&mut self, lane: LaneId, start: Duration) {
        self.lanes[lane].coming = Some(start);
    }

    /// A packet has come that ends at the stream time `end`.
    pub fn hear(&mut self, lane: LaneId, end: Duration) {
        self.lanes[lane].last_heard = Some(Instant::now());
        self.clock.reach(end);
    }

    /// What a segment must be shorter than. The first ones settle that.
    pub fn max_length(&self) -> Duration {
        match &self.stream {
            Some(stream) => stream.max_length(),
            None => MAX_FIRST_LENGTH.max(2 * self.options.segment),
        }
    }

    pub fn add(&mut self, lane: LaneId, pieces: Vec<Piece>, log: &Log<'_>) {
        self.lanes[lane].coming = None;
        self.lanes[lane].waiting.extend(pieces);
        self.settle(log);
    }

    pub fn end_input(&mut self, input: usize, log: &Log<'_>) {
        self.roster.give_up_on(input);
        for lane in self.lanes.iter_mut().filter(|lane| lane.input == input) {
            lane.has_ended = true;
        }
        self.settle(log);
    }

    fn situation(&self) -> Situation<'_> {
        Situation {
            lanes: &self.lanes,
            stream: self.stream.as_ref(),
            max_length: self.max_length(),
        }
    }

    /// Lists all that need not wait.
    pub fn settle(&mut self, log: &Log<'_>) {
        loop {
            while let Some(lane) = self.next_to_list() {
                self.list(lane, log);
            }
            if !self.is_period_due() {
                break;
            }
            self.open_period(log);
        }
    }

    pub fn warn_of_stalls(&self, log: &Log<'_>) {
        let stall_time = self.situation().stall_time();
        let is_stalled = |lane: &&Lane| {
            lane.segments > 0
                && !lane.has_ended
                && lane.waiting.is_empty()
                && lane.is_silent_for(stall_time)
        };

        for lane in self.lanes.iter().filter(is_stalled) {
            let message = format!("{} has stalled; the stream stays open for it", lane.id);
            log.warn(Warn::Stalled, message);
        }
    }

    fn next_to_list(&self) -> Option<LaneId> {
        let stream = self.stream.as_ref()?;
        let line = self.situation().hold_line();
        let slack = slack(self.options.segment);

        self.lanes.iter().position(|lane| {
            let Some(piece) = lane.waiting.front().filter(|_| lane.joining().is_none()) else {
                return false;
            };

            let is_growing = stream.track(&lane.id).is_some_and(|own| own.is_growing());
            let is_after_line = line.is_some_and(|line| piece.chunk.start_time() + slack >= line);
            is_growing || !is_after_line || !lane.continues()
        })
    }

    /// Lists the next piece of a lane.
    fn list(&mut self, index: LaneId, log: &Log<'_>) {
        let lane = &mut self.lanes[index];
        let (Some(stream), Some(piece)) = (&mut self.stream, lane.waiting.pop_front()) else {
            return;
        };
        let period = stream.period_for(&lane.id, &piece.chunk);
        let target = stream.target;

        let track = stream.track_mut(&lane.id);
        let starts_segment = !track.is_growing();
        if starts_segment {
            lane.add_start(&piece);
        }
        let ends_segment = piece.chunk.ends_segment;
        track.add(piece.chunk, period);
        track.drop_parts(3 * target);
        self.unpublished += 1;

        if let Some(segment) = stream.track(&lane.id).and_then(|own| own.segments.back())
            && ends_segment
        {
            lane.add_whole(segment, target);
            pace::check_clock(&lane.id, segment, piece.arrival, stream, log);
        }
        if starts_segment {
            pace::check_alignment(&mut self.lanes, index, stream, log);
        }
        if let Some(window) = self.window.filter(|_| ends_segment) {
            stream.slide(window, self.options.segment);
        }
    }

    fn is_period_due(&mut self) -> bool {
        if !self.situation().needs_period() {
            self.needed_since = None;
            return false;
        }

        let waited = self.needed_since.get_or_insert_with(Instant::now).elapsed();
        let is_first = self.lanes.iter().all(|lane| lane.member.is_none());
        let lacks_input = is_first && !self.roster.is_complete() && waited < PATIENCE;

        !lacks_input && !self.situation().must_wait(waited)
    }

    fn open_period(&mut self, log: &Log<'_>) {
        self.describe();
        self.needed_since = None;

        let situation = self.situation();
        let start = situation.start();
        let has_place = |lane: &Lane| lane.joining().is_some() || situation.reaches(lane, start);
        let places: Vec<bool> = self.lanes.iter().map(has_place).collect();
        let segment_length = self.usual_length();

        let mut stream = self.stream.take().unwrap_or_else(|| self.new_stream(start));
        let members = self.lanes.iter().filter(|lane| lane.member.is_some());
        let kinds: Vec<TrackKind> = members.map(|lane| lane.place.kind).collect();
        let has_kind = |lane: &Lane| kinds.contains(&lane.place.kind);
        let is_under_way = !kinds.is_empty();

        for (lane, has_place) in self.lanes.iter_mut().zip(places) {
            let was_member = lane.member.is_some();
            let first_time = lane.joining().map(|piece| piece.chunk.start_time());
            if has_place {
                admit(lane, &mut stream, self.window);
            } else {
                lane.member = None;
            }

            if is_under_way && has_place != was_member {
                let verb = if has_place { "joins" } else { "leaves" };
                let message = format!("{} {verb} the stream, so a new period starts", lane.id);
                log.warn(Warn::NewPeriod, message);
            }
            if is_under_way && has_place && !was_member && !has_kind(lane) {
                warn_of_new_kind(lane, log);
            }
            if let Some(first_time) = first_time.filter(|_| is_under_way) {
                warn_if_cut_off(lane, start.saturating_sub(first_time), log);
            }
        }

        let members = self.lanes.iter();
        stream.periods.push_back(LivePeriod {
            id: stream.periods.back().map_or(0, |period| period.id + 1),
            start,
            members: members
                .filter_map(|lane| Some((lane.id.clone(), lane.member?)))
                .collect(),
            sets: Vec::new(),
            segment_length,
        });

        self.clock.anchor = Some(stream.anchor);
        self.stream = Some(stream);
    }

    /// That of the longest segment that starts a run now, or the one asked for if that is longer.
    fn usual_length(&self) -> Duration {
        let pieces = self.lanes.iter().filter_map(Lane::joining);
        let videos = pieces
            .filter_map(|piece| piece.rendition.as_ref())
            .filter(|own| own.track.kind == TrackKind::Video);

        videos
            .map(|own| own.track.timescale.duration(own.segments[0].duration))
            .fold(self.options.segment, Duration::max)
            .min(self.max_length())
    }

    /// A stream whose first period starts at `start`.
    fn new_stream(&self, start: Duration) -> LiveStream {
        // The track that comes latest decides, by the piece of it that came soonest.
        let date_by =
            |piece: &Piece| (piece.arrival + start).saturating_sub(piece.chunk.end_time());
        let dates = self
            .lanes
            .iter()
            .filter_map(|lane| lane.waiting.iter().map(date_by).min());
        let date = dates.max().unwrap_or_default() + WRITING_TIME;

        let pieces = self.lanes.iter().flat_map(|lane| &lane.waiting);
        let longest = pieces
            .map(|piece| {
                piece
                    .chunk
                    .end_time()
                    .saturating_sub(piece.chunk.start_time())
            })
            .fold(self.usual_length(), Duration::max)
            .min(self.max_length());

        LiveStream::new(Anchor { time: start, date }, longest)
    }

    /// The tracks that `include` accepts, in the order of their inputs; `None` if there is none.
    pub fn presentation(&self, include: impl Fn(&Lane) -> bool) -> Option<Presentation> {
        let lanes = self.lanes.iter().filter(|lane| include(lane));
        let mut renditions: Vec<_> = lanes.filter_map(|lane| lane.rendition.clone()).collect();
        renditions.sort_by_key(|rendition| rendition.input);

        (!renditions.is_empty()).then(|| Presentation {
            renditions,
            subtitles: Vec::new(),
            key_uri: self.options.key_uri.clone(),
        })
    }

    /// Gives the latest period its adaptation sets, as its segments have shown them. Returns its
    /// tracks, unless it is of an earlier run.
    pub fn describe(&mut self) -> Option<Presentation> {
        let presentation = self.presentation(|lane| lane.member.is_some())?;

        self.stream.as_mut()?.periods.back_mut()?.sets = dash::adaptation_sets(&presentation);
        Some(presentation)
    }
}

fn warn_of_new_kind(lane: &Lane, log: &Log<'_>) {
    let message = format!(
        "the stream had no {} so far, and most players that are running must load it again to get {}",
        lane.place.kind, lane.id
    );

    log.advise(
        Warn::LateTrack,
        message,
        "Have the encoder send every track from the start",
    );
}

/// `missed` is how much of the lane's new run lies before its period.
fn warn_if_cut_off(lane: &Lane, missed: Duration, log: &Log<'_>) {
    const NOTICEABLE: Duration = Duration::from_millis(250);

    if missed > NOTICEABLE {
        let message = format!(
            "{}: its first {:.3} s there come before the period starts, so only HLS lists them",
            lane.id,
            missed.as_secs_f64()
        );
        log.warn(Warn::NewPeriod, message);
    }
}

/// Makes the next run of `lane` that of a new period.
fn admit(lane: &mut Lane, stream: &mut LiveStream, window: Option<Duration>) {
    let Some(piece) = lane.waiting.front_mut() else {
        return;
    };
    lane.member = Some(piece.chunk.run);

    let Some(rendition) = piece.rendition.take() else {
        return;
    };
    lane.rendition = Some(*rendition);

    // HLS marks what the other tracks have had meanwhile as missing.
    let end = stream.end_time().min(piece.chunk.start_time());
    let depth = window.map_or(Duration::MAX, |own| stream.depth(own));
    let target = stream.target;
    stream
        .track_mut(&lane.id)
        .fill_gap(end.saturating_sub(depth), end, target);
}
