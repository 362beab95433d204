//! Takes one track of a live input through its jumps and encodings.

use std::mem;
use std::time::Duration;

use super::clock::{Before, Shift};
use super::context::Context;
use super::cutter::{Cut, Cutter};
use super::lane::LaneId;
use super::writer::{FirstSegment, Writer};
use crate::diagnostics::{Result, Warn};
use crate::jobs::remux::PacketReader;
use crate::jobs::report::TrackReport;
use crate::media::{Identity, Packet, Size, Ticks, Track, TrackIndex, TrackKind, TrackPlace};

/// How far a packet may be from where it is expected, and still follow on.
const JITTER: Duration = Duration::from_millis(100);
/// A longer gap is a jump, unless a segment is longer still.
const MAX_GAP: Duration = Duration::from_secs(1);

/// It outlasts the files that are joined in its input.
pub(super) struct TrackFeed<'a> {
    job: Context<'a>,
    pub place: TrackPlace,
    pub identity: Identity,
    lane: LaneId,
    /// `None` before the first packet.
    progress: Option<Progress>,
    /// `None` between two runs.
    run: Option<OpenRun>,
    /// What its init segment describes; `None` if it needs a new one.
    described: Option<Described>,
    writer: Option<Writer<'a>>,
}

/// The latest packet, in stream time.
#[derive(Clone, Copy)]
struct Progress {
    shift: Shift,
    decode_time: Ticks,
    time: Duration,
    /// As far as the input states it.
    duration: Duration,
}

struct OpenRun {
    index: TrackIndex,
    description: usize,
    cutter: Cutter,
    /// Its first segment, until that is whole.
    held: Option<Vec<Cut>>,
}

#[derive(Clone, Copy, PartialEq)]
struct Described {
    description: usize,
    largest: Option<Size>,
}

impl Described {
    fn of(index: TrackIndex, description: usize, reader: &PacketReader) -> Self {
        let id = reader.container.tracks[index].id;

        Self {
            description,
            largest: reader.largest_pictures().remove(&id),
        }
    }
}

/// The longest gap that is no jump, with segments of this length.
pub(super) fn max_gap(segment: Duration) -> Duration {
    MAX_GAP.max(segment)
}

/// FFmpeg makes a packet of sound last until the next, across any gap.
fn stated_duration(packet: &Packet, track: &Track) -> Duration {
    let duration = track
        .timescale
        .duration(packet.duration.unwrap_or(0).into());

    match track.kind {
        TrackKind::Audio => duration.min(MAX_GAP),
        _ => duration,
    }
}

impl<'a> TrackFeed<'a> {
    pub fn new(place: TrackPlace, job: Context<'a>) -> Self {
        Self {
            job,
            place,
            identity: Identity::default(),
            lane: job.board.lock().add_lane(job.input, place),
            progress: None,
            run: None,
            described: None,
            writer: None,
        }
    }

    /// Its ID and its report, if it had any samples.
    pub fn report(&self) -> Option<(String, TrackReport)> {
        self.writer.as_ref().map(Writer::report)
    }

    /// `packet` owns its bytes. `of_input` is the latest shift of any track of its input.
    pub fn push(
        &mut self,
        mut packet: Packet,
        reader: &PacketReader,
        of_input: &mut Option<Shift>,
    ) -> Result<()> {
        let track = &reader.container.tracks[packet.track];
        let (shift, jumps) = self.shift_for(&packet, track, *of_input);
        if jumps {
            *of_input = Some(shift);
            self.end_run(None, reader)?;
        }

        self.move_to_stream_time(&mut packet, shift, track);
        if self.starts_encoding(&packet, reader) {
            self.end_run(Some(packet.decode_time), reader)?;
            self.described = None;
        }

        let time = track.clock_time_of_decoding(packet.decode_time);
        let duration = stated_duration(&packet, track);
        let step = self
            .progress
            .map_or(Duration::ZERO, |last| time.saturating_sub(last.time));
        self.progress = Some(Progress {
            shift,
            decode_time: packet.decode_time,
            time,
            duration,
        });

        let job = self.job;
        let max_length = {
            let mut lineup = job.board.lock();
            if self.run.is_none() {
                lineup.expect_run(self.lane, time);
            }

            let likely_duration = if duration.is_zero() { step } else { duration };
            lineup.hear(self.lane, time + likely_duration.min(MAX_GAP));
            lineup.max_length()
        };

        let run = self.run.get_or_insert_with(|| OpenRun {
            index: packet.track,
            description: packet.description,
            cutter: Cutter::new(track, shift.start, job.options.segment, job.live.chunk),
            held: Some(Vec::new()),
        });
        packet.description = 0;
        let cut = run.cutter.push(packet, max_length, job.log);
        self.take(cut, reader)
    }

    /// Also returns whether `packet` starts a run.
    fn shift_for(&self, packet: &Packet, track: &Track, of_input: Option<Shift>) -> (Shift, bool) {
        let Some(last) = self.progress.filter(|_| self.run.is_some()) else {
            return (self.ask_clock(packet, track), true);
        };

        let end = last.time + last.duration;
        let near = last.time.saturating_sub(JITTER)..=end + self.max_gap();
        let time = last
            .shift
            .time_of(packet, track)
            .filter(|time| near.contains(time));
        let shift = match (time, of_input) {
            (None, _) => self.ask_clock(packet, track),
            (Some(_), Some(shift)) if shift.is_just_after(last.shift) => shift,
            (Some(_), _) => last.shift,
        };

        // A player that starts anew needs a key frame, so without one any gap is bridged.
        let is_bridged =
            |time: Duration| time <= end + JITTER || self.can_bridge(shift, packet, track);
        if shift == last.shift && (!packet.is_key || time.is_some_and(is_bridged)) {
            return (shift, false);
        }

        let message = format!(
            "track {}: its times jump after {:.3} s, so a new period starts",
            track.id,
            last.time.as_secs_f64()
        );
        self.job.log.warn(Warn::NewPeriod, message);
        (shift, true)
    }

    fn max_gap(&self) -> Duration {
        max_gap(self.job.options.segment)
    }

    fn ask_clock(&self, packet: &Packet, track: &Track) -> Shift {
        let before = self.progress.map(|last| Before {
            shift: last.shift,
            end: last.time + last.duration.min(MAX_GAP),
            max_gap: self.max_gap(),
        });

        self.job.board.lock().clock.shift_for(packet, track, before)
    }

    fn can_bridge(&self, shift: Shift, packet: &Packet, track: &Track) -> bool {
        let next = shift.apply(packet.decode_time, track);
        let max_length = self.job.board.lock().max_length();

        self.run
            .as_ref()
            .is_some_and(|run| run.cutter.can_bridge(next, max_length))
    }

    fn move_to_stream_time(&self, packet: &mut Packet, shift: Shift, track: &Track) {
        let time = shift.apply(packet.decode_time, track);
        let last = self.progress.filter(|_| self.run.is_some());
        let earliest = last.map_or(0, |last| last.decode_time);

        if time < earliest {
            let message = format!(
                "track {}: its times go back a little, so those samples keep the time before",
                track.id
            );
            self.job.log.warn(Warn::TimesGoBack, message);
        }
        packet.move_to(time.max(earliest));
    }

    /// Whether `packet` has another format, or is larger than the init segment says.
    fn starts_encoding(&self, packet: &Packet, reader: &PacketReader) -> bool {
        let description = self.run.as_ref().map(|run| run.description);
        if description.is_some_and(|own| own != packet.description) {
            return true;
        }

        let may_differ = packet.is_key || description.is_none();
        self.described.is_some_and(|own| {
            may_differ && own != Described::of(packet.track, packet.description, reader)
        })
    }

    pub fn end_fragment(&mut self, reader: &PacketReader) -> Result<()> {
        let cut = self
            .run
            .as_mut()
            .and_then(|run| run.cutter.end_fragment(self.job.log));

        self.take(cut, reader)
    }

    /// Writes what is left of the file that `reader` reads.
    pub fn end_file(&mut self, reader: &PacketReader) -> Result<()> {
        self.end_run(None, reader)?;
        self.described = None;
        Ok(())
    }

    fn end_run(&mut self, next: Option<Ticks>, reader: &PacketReader) -> Result<()> {
        let cut = self.run.as_mut().and_then(|run| run.cutter.finish(next));
        self.take(cut, reader)?;

        self.run = None;
        Ok(())
    }

    /// After a failure, nothing more of the run may be written.
    fn take(&mut self, cut: Option<Cut>, reader: &PacketReader) -> Result<()> {
        let Some(cut) = cut else {
            return Ok(());
        };

        self.write(cut, reader).inspect_err(|_| self.run = None)
    }

    fn write(&mut self, cut: Cut, reader: &PacketReader) -> Result<()> {
        let Some(run) = &mut self.run else {
            return Ok(());
        };
        let Some(held) = &mut run.held else {
            return self
                .writer
                .as_mut()
                .map_or(Ok(()), |writer| writer.write(cut));
        };

        let is_whole = cut.ends_segment;
        held.push(cut);
        if !is_whole {
            return Ok(());
        }

        let cuts = mem::take(held);
        run.held = None;
        let (index, description) = (run.index, run.description);
        self.write_first(cuts, index, description, reader)
    }

    fn write_first(
        &mut self,
        cuts: Vec<Cut>,
        index: TrackIndex,
        description: usize,
        reader: &PacketReader,
    ) -> Result<()> {
        let mut track = reader.tracks()?.swap_remove(index);
        track.descriptions = [track.descriptions[description].clone()].into();
        track.identity = self.identity.clone();
        // A stream goes on, whatever end an edit gives it.
        track.end = None;

        let is_new = self.described.is_none();
        self.described
            .get_or_insert(Described::of(index, description, reader));

        let mut first = FirstSegment {
            cuts,
            track: None,
            reader,
        };
        match &mut self.writer {
            Some(writer) => {
                first.track = is_new.then_some(track);
                writer.start_run(first)
            }
            None => {
                self.writer = Some(Writer::start(self.lane, track, first, self.job)?);
                Ok(())
            }
        }
    }
}
