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
use crate::media::{DroppedTrack, Payload, PresentationTime, Selection, Ticks, Track, TrackKind};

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
    data: Payload,
}

fn seconds(track: &Track, time: PresentationTime) -> f64 {
    time as f64 / f64::from(track.timescale.0)
}

pub(super) struct ClearSource<'a> {
    /// The tracks that some file has had.
    compared: HashSet<TrackId>,
    shifts: Shifts,
    input: Input<'a>,
    ingest: Option<PacketReader>,
    /// For each of its tracks, the samples read but not yet compared.
    queues: Vec<VecDeque<SourceSample>>,
    /// Segments come in any order, so for them the queues are kept, and these are the places in
    /// them.
    places: Vec<usize>,
    /// For each track of the file in hand, its counterpart here.
    pairs: Vec<Option<usize>>,
    /// Whether the file is a media segment, whose samples are found by their time.
    is_segment: bool,
}

impl<'a> ClearSource<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Self {
            compared: HashSet::new(),
            shifts: Shifts::default(),
            input,
            ingest: None,
            queues: Vec::new(),
            places: Vec::new(),
            pairs: Vec::new(),
            is_segment: false,
        }
    }

    /// Starts on another file. Tracks are paired by ID, or else by their order within their kind,
    /// since other packagers renumber them.
    pub fn start(&mut self, tracks: &[Track], is_segment: bool) -> Result<()> {
        if is_segment && self.is_segment {
            return Ok(());
        }
        let ingest = PacketReader::open(
            &mut self.input,
            Selection::whatever_fits(),
            &Log::new(&Unmonitored),
        )
        .map_err(|error| error.in_file(&self.input.name))?;
        let own = &ingest.container;
        let pair = |(index, track): (usize, &Track)| {
            let same_id = own
                .tracks
                .iter()
                .position(|own| own.id == track.id && own.kind == track.kind);
            let place = || {
                tracks[..index]
                    .iter()
                    .filter(|other| other.kind == track.kind)
                    .count()
            };
            same_id.or_else(|| {
                (0..own.tracks.len())
                    .filter(|&index| own.tracks[index].kind == track.kind)
                    .nth(place())
            })
        };
        self.pairs = tracks.iter().enumerate().map(pair).collect();
        self.compared.extend(
            self.pairs
                .iter()
                .flatten()
                .map(|&index| own.tracks[index].id),
        );
        self.queues = own.tracks.iter().map(|_| VecDeque::new()).collect();
        self.places = vec![0; own.tracks.len()];
        (self.ingest, self.is_segment) = (Some(ingest), is_segment);
        Ok(())
    }

    /// Reads until the queue of `track` is `enough`, or the source ends.
    fn fill(
        &mut self,
        track: usize,
        enough: impl Fn(&VecDeque<SourceSample>) -> bool,
    ) -> Result<()> {
        let log = Log::new(&Unmonitored);
        while !enough(&self.queues[track])
            && let Some(ingest) = &mut self.ingest
            && let Some(packet) = ingest
                .next(&mut self.input.source, &log)
                .map_err(|error| error.in_file(&self.input.name))?
        {
            if packet.track == track || self.pairs.contains(&Some(packet.track)) {
                self.queues[packet.track].push_back(SourceSample {
                    decode_time: packet.decode_time,
                    presentation_time: packet.presentation_time,
                    data: packet.payload,
                });
            }
        }
        Ok(())
    }

    fn next(&mut self, track: usize) -> Result<Option<SourceSample>> {
        let place = self.places[track];
        self.fill(track, |queue| queue.len() > place)?;
        self.places[track] += usize::from(self.is_segment);
        let queue = &mut self.queues[track];
        Ok(if self.is_segment {
            queue.get(place).cloned()
        } else {
            queue.pop_front()
        })
    }

    /// Goes to the sample of `track` whose time is nearest to that of `view`, since the two may
    /// round differently.
    fn seek(&mut self, track: usize, timescale: u32, view: &SampleView<'_>) -> Result<()> {
        // Both as multiples of one unit.
        let wanted = u128::from(view.timing.decode_time) * u128::from(timescale);
        let time = |sample: &SourceSample| {
            u128::from(sample.decode_time) * u128::from(view.track.timescale.0)
        };
        self.fill(track, |queue| {
            queue.back().is_some_and(|last| time(last) > wanted)
        })?;

        // Samples that last no time share theirs with the next, and then the size tells.
        let queue = &self.queues[track];
        let later = queue.partition_point(|sample| time(sample) <= wanted);
        let previous_time = later.checked_sub(1).map_or(0, |index| time(&queue[index]));
        let candidates = queue.partition_point(|sample| time(sample) < previous_time)
            ..queue.len().min(later + 1);

        let distance = |&index: &usize| {
            (
                time(&queue[index]).abs_diff(wanted),
                queue[index].data.len() != view.len,
            )
        };
        self.places[track] = candidates.min_by_key(distance).unwrap_or(0);
        Ok(())
    }

    /// Takes the counterpart of a sample, and says how they differ.
    pub fn compare(&mut self, view: &SampleView<'_>, place: Place) -> Result<Option<String>> {
        let Some((track, ingest)) = self.pairs[view.track_index].zip(self.ingest.as_ref()) else {
            return Ok(Some("the source has no such track".into()));
        };
        let timescale = ingest.container.tracks[track].timescale;
        if self.is_segment && view.number == 1 {
            self.seek(track, timescale.0, view)?;
        }

        let Some(SourceSample {
            presentation_time,
            data,
            ..
        }) = self.next(track)?
        else {
            return Ok(Some("the source has no more samples in this track".into()));
        };
        if data.len() != view.len {
            return Ok(Some(format!(
                "the sample has {} bytes, and the source's has {}",
                grouped(view.len),
                grouped(data.len())
            )));
        }
        let shown = view
            .track
            .presentation_time(view.timing.decode_time, view.timing.composition_offset);
        self.shifts.add(
            seconds(view.track, shown) - presentation_time as f64 / f64::from(timescale.0),
            place,
        );

        let Some(plain) = view.plain else {
            return Ok(None);
        };
        let expected = data
            .bytes(&mut self.input.source, 0..plain.len())
            .map_err(|error| error.in_file(&self.input.name))?;
        let differs_at = (plain != expected).then(|| {
            plain
                .iter()
                .zip(expected)
                .take_while(|(a, b)| a == b)
                .count()
        });
        Ok(differs_at.map(|at| {
            format!(
                "the sample differs from the source's, from its byte {}",
                grouped(at)
            )
        }))
    }

    /// Reports samples that were out of time, and returns the tracks that no file had.
    pub fn finish(self, findings: &mut Findings) -> Vec<SourceTrack> {
        self.shifts.report(findings);

        let Some(ingest) = self.ingest else {
            return Vec::new();
        };
        let readable = ingest.container.tracks.iter().map(|track| SourceTrack {
            id: track.id,
            kind: track.kind,
        });
        let unreadable = ingest
            .selection
            .dropped
            .iter()
            .map(|&DroppedTrack { id, kind, .. }| SourceTrack { id, kind });

        readable
            .chain(unreadable)
            .filter(|track| !self.compared.contains(&track.id))
            .collect()
    }

    /// Whether the source has samples left for the track with this index.
    pub fn has_more(&mut self, track: usize) -> Result<bool> {
        match self.pairs[track].filter(|_| !self.is_segment) {
            Some(track) => Ok(self.next(track)?.is_some()),
            None => Ok(false),
        }
    }
}
