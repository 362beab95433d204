//! Reads a file as a series of the shortest possible batches. A progressive file is one batch; a
//! fragmented one has one for its `moov` and one for each fragment.

use std::sync::Arc;

use super::batch::{Batch, Header};
use super::boxes::index::Sidx;
use super::boxes::top::TopBox;
use super::boxes::tree::Node;
use super::movie::Movie;
use super::protection::aux_info::Saio;
use super::salvage;
use super::tables::budget::{Budget, Claims};
use super::tables::table::{Run, SampleTable};
use super::tables::{stbl, traf};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::io::Source;

/// How far a track has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    samples: u64,
    decode_time: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Reader {
    position: u64,
    movie: Option<Arc<Movie>>,
    /// Whether the movie came from a separate init segment.
    has_init: bool,
    progress: Vec<Progress>,
    claims: Claims,
    /// The furthest position that any `sidx` has listed.
    promised_end: u64,
    /// Whether a truncated input gives its whole samples, and not an error.
    salvages: bool,
    /// Once it has come to that, how many listed samples are lost.
    lost: Option<u64>,
}

impl Reader {
    /// A reader for a whole file, or for a media segment of `init`.
    pub fn new(init: Option<Arc<Movie>>) -> Self {
        init.map(Self::for_segments).unwrap_or_default()
    }

    /// A reader for the media segments of `movie`.
    fn for_segments(movie: Arc<Movie>) -> Self {
        Self {
            progress: vec![Progress::default(); movie.tracks.len()],
            movie: Some(movie),
            has_init: true,
            ..Self::default()
        }
    }

    pub fn salvaging(self, salvages: bool) -> Self {
        Self { salvages, ..self }
    }

    /// Whether a `sidx` has listed fragments that are still to come.
    pub fn is_short_of_index(&self) -> bool {
        self.position < self.promised_end
    }

    /// At the end of the input: fails if it was cut short, or warns of that when salvaging.
    pub fn finish(&self, log: &Log<'_>) -> Result<()> {
        if self.lost.is_none() && !self.is_short_of_index() {
            return Ok(());
        }

        if self.salvages {
            let lost = match self.lost {
                Some(count @ 1..) => format!(
                    "{} that it lists are lost, with whatever followed",
                    grouped(count)
                ),
                _ => "whatever followed is lost".into(),
            };
            log.warn(
                Warn::Salvaged,
                format!("the input is cut short. Its whole samples are kept; {lost}"),
            );
            return Ok(());
        }

        let message = format!(
            "the sidx index lists fragments up to byte {}, but the input ends after {}",
            grouped(self.promised_end),
            grouped(self.position)
        );
        Err(Error::truncated(message))
    }

    /// Where the next batch starts.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The next batch, all of which the source then holds.
    pub fn next(&mut self, source: &mut Source<'_>) -> Result<Option<Batch>> {
        if self.lost.is_some() {
            return Ok(None);
        }

        let start = self.position;
        self.claims.start_batch(start);
        let (mut boxes, mut headers, mut tables) = (Vec::new(), Vec::new(), Vec::new());
        let (mut samples_end, mut aux_end) = (0, 0);
        loop {
            let is_progressive = self.movie.as_ref().is_some_and(|movie| !movie.has_mvex);
            if !headers.is_empty() && !is_progressive && self.position >= samples_end {
                // Auxiliary data may lie in an mdat of its own; a wild offset must not swallow the
                // file.
                if self.position >= aux_end
                    || !source.peek_up_to(self.position, 8)?.ends_with(b"mdat")
                {
                    break;
                }
            }
            let Some(top) = self.read_box(source, is_progressive)? else {
                break;
            };
            if top.is(b"sidx") {
                // One that cannot be read is for whoever uses it to report.
                let listed = Sidx::parse(&top.load(source)?, top.end).map_or(0, |sidx| sidx.end());
                self.promised_end = self.promised_end.max(listed);
            }
            if top.is_any(&[b"moov", b"moof"]) {
                let node = top.load(source)?;
                self.claims.add_box(Some(&node))?;
                let found = self.read_tables(&node, top.start, source);
                for mut table in found.map_err(|error| error.at(top.start))? {
                    table.header = headers.len();
                    samples_end = table
                        .runs
                        .iter()
                        .filter(|run| run.len > 0)
                        .map(Run::end)
                        .fold(samples_end, u64::max);
                    aux_end = aux_end.max(Saio::furthest(table.container(&node)?, table.base));
                    tables.push(table);
                }
                headers.push(Header {
                    slot: boxes.len(),
                    node,
                });
            } else {
                self.claims.add_box(None)?;
            }
            boxes.push(top);
            self.position = top.end;
        }
        let Some(movie) = self.movie.clone() else {
            return Err(Error::invalid("there is no moov box").advise(
                "The file is truncated, or its encoder did not finish it, and its samples cannot \
                 be found without one",
            ));
        };
        if boxes.is_empty() {
            return Ok(None);
        }
        let mut batch = Batch {
            movie,
            start,
            end: self.position,
            boxes,
            headers,
            tables,
            order: Vec::new(),
        };
        if self.lost.is_some() || self.salvages && samples_end > self.position {
            self.lost = Some(salvage::keep_whole_samples(&mut batch)?);
            self.position = batch.end;
            if batch.moov().is_none() && batch.tables.iter().all(|table| table.len() == 0) {
                return Ok(None);
            }
        }

        batch.order_runs()?;
        Ok(Some(batch))
    }

    fn read_box(&mut self, source: &mut Source<'_>, allow_junk: bool) -> Result<Option<TopBox>> {
        match TopBox::read(source, self.position, allow_junk) {
            Err(error) if error.is(Code::Truncated) && self.salvages => {
                self.lost = Some(0);
                TopBox::read_cut(source, self.position)
            }
            read => read,
        }
    }

    /// The next `moof`, without moving on. On a stream it waits for it.
    pub fn peek_moof(&self, source: &mut Source<'_>) -> Result<Option<Node>> {
        if self.lost.is_some() {
            return Ok(None);
        }

        let mut at = self.position;
        loop {
            match TopBox::read(source, at, false) {
                Ok(Some(top)) if top.is(b"moof") => return top.load(source).map(Some),
                Ok(Some(top)) => at = top.end,
                Err(error) if !error.is(Code::Truncated) => return Err(error),
                _ => return Ok(None),
            }
        }
    }

    fn read_tables(
        &mut self,
        header: &Node,
        start: u64,
        source: &mut Source<'_>,
    ) -> Result<Vec<SampleTable>> {
        let budget = &mut Budget {
            source,
            claims: &mut self.claims,
            may_be_cut: self.salvages,
        };
        let mut tables = Vec::new();
        match (header.is(b"moov"), &self.movie) {
            (true, None) => {
                let movie = Movie::parse(header)?;
                for (index, (track, trak)) in movie.tracks.iter().zip(&movie.traks).enumerate() {
                    let stbl = header.children[trak.child].require("mdia/minf/stbl")?;
                    let table = stbl::parse(stbl, track.kind, trak, budget)
                        .map_err(|error| error.in_track(track.id))?;
                    tables.push(SampleTable {
                        track: index,
                        child: trak.child,
                        ..table
                    });
                }
                self.progress = vec![Progress::default(); movie.tracks.len()];
                self.movie = Some(Arc::new(movie));
            }
            (true, Some(_)) if self.has_init => {
                return Err(Error::new(
                    Code::NotASegment,
                    "it has a moov box of its own, so it is no media segment",
                )
                .advise("Give no init segment for it"));
            }
            (true, Some(_)) => {
                return Err(Error::unsupported("a second moov box starts here")
                    .advise("Give each of the joined files its own run"));
            }
            (false, None) => {
                return Err(Error::new(
                    Code::InitNeeded,
                    "this is a media segment, without a moov box",
                )
                .advise("Give its encrypted init segment with it"));
            }
            (false, Some(movie)) => {
                let mut data_end = start;
                for (child, node) in header
                    .children
                    .iter()
                    .enumerate()
                    .filter(|(_, node)| node.is(b"traf"))
                {
                    let table = traf::parse(node, movie, start, &mut data_end, budget)
                        .map_err(|error| error.in_box("moof"))?;
                    tables.push(SampleTable { child, ..table });
                }
            }
        }
        for table in &mut tables {
            let progress = &mut self.progress[table.track];
            table.samples_before = progress.samples;
            if !table.has_tfdt {
                table.decode_time = progress.decode_time;
            }
            *progress = Progress {
                samples: progress.samples + table.len() as u64,
                decode_time: table.decode_time.saturating_add(table.duration()),
            };
        }
        Ok(tables)
    }
}
