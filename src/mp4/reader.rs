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
use super::tables::table::{Run, SampleTable, TimeSource};
use super::tables::traf_read::TrafReader;
use super::tables::{stbl, traf};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::io::Source;
use crate::media::Ticks;

/// How far a track has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    samples: u64,
    decode_time: Ticks,
}

/// The boxes of a batch, as they are gathered.
#[derive(Default)]
struct Gathered {
    boxes: Vec<TopBox>,
    headers: Vec<Header>,
    tables: Vec<SampleTable>,
    /// How far its tables put samples, and auxiliary data.
    samples_end: u64,
    aux_end: u64,
    /// The bytes in its media data boxes, and in its samples.
    media_len: u64,
    samples_len: u64,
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

    /// Goes on in the media segment that follows what it has read.
    pub fn start_next_segment(&mut self) {
        self.position = 0;
        self.promised_end = 0;
        self.has_init = true;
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
        let mut gathered = Gathered::default();
        while !self.is_whole(&gathered, source)?
            && let Some(top) = self.read_box(source)?
        {
            self.add_box(top, &mut gathered, source)?;
        }

        let Some(movie) = self.movie.clone() else {
            let hint = "The file is truncated, or its encoder did not finish it, and its samples \
                cannot be found without one";
            return Err(Error::invalid("there is no moov box").advise(hint));
        };
        let Gathered {
            boxes,
            headers,
            tables,
            samples_end,
            ..
        } = gathered;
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
        let lacks_samples =
            samples_end > self.position || batch.tables.iter().any(|table| table.lost > 0);
        if self.lost.is_some() || self.salvages && lacks_samples {
            self.lost = Some(salvage::keep_whole_samples(&mut batch)?);
            self.position = batch.end;
            if batch.moov().is_none() && batch.tables.iter().all(|table| table.len() == 0) {
                return Ok(None);
            }
        }

        batch.order_runs()?;
        Ok(Some(batch))
    }

    fn is_progressive(&self) -> bool {
        self.movie.as_ref().is_some_and(|movie| !movie.has_mvex)
    }

    /// Whether the batch has tables, and all that they point at. A progressive file is read to its
    /// end.
    fn is_whole(&self, gathered: &Gathered, source: &mut Source<'_>) -> Result<bool> {
        if gathered.headers.is_empty()
            || self.is_progressive()
            || self.position < gathered.samples_end
        {
            return Ok(false);
        }

        // Auxiliary data may lie in an mdat of its own; a wild offset must not swallow the file.
        if self.position < gathered.aux_end
            && source.peek_up_to(self.position, 8)?.ends_with(b"mdat")
        {
            return Ok(false);
        }

        Ok(!self.next_moof_points_back(gathered, source))
    }

    /// Whether the next fragment has samples in the batch's media data. What cannot be read here is
    /// reported with the next batch.
    fn next_moof_points_back(&self, gathered: &Gathered, source: &mut Source<'_>) -> bool {
        // A live stream is not held up for the usual order of boxes.
        let ends_in_media = gathered.boxes.last().is_some_and(TopBox::is_media_data);
        if gathered.samples_len >= gathered.media_len || (ends_in_media && source.is_stream()) {
            return false;
        }

        match TopBox::read(source, self.position, false) {
            Ok(Some(top)) if top.is(b"moof") => top
                .load(source)
                .is_ok_and(|moof| traf::points_back(&moof, top.start)),
            _ => false,
        }
    }

    fn add_box(
        &mut self,
        top: TopBox,
        gathered: &mut Gathered,
        source: &mut Source<'_>,
    ) -> Result<()> {
        if top.is_any(&[b"moov", b"moof"]) {
            self.add_header(top, gathered, source)?;
        } else {
            self.claims.add_box(None)?;
        }

        // An index that cannot be read is for whoever uses it to report.
        if top.is(b"sidx")
            && let Ok(sidx) = Sidx::parse(&top.load(source)?, top.end)
        {
            self.promised_end = self.promised_end.max(sidx.end());
        }

        if top.is_media_data() {
            gathered.media_len += top.end - top.payload;
        }
        gathered.boxes.push(top);
        self.position = top.end;
        Ok(())
    }

    fn add_header(
        &mut self,
        top: TopBox,
        gathered: &mut Gathered,
        source: &mut Source<'_>,
    ) -> Result<()> {
        let node = top.load(source)?;
        self.claims.add_box(Some(&node))?;

        let tables = if top.is(b"moov") {
            self.read_moov(&node, source)
        } else {
            self.read_moof(&node, top.start, source)
        };
        for mut table in tables.map_err(|error| error.at(top.start))? {
            table.header = gathered.headers.len();
            self.follow_on(&mut table);

            let ends = table.runs.iter().filter(|run| run.len > 0).map(Run::end);
            let aux_end = Saio::furthest(table.container(&node)?, table.base);
            gathered.samples_end = ends.fold(gathered.samples_end, u64::max);
            gathered.aux_end = gathered.aux_end.max(aux_end);
            gathered.samples_len += table.payload_len();
            gathered.tables.push(table);
        }

        gathered.headers.push(Header {
            slot: gathered.boxes.len(),
            node,
        });
        Ok(())
    }

    fn read_box(&mut self, source: &mut Source<'_>) -> Result<Option<TopBox>> {
        let allow_junk = self.is_progressive();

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

    fn read_moov(&mut self, moov: &Node, source: &mut Source<'_>) -> Result<Vec<SampleTable>> {
        if self.has_init {
            let error = Error::new(
                Code::NotASegment,
                "it has a moov box of its own, so it is no media segment",
            );
            return Err(error.advise("Give no init segment for it"));
        }
        if self.movie.is_some() {
            return Err(Error::joined_files("moov box"));
        }

        let movie = Movie::parse(moov)?;
        let budget = &mut Budget {
            source,
            claims: &mut self.claims,
            may_be_cut: self.salvages,
        };
        let mut tables = Vec::new();
        for (index, (track, trak)) in movie.tracks.iter().zip(&movie.traks).enumerate() {
            let stbl = moov.children[trak.child].require("mdia/minf/stbl")?;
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
        Ok(tables)
    }

    fn read_moof(
        &mut self,
        moof: &Node,
        start: u64,
        source: &mut Source<'_>,
    ) -> Result<Vec<SampleTable>> {
        let Some(movie) = &self.movie else {
            let error = Error::new(
                Code::InitNeeded,
                "this is a media segment, without a moov box",
            );
            return Err(error.advise("Give its encrypted init segment with it"));
        };

        let budget = &mut Budget {
            source,
            claims: &mut self.claims,
            may_be_cut: self.salvages,
        };
        let mut reader = TrafReader::new(movie, start);
        let mut tables = Vec::new();
        for (child, traf) in moof
            .children
            .iter()
            .enumerate()
            .filter(|(_, node)| node.is(b"traf"))
        {
            let table = reader
                .read(traf, budget)
                .map_err(|error| error.in_box("moof"))?;
            tables.push(SampleTable { child, ..table });
        }
        Ok(tables)
    }

    /// Numbers and times a table after those of its track that came before.
    fn follow_on(&mut self, table: &mut SampleTable) {
        let progress = &mut self.progress[table.track];
        table.samples_before = progress.samples;
        if table.time_source == TimeSource::Sum {
            table.decode_time = progress.decode_time;
        }

        progress.samples += table.len() as u64;
        progress.decode_time = table
            .decode_time
            .saturating_add(table.duration())
            .saturating_add(table.empty_duration.into());
    }
}
