//! The clear source, read in step with the file that is compared with it.

use std::collections::{HashSet, VecDeque};

use serde::Serialize;

use super::findings::{Findings, Place};
use super::shifts::Shifts;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Log, Result, Unmonitored};
use crate::id::TrackId;
use crate::jobs::input::Input;
use crate::jobs::remux::PacketReader;
use crate::jobs::scan::SampleView;
use crate::media::{
    Addition, OutputFormat, Payload, PresentationTime, Selection, SideData, Ticks, Timescale,
    Track, TrackIndex, TrackKind,
};

/// A track of the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SourceTrack {
    /// Its ID there.
    pub id: TrackId,
    /// What it carries.
    pub kind: TrackKind,
}

#[derive(Clone)]
struct SourceSample {
    decode_time: Ticks,
    presentation_time: PresentationTime,
    /// How far it was moved because the source's times start again.
    moved_by: Ticks,
    data: Payload,
    side_data: Option<Box<SideData>>,
}

/// How a sample compares with its counterpart in the source.
pub(super) enum Comparison {
    Same,
    Differs(String),
}

/// The samples of one of the source's tracks that have been read.
#[derive(Clone, Default)]
struct Queue {
    samples: VecDeque<SourceSample>,
    /// The sample to compare next. Segments come in any order, so for them this moves and the
    /// samples are kept. For a whole file it stays 0, and samples leave as they are compared.
    next: usize,
}

pub(super) struct ClearSource<'a> {
    input: Input<'a>,
    reader: Option<PacketReader>,
    /// One for each track of the source.
    queues: Vec<Queue>,
    /// For each track of the current file, that of the source.
    counterparts: Vec<Option<TrackIndex>>,
    /// Whether the file is a media segment, whose samples are found by their time.
    is_segment: bool,
    /// Whether both are WebM, so that the file can have the very times and side data of the source.
    is_like_file: bool,
    /// The tracks of the source that some file has had.
    compared: HashSet<TrackId>,
    shifts: Shifts,
}

impl<'a> ClearSource<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Self {
            input,
            reader: None,
            queues: Vec::new(),
            counterparts: Vec::new(),
            is_segment: false,
            is_like_file: false,
            compared: HashSet::new(),
            shifts: Shifts::default(),
        }
    }

    /// Reads the source from its start again, unless one segment follows another.
    pub fn start_file(
        &mut self,
        tracks: &[Track],
        format: OutputFormat,
        is_segment: bool,
    ) -> Result<()> {
        if is_segment && self.is_segment {
            return Ok(());
        }

        let log = Log::new(&Unmonitored);
        let selection = Selection {
            output: format,
            ..Selection::whatever_fits()
        };
        let reader = PacketReader::open(&mut self.input, selection, &log)
            .map_err(|error| error.in_file(&self.input.name))?;
        let source_tracks = &reader.container.tracks;
        let is_matroska = reader.container.source_entries().is_some();

        self.counterparts = (0..tracks.len())
            .map(|index| counterpart(tracks, index, source_tracks))
            .collect();
        for &index in self.counterparts.iter().flatten() {
            self.compared.insert(source_tracks[index].id);
        }

        self.queues = vec![Queue::default(); source_tracks.len()];
        self.reader = Some(reader);
        self.is_segment = is_segment;
        self.is_like_file = format == OutputFormat::Webm && is_matroska;
        Ok(())
    }

    /// Reads until the samples of the source's `track` are enough, or the source ends.
    fn fill(
        &mut self,
        track: TrackIndex,
        are_enough: impl Fn(&VecDeque<SourceSample>) -> bool,
    ) -> Result<()> {
        let Some(reader) = &mut self.reader else {
            return Ok(());
        };
        let log = Log::new(&Unmonitored);

        while !are_enough(&self.queues[track].samples) {
            let read = reader.next(&mut self.input.source, &log);
            let Some(packet) = read.map_err(|error| error.in_file(&self.input.name))? else {
                break;
            };

            if self.counterparts.contains(&Some(packet.track)) {
                self.queues[packet.track].samples.push_back(SourceSample {
                    decode_time: packet.decode_time,
                    presentation_time: packet.presentation_time,
                    moved_by: reader.moved_by(packet.track),
                    data: packet.payload,
                    side_data: packet.side_data,
                });
            }
        }
        Ok(())
    }

    fn next_sample(&mut self, track: TrackIndex) -> Result<Option<SourceSample>> {
        let next = self.queues[track].next;
        self.fill(track, |samples| samples.len() > next)?;

        let queue = &mut self.queues[track];
        if !self.is_segment {
            return Ok(queue.samples.pop_front());
        }

        queue.next += 1;
        Ok(queue.samples.get(next).cloned())
    }

    /// Goes to the sample of `track` whose time is nearest to `decode_time`, that of `view`, since
    /// the two may round differently.
    fn seek(
        &mut self,
        track: TrackIndex,
        timescale: Timescale,
        view: &SampleView<'_>,
        decode_time: Ticks,
    ) -> Result<()> {
        // Both as multiples of one unit.
        let wanted = u128::from(decode_time) * u128::from(timescale.0);
        let time = |sample: &SourceSample| {
            u128::from(sample.decode_time) * u128::from(view.track.timescale.0)
        };
        self.fill(track, |samples| {
            samples.back().is_some_and(|last| time(last) > wanted)
        })?;

        // Samples that last no time share theirs with the next, and then the size tells.
        let Queue { samples, next } = &mut self.queues[track];
        let later = samples.partition_point(|sample| time(sample) <= wanted);
        let previous_time = later
            .checked_sub(1)
            .map_or(0, |index| time(&samples[index]));
        let first = samples.partition_point(|sample| time(sample) < previous_time);

        let nearest = (first..samples.len().min(later + 1)).min_by_key(|&index| {
            let sample = &samples[index];
            (time(sample).abs_diff(wanted), sample.data.len() != view.len)
        });
        *next = nearest.unwrap_or(0);
        Ok(())
    }

    /// Takes the counterpart of a sample, and says how they differ. `delay` is that of its
    /// track's empty edits, which the source's decoding times include.
    pub fn compare(
        &mut self,
        view: &SampleView<'_>,
        delay: Ticks,
        place: Place,
    ) -> Result<Comparison> {
        let (Some(track), Some(reader)) = (self.counterparts[view.track_index], &self.reader)
        else {
            return Ok(Comparison::Differs("the source has no such track".into()));
        };
        let timescale = reader.container.tracks[track].timescale;
        let has_alpha = reader.container.tracks[track]
            .descriptions
            .iter()
            .any(|own| own.has_alpha);
        if self.is_segment && view.number == 1 {
            self.seek(
                track,
                timescale,
                view,
                view.timing.decode_time.saturating_add(delay),
            )?;
        }

        let Some(expected) = self.next_sample(track)? else {
            let how = "the source has no more samples in this track";
            return Ok(Comparison::Differs(how.into()));
        };
        if expected.data.len() != view.len {
            return Ok(Comparison::Differs(format!(
                "the sample has {} bytes, and the source's has {}",
                grouped(view.len),
                grouped(expected.data.len())
            )));
        }

        let shift = seconds_after(view, expected.presentation_time, timescale);
        // New fragments follow on where times start again, and a kept layout does not.
        let unmoved_time = expected
            .presentation_time
            .wrapping_sub_unsigned(expected.moved_by);
        let unmoved_shift = seconds_after(view, unmoved_time, timescale);
        let is_unmoved = unmoved_shift.abs() < shift.abs();
        let shift = if is_unmoved { unmoved_shift } else { shift };

        // Packagers differ on the times of laced frames, which the source does not state.
        let side_data = expected.side_data.unwrap_or_default();
        // A demuxer may not know how far before 0 a sample lies.
        let is_hidden = time_shown(view) < 0 && unmoved_time <= 0;
        let has_time = !side_data.has_derived_time && !is_hidden;
        if has_time {
            self.shifts.add(shift, place);
        }

        if let Some(block) = view.block.filter(|_| self.is_like_file) {
            if timescale == view.track.timescale && has_time {
                self.shifts.add_exact(shift, timescale, place);
            }
            if let Some(how) = side_difference(view, block.side_data, &side_data, has_alpha) {
                return Ok(Comparison::Differs(how.into()));
            }
        }

        match view.plain {
            Some(plain) => self.compare_bytes(plain, &expected.data),
            None => Ok(Comparison::Same),
        }
    }

    fn compare_bytes(&mut self, plain: &[u8], expected: &Payload) -> Result<Comparison> {
        let expected = expected
            .bytes(&mut self.input.source, 0..plain.len())
            .map_err(|error| error.in_file(&self.input.name))?;
        if plain == expected {
            return Ok(Comparison::Same);
        }

        let equal_len = plain
            .iter()
            .zip(expected)
            .take_while(|(a, b)| a == b)
            .count();
        Ok(Comparison::Differs(format!(
            "the sample differs from the source's, from its byte {}",
            grouped(equal_len)
        )))
    }

    /// Whether the source has samples left for this track of the file.
    pub fn has_more(&mut self, track: TrackIndex) -> Result<bool> {
        match self.counterparts[track] {
            Some(counterpart) if !self.is_segment => Ok(self.next_sample(counterpart)?.is_some()),
            _ => Ok(false),
        }
    }

    /// Reports samples that were out of time, and returns the tracks that no file had.
    pub fn finish(self, findings: &mut Findings) -> Vec<SourceTrack> {
        self.shifts.report(findings);

        let Some(reader) = self.reader else {
            return Vec::new();
        };
        let readable = reader
            .container
            .tracks
            .iter()
            .map(|track| (track.id, track.kind));
        let unreadable = reader
            .selection
            .dropped
            .iter()
            .map(|track| (track.id, track.kind));

        readable
            .chain(unreadable)
            .map(|(id, kind)| SourceTrack { id, kind })
            .filter(|track| !self.compared.contains(&track.id))
            .collect()
    }
}

/// Tracks are paired by ID, or else by their order within their kind, since other packagers
/// renumber them.
fn counterpart(tracks: &[Track], index: TrackIndex, source: &[Track]) -> Option<TrackIndex> {
    let Track { id, kind, .. } = tracks[index];
    let mut of_kind = (0..source.len()).filter(|&other| source[other].kind == kind);

    if let Some(same_id) = of_kind.clone().find(|&other| source[other].id == id) {
        return Some(same_id);
    }

    let earlier_of_kind = tracks[..index].iter().filter(|other| other.kind == kind);
    of_kind.nth(earlier_of_kind.count())
}

fn side_difference(
    view: &SampleView<'_>,
    own: &SideData,
    source: &SideData,
    source_has_alpha: bool,
) -> Option<&'static str> {
    let has_alpha = view.track.descriptions[view.description].has_alpha;

    if own.additions != source.additions {
        Some("its BlockAdditions, such as alpha, differ from the source's")
    } else if source_has_alpha && !has_alpha && Addition::alpha_len(&own.additions) > 0 {
        Some("its track has lost the source's AlphaMode, so players ignore its alpha")
    } else if own.discard_padding != source.discard_padding {
        Some("its DiscardPadding differs from the source's")
    } else {
        None
    }
}

fn time_shown(view: &SampleView<'_>) -> PresentationTime {
    let timing = &view.timing;

    view.track
        .presentation_time(timing.decode_time, timing.composition_offset)
}

/// How much later than `time` the sample is presented. Large times are exact only as integers.
fn seconds_after(view: &SampleView<'_>, time: PresentationTime, timescale: Timescale) -> f64 {
    let own_rate = i128::from(view.track.timescale.0);
    let other_rate = i128::from(timescale.0);
    let difference = i128::from(time_shown(view)) * other_rate - i128::from(time) * own_rate;

    difference as f64 / (own_rate * other_rate) as f64
}
