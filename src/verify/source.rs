//! The clear source, read in step with the file that is compared with it.

use std::collections::VecDeque;

use crate::error::Result;
use crate::ingest::{Data, Ingest, Selection};
use crate::io::Input;
use crate::monitor::{Log, Unmonitored};
use crate::mp4::{Movie, Track};
use crate::scan::SampleView;
use crate::text::grouped;

pub(super) struct ClearSource<'a> {
    input: Input<'a>,
    ingest: Option<Ingest>,
    /// For each of its tracks, the samples read but not yet compared, with their times.
    queues: Vec<VecDeque<(u64, Data)>>,
    /// Segments come in any order, so for them the queues are kept, and these are the places in them.
    places: Vec<usize>,
    /// For each track of the file in hand, its counterpart here.
    pairs: Vec<Option<usize>>,
    /// Whether the file is a media segment, whose samples are found by their time.
    is_segment: bool,
}

impl<'a> ClearSource<'a> {
    pub fn new(input: Input<'a>) -> Self {
        Self { input, ingest: None, queues: Vec::new(), places: Vec::new(), pairs: Vec::new(), is_segment: false }
    }

    /// Starts on another file. Tracks are paired by ID, or else by their order within their kind, since other
    /// packagers renumber them.
    pub fn start(&mut self, movie: &Movie, is_segment: bool) -> Result<()> {
        if is_segment && self.is_segment {
            return Ok(());
        }
        let ingest = Ingest::open(&mut self.input, Selection::whatever_fits(), &Log::new(&Unmonitored))
            .map_err(|error| error.in_file(&self.input.name))?;
        let own = &ingest.movie;
        let pair = |(index, track): (usize, &Track)| {
            let same_id = own.index_of(track.id).filter(|&index| own.tracks[index].kind == track.kind);
            let place = || movie.tracks[..index].iter().filter(|other| other.kind == track.kind).count();
            same_id.or_else(|| (0..own.tracks.len()).filter(|&index| own.tracks[index].kind == track.kind).nth(place()))
        };
        self.pairs = movie.tracks.iter().enumerate().map(pair).collect();
        self.queues = own.tracks.iter().map(|_| VecDeque::new()).collect();
        self.places = vec![0; own.tracks.len()];
        (self.ingest, self.is_segment) = (Some(ingest), is_segment);
        Ok(())
    }

    /// Reads until the queue of `track` is `enough`, or the source ends.
    fn fill(&mut self, track: usize, enough: impl Fn(&VecDeque<(u64, Data)>) -> bool) -> Result<()> {
        let log = Log::new(&Unmonitored);
        while !enough(&self.queues[track])
            && let Some(ingest) = &mut self.ingest
            && let Some(packet) =
                ingest.next(&mut self.input.source, &log).map_err(|error| error.in_file(&self.input.name))?
        {
            if packet.track == track || self.pairs.contains(&Some(packet.track)) {
                self.queues[packet.track].push_back((packet.time, packet.data));
            }
        }
        Ok(())
    }

    fn next(&mut self, track: usize) -> Result<Option<Data>> {
        let place = self.places[track];
        self.fill(track, |queue| queue.len() > place)?;
        self.places[track] += usize::from(self.is_segment);
        let queue = &mut self.queues[track];
        Ok(if self.is_segment { queue.get(place).cloned() } else { queue.pop_front() }.map(|sample| sample.1))
    }

    /// Takes the counterpart of a sample, and says how they differ.
    pub fn compare(&mut self, view: &SampleView<'_>) -> Result<Option<String>> {
        let Some((track, ingest)) = self.pairs[view.track_index].zip(self.ingest.as_ref()) else {
            return Ok(Some("the source has no such track".into()));
        };
        let timescale = u128::from(ingest.movie.tracks[track].timescale);
        // Half a sample of slack, since the two may round their times differently.
        let start = u128::from(view.timing.decode_time.saturating_sub(u64::from(view.timing.duration / 2))) * timescale;
        let is_earlier = |time: u64| u128::from(time) * u128::from(view.track.timescale) < start;
        if self.is_segment && view.number == 1 {
            self.fill(track, |queue| queue.back().is_some_and(|last| !is_earlier(last.0)))?;
            self.places[track] = self.queues[track].partition_point(|sample| is_earlier(sample.0));
        }
        let Some(data) = self.next(track)? else {
            return Ok(Some("the source has no more samples in this track".into()));
        };
        if data.len() != view.sample.len {
            return Ok(Some(format!(
                "the sample has {} bytes, and the source's has {}",
                grouped(view.sample.len),
                grouped(data.len())
            )));
        }
        let Some(plain) = view.plain else { return Ok(None) };
        let expected =
            data.bytes(&mut self.input.source, 0..plain.len()).map_err(|error| error.in_file(&self.input.name))?;
        let differs_at = (plain != expected).then(|| plain.iter().zip(expected).take_while(|(a, b)| a == b).count());
        Ok(differs_at.map(|at| format!("the sample differs from the source's, from its byte {}", grouped(at))))
    }

    /// Whether the source has samples left for the track with this index.
    pub fn has_more(&mut self, track: usize) -> Result<bool> {
        match self.pairs[track].filter(|_| !self.is_segment) {
            Some(track) => Ok(self.next(track)?.is_some()),
            None => Ok(false),
        }
    }
}
