//! Writes the manifests of a live package as its lineup changes.

use std::collections::HashMap;
use std::io;
use std::time::{Duration, Instant};

use super::board::Board;
use super::lineup::Lineup;
use super::options::LiveOptions;
use super::state::{self, Saved};
use super::store::{Store, TOP};
use super::sweep::Kept;
use crate::diagnostics::{Error, Log, Result};
use crate::jobs::package::publish::STATE_NAME;
use crate::jobs::package::{doubts, hls_doubts, manifests};
use crate::keys::KeySet;
use crate::manifest::live::{PeriodId, date_now};
use crate::manifest::{Presentation, dash, hls};

/// How often the lineup is looked at while nothing comes.
const TICK: Duration = Duration::from_millis(50);
/// An MPD that states the time is written at least this often.
const TIME_REFRESH: Duration = Duration::from_millis(250);

/// A folder of the package, and a name in it.
type FileKey = (String, &'static str);

pub(super) struct Publisher<'a> {
    board: &'a Board,
    store: &'a Store,
    keys: &'a KeySet,
    live: &'a LiveOptions,
    log: &'a Log<'a>,
    pub has_hls: bool,
    /// What each file holds now.
    written: HashMap<FileKey, Vec<u8>>,
    last_written: Instant,
    swept: Vec<Kept>,
    /// The latest period whose tracks have been looked over.
    judged: Option<PeriodId>,
}

/// One publication.
#[derive(Default)]
struct Edition {
    /// In the order in which they are written.
    files: Vec<(FileKey, Vec<u8>)>,
    kept: Vec<Kept>,
}

impl<'a> Publisher<'a> {
    pub fn new(
        board: &'a Board,
        store: &'a Store,
        keys: &'a KeySet,
        live: &'a LiveOptions,
        log: &'a Log<'a>,
    ) -> Self {
        Self {
            board,
            store,
            keys,
            live,
            log,
            has_hls: false,
            written: HashMap::new(),
            last_written: Instant::now(),
            swept: Vec::new(),
            judged: None,
        }
    }

    /// Waits a moment for news, and publishes any.
    pub fn step(&mut self) -> Result<()> {
        let mut lineup = self
            .board
            .wait_while(TICK, |lineup| lineup.unpublished == 0);
        lineup.settle(self.log);
        lineup.warn_of_stalls(self.log);

        let is_stale = self.live.time_url.is_none()
            && self.last_written.elapsed() >= TIME_REFRESH
            && lineup.stream.as_ref().is_some_and(|own| !own.has_ended);
        let has_news = std::mem::take(&mut lineup.unpublished) > 0;
        self.board.notify();

        if has_news || is_stale {
            let edition = self.edit(&mut lineup);
            drop(lineup);
            self.publish(edition?)?;
        }
        Ok(())
    }

    /// When all inputs have ended.
    pub fn finish(&mut self) -> Result<()> {
        let mut lineup = self.board.lock();
        let has_begun = lineup.lanes.iter().any(|lane| lane.segments > 0);
        let Some(stream) = lineup.stream.as_mut().filter(|_| has_begun) else {
            return Ok(());
        };

        stream.has_ended = !self.live.resume;
        if self.live.chunk.is_some() {
            self.store.close_segments(stream)?;
        }

        let edition = self.edit(&mut lineup)?;
        self.publish(edition)
    }

    fn edit(&mut self, lineup: &mut Lineup) -> Result<Edition> {
        let failed = |error| Error::io("write the manifests", error);
        let presentation = lineup.describe();
        let Some(stream) = &lineup.stream else {
            return Ok(Edition::default());
        };

        let period = stream.periods.back().map(|period| period.id);
        if let Some(presentation) = presentation.as_ref().filter(|_| period != self.judged) {
            self.judged = period;
            self.judge(presentation);
        }

        // A resumed run must know all that a player has been told, so the state comes first.
        let saved = Saved {
            format: lineup.options.encrypt.format.to_string(),
            has_chunks: self.live.chunk.is_some(),
            seats: lineup.roster.seats.clone(),
            encodings: lineup.encodings,
            stream,
        };
        let state = state::encode(&saved)
            .map_err(io::Error::from)
            .map_err(failed)?;
        let mut files = vec![((TOP.to_owned(), STATE_NAME), state)];

        let timing = self.live.timing();
        if let Some(presentation) = presentation.filter(|_| self.has_hls) {
            for track in &stream.tracks {
                let playlist = hls::live_playlist(stream, track, timing);
                files.push(((track.id.clone(), hls::PLAYLIST_NAME), playlist.into()));
            }
            files.push((
                (TOP.into(), hls::MASTER_NAME),
                hls::master(&presentation).into(),
            ));
        }

        let mpd = dash::live_manifest(stream, timing, self.store.names(), date_now());
        files.push(((TOP.into(), dash::NAME), mpd.map_err(failed)?));

        Ok(Edition {
            files,
            kept: stream.tracks.iter().map(Kept::of).collect(),
        })
    }

    fn judge(&mut self, presentation: &Presentation) {
        self.has_hls = manifests::has_hls(presentation, self.log);
        doubts::warn_of_apple_scheme(presentation, self.log);

        if self.has_hls {
            hls_doubts::warn(presentation, self.log);
        } else {
            hls_doubts::warn_of_idle_signalling(presentation, self.keys, self.log);
        }
    }

    fn publish(&mut self, edition: Edition) -> Result<()> {
        self.last_written = Instant::now();

        for (key, bytes) in edition.files {
            if self.written.get(&key) != Some(&bytes) {
                self.store.write(&key.0, key.1, &bytes)?;
                self.written.insert(key, bytes);
            }
        }

        for kept in edition.kept.iter().filter(|own| !self.swept.contains(own)) {
            kept.sweep(self.store, self.log);
        }
        self.swept = edition.kept;
        Ok(())
    }
}
