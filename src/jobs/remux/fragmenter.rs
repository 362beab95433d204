//! The one fragment loop: it cuts any input into fragments, and hands each to its caller.

use std::collections::HashMap;
use std::time::Duration;

use super::cutter::{Cutter, Patience};
use super::fragment::Fragment;
use super::packets::PacketReader;
use crate::diagnostics::{Code, Error, Log, Result};
use crate::id::TrackId;
use crate::io::Source;

use crate::jobs::input::Input;
use crate::media::{Pace, Packet, Selection, Size, Track, TrackIndex};

pub(crate) struct Fragmenter {
    pub reader: PacketReader,
    cutter: Cutter,
    /// What a first pass over a file found; `None` for a stream.
    survey: Option<Survey>,
    /// A stream's first fragment, read so that the tracks can be described.
    first: Option<Fragment>,
    ended: bool,
    /// When the last fragment that was handed on ends.
    end_time: Duration,
    /// Why a stream was not read to its end.
    pub stopped_by: Option<Error>,
}

struct Survey {
    tracks: Vec<Track>,
    pictures: HashMap<TrackId, Size>,
    paces: HashMap<TrackId, Pace>,
    tracks_as_stated: Vec<TrackIndex>,
    fragments: usize,
    duration: Duration,
}

impl Fragmenter {
    pub const DEFAULT_LENGTH: Duration = Duration::from_secs(2);

    pub fn open(
        input: &mut Input<'_>,
        selection: Selection,
        length: Duration,
        log: &Log<'_>,
    ) -> Result<Self> {
        let reader = PacketReader::open(input, selection, log)?;
        reader.check_selection()?;

        Self::with_reader(reader, input, length, log)
    }

    /// A description must state the largest picture and the level before any fragment is written.
    /// So the frame headers of a file are read once beforehand; of a stream, only those of the
    /// first fragment.
    pub fn with_reader(
        reader: PacketReader,
        input: &mut Input<'_>,
        length: Duration,
        log: &Log<'_>,
    ) -> Result<Self> {
        let mut fragmenter = Self::new(reader, length);
        fragmenter
            .reader
            .read_first_frames(&mut input.source, log)?;
        if fragmenter.reader.is_live {
            fragmenter.read_first(&mut input.source, log)?;
            return Ok(fragmenter);
        }

        let selection = fragmenter.reader.selection.anew();
        let survey = fragmenter.into_survey(&mut input.source, log)?;

        let mut fragmenter = Self::new(PacketReader::open(input, selection, log)?, length);
        fragmenter.reader.trust(&survey.tracks_as_stated);
        fragmenter.survey = Some(survey);
        Ok(fragmenter)
    }

    /// For a stream: reads its first fragment. Returns `false` if packets must be pushed first.
    pub fn read_first(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<bool> {
        self.first = self.next(source, log)?;

        Ok(self.first.is_some() || self.ended)
    }

    pub fn new(reader: PacketReader, length: Duration) -> Self {
        let patience = if reader.is_live {
            Patience::LIVE
        } else {
            Patience::FILE
        };
        Self {
            cutter: Cutter::new(&reader.container.tracks, length, patience),
            reader,
            survey: None,
            first: None,
            ended: false,
            end_time: Duration::ZERO,
            stopped_by: None,
        }
    }

    fn into_survey(mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Survey> {
        let mut fragments = 0;
        let mut duration = Duration::ZERO;
        let mut paces = HashMap::new();
        while let Some(fragment) = self.next(source, log)? {
            fragments += 1;
            fragment.add_to_paces(&self.reader.container.tracks, &mut paces);
            duration = duration.max(fragment.end_time(&self.reader.container.tracks));
        }

        Ok(Survey {
            tracks: self.reader.tracks()?,
            pictures: self.reader.largest_pictures(),
            paces,
            tracks_as_stated: self.reader.tracks_as_stated(),
            fragments,
            duration,
        })
    }

    /// Whether the input can be read only once.
    pub fn is_live(&self) -> bool {
        self.survey.is_none()
    }

    /// How many fragments there will be, if that is known.
    pub fn expected(&self) -> Option<usize> {
        self.survey.as_ref().map(|survey| survey.fragments)
    }

    /// The track whose key frames decide the cuts.
    pub fn main_track(&self) -> TrackIndex {
        self.cutter.main_track
    }

    // The next four tell of all that is known so far.

    pub fn tracks(&self) -> Result<Vec<Track>> {
        match &self.survey {
            Some(survey) => Ok(survey.tracks.clone()),
            None => self.reader.tracks(),
        }
    }

    /// The size of each video track's largest frame.
    pub fn largest_pictures(&self) -> HashMap<TrackId, Size> {
        match &self.survey {
            Some(survey) => survey.pictures.clone(),
            None => self.reader.largest_pictures(),
        }
    }

    /// Of a stream, only until its first fragment is handed on.
    pub fn paces(&self) -> HashMap<TrackId, Pace> {
        if let Some(survey) = &self.survey {
            return survey.paces.clone();
        }

        let mut paces = HashMap::new();
        if let Some(first) = &self.first {
            first.add_to_paces(&self.reader.container.tracks, &mut paces);
        }
        paces
    }

    pub fn duration(&self) -> Duration {
        match &self.survey {
            Some(survey) => survey.duration,
            None => self.end_time,
        }
    }

    /// Hands each fragment to `take`, with the input that its packets point into until the next
    /// comes.
    ///
    /// A stream cannot be read again, so when it outgrows its keys the loop ends well, and
    /// `stopped_by` says why.
    pub fn run(
        &mut self,
        input: &mut Input<'_>,
        log: &Log<'_>,
        mut take: impl FnMut(Fragment, &mut Source<'_>) -> Result<()>,
    ) -> Result<()> {
        let total = input.source.len().filter(|_| !self.is_live());
        let mut count = 0;

        while let Some(fragment) = self.next(&mut input.source, log)? {
            self.check_descriptions(&fragment)?;
            let end_time = fragment.end_time(&self.reader.container.tracks);
            let done = fragment.input_end().max(self.reader.position());

            if let Err(error) = take(fragment, &mut input.source) {
                return self.stop(error);
            }

            count += 1;
            self.end_time = self.end_time.max(end_time);
            input.monitor.progress(done, total);
        }

        if self.expected().is_some_and(|expected| expected != count) {
            return Err(Error::file_changed());
        }
        Ok(())
    }

    /// Fails if the fragment has a description that the survey did not find.
    fn check_descriptions(&self, fragment: &Fragment) -> Result<()> {
        let Some(survey) = &self.survey else {
            return Ok(());
        };

        let is_known = |first: &Packet| {
            let track = survey.tracks.get(first.track);
            track.is_some_and(|track| first.description < track.descriptions.len().max(1))
        };
        match fragment.runs.iter().all(|packets| is_known(&packets[0])) {
            true => Ok(()),
            false => Err(Error::file_changed()),
        }
    }

    /// Fails with `error`, unless what came before it is to be kept.
    fn stop(&mut self, error: Error) -> Result<()> {
        if !(self.is_live() && error.is(Code::OutsideKeyScope)) {
            return Err(error);
        }

        self.stopped_by = Some(error);
        Ok(())
    }

    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Fragment>> {
        if let Some(first) = self.first.take() {
            return Ok(Some(first));
        }
        if source.is_stream() {
            source.release(self.cutter.position().min(self.reader.position()))?;
        }

        loop {
            while self.cutter.is_ready() {
                if let Some(fragment) = self.cutter.take() {
                    return Ok(Some(fragment));
                }
            }
            if self.ended {
                return Ok(None);
            }

            match self.reader.next(source, log) {
                Ok(Some(packet)) => self.cutter.push(packet, log),
                Ok(None) if self.reader.ended => self.finish(),
                Ok(None) => return Ok(None),
                Err(error) => {
                    self.stop(error)?;
                    self.finish();
                }
            }
        }
    }

    fn finish(&mut self) {
        self.ended = true;
        self.cutter.finish(&self.reader.stated_ends());
    }
}
