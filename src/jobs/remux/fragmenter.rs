//! Samples to clear fragments, which then go through the rewriter like those of any fragmented file.

use std::collections::HashMap;
use std::time::Duration;

use super::cutter::Cutter;
use super::packets::{Ingest, Selection};
use crate::diagnostics::{Code, Error, Log, Result};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::format::Format;
use crate::jobs::input::Input;
use crate::mp4::Node;
use crate::mp4::boxes::brands;
use crate::mp4::mux::build;
use crate::mp4::mux::fragment::Fragment;

/// Cuts any input into fragments.
pub(crate) struct Fragmenter {
    pub ingest: Ingest,
    cutter: Cutter,
    /// What a first pass over a file found.
    survey: Option<Survey>,
    /// A stream's first fragment, read so that its `moov` can describe it.
    first: Option<Fragment>,
    ended: bool,
    /// Why a stream was not read to its end.
    pub stopped_by: Option<Error>,
}

struct Survey {
    moov: Node,
    pictures: HashMap<TrackId, (u32, u32)>,
    fragments: usize,
    duration: Duration,
}

impl Fragmenter {
    pub const DEFAULT_LENGTH: Duration = Duration::from_secs(2);

    /// The sample entry must state the largest picture and the level before any fragment is written. So the
    /// frame headers of a file are read once beforehand; of a stream, only those of the first fragment.
    pub fn open(
        input: &mut Input<'_>,
        selection: Selection,
        length: Duration,
        log: &Log<'_>,
    ) -> Result<Self> {
        let is_live = input.source.is_stream() || Format::detect(&mut input.source)? == Format::Sdp;
        let mut this = Self::start(input, selection.clone(), length, log)?;
        if is_live {
            this.first = this.next(&mut input.source, log)?;
            return Ok(this);
        }
        let mut fragments = 0;
        while this.next(&mut input.source, log)?.is_some() {
            fragments += 1;
        }
        let survey = Survey {
            moov: this.ingest.moov()?,
            pictures: this.ingest.largest_pictures(),
            fragments,
            duration: this.cutter.end_time(),
        };
        drop(this);
        Ok(Self {
            survey: Some(survey),
            ..Self::start(input, selection, length, log)?
        })
    }

    fn start(
        input: &mut Input<'_>,
        selection: Selection,
        length: Duration,
        log: &Log<'_>,
    ) -> Result<Self> {
        let ingest = Ingest::open(input, selection, log)?;
        Ok(Self {
            cutter: Cutter::new(ingest.movie.clone(), length),
            ingest,
            survey: None,
            first: None,
            ended: false,
            stopped_by: None,
        })
    }

    /// How many fragments there will be, if that is known.
    pub fn expected(&self) -> Option<usize> {
        self.survey.as_ref().map(|survey| survey.fragments)
    }

    /// The width and height of each video track's largest frame, of all that is known so far.
    pub fn largest_pictures(&self) -> HashMap<TrackId, (u32, u32)> {
        self.survey.as_ref().map_or_else(
            || self.ingest.largest_pictures(),
            |survey| survey.pictures.clone(),
        )
    }

    /// The index of the track whose key frames decide the cuts.
    pub fn lead(&self) -> usize {
        self.cutter.lead
    }

    /// The `moov` for all that is known so far. With `states_duration` it has a `mehd`.
    pub fn moov(&self, states_duration: bool) -> Result<Node> {
        let (mut moov, duration) = match &self.survey {
            Some(survey) => (survey.moov.clone(), survey.duration),
            None => (self.ingest.moov()?, self.cutter.end_time()),
        };
        build::set_mvex(&mut moov, states_duration.then_some(duration))?;
        Ok(moov)
    }

    /// The next fragment. The one before can no longer be read.
    pub fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Fragment>> {
        if let Some(first) = self.first.take() {
            return Ok(Some(first));
        }
        source.release(self.cutter.position().min(self.ingest.position()))?;
        while !self.ended && !self.cutter.is_ready() {
            let packet = match self.ingest.next(source, log) {
                Err(error) if error.is(Code::OutsideKeyScope) && self.survey.is_none() => {
                    self.stopped_by = Some(error);
                    None
                }
                packet => packet?,
            };
            match packet {
                Some(packet) => self.cutter.push(packet, log),
                None => {
                    self.ended = true;
                    self.cutter.finish();
                }
            }
        }
        Ok(self.cutter.take())
    }
}

/// The `ftyp` for new fragments. Only a file of one track is a CMAF track.
pub(crate) fn file_type(tracks: usize) -> Node {
    let all = [b"iso6", b"iso8", b"mp41", b"dash", b"cmfc"];
    brands::encode(b"ftyp", &all[..all.len() - usize::from(tracks != 1)])
}
