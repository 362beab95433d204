//! One encoding of a live track: all that goes with one init segment.

use std::path::Path;
use std::thread;
use std::time::Duration;

use super::context::Context;
use crate::codec::warn_if_undescribed;
use crate::diagnostics::{Code, Result};
use crate::io::{Output, Sink, Source};
use crate::jobs::container::Container;
use crate::jobs::encrypt::{
    HeadFacts, Index, Measures, Muxing, NewFragment, Protector, choose_muxing,
};
use crate::jobs::report::TrackReport;
use crate::keys::signalling::Signalling;
use crate::keys::{KeySet, KeyTime};
use crate::media::{Packet, Track, TrackIndex};
use crate::protect::IvRanges;

/// The index of a track in its own file.
const ONLY_TRACK: TrackIndex = 0;

/// Another process may be in the middle of writing the key file.
const KEY_FILE_ATTEMPTS: usize = 10;
const KEY_FILE_PAUSE: Duration = Duration::from_millis(100);

pub(super) struct Encoding<'a> {
    /// It has one description.
    pub track: Track,
    muxing: Box<dyn Muxing + 'a>,
    protector: Protector<'a>,
    measures: Measures,
    fragments: u64,
}

impl<'a> Encoding<'a> {
    /// `first_packets` are those of its first segment, which starts at `time`.
    pub fn new<'p>(
        track: Track,
        container: &Container,
        first_packets: impl Iterator<Item = &'p [Packet]>,
        time: KeyTime,
        job: Context<'a>,
    ) -> Result<Self> {
        let options = &job.options.encrypt;
        let tracks = std::slice::from_ref(&track);
        let measures = Measures::of_start(&track, first_packets);

        let iv_ranges = IvRanges::starting_at(job.board.lock().count_encoding());
        let mut protector = Protector::new(job.keys, options, job.log, iv_ranges)?;
        protector.input_tracks = container.tracks.len();
        protector.go_to(time, &measures)?;
        with_fresh_keys(&mut protector, job, |own| own.add_tracks(tracks, &measures))?;
        warn_if_undescribed(&track, job.log);

        Ok(Self {
            muxing: choose_muxing(container, tracks, options, job.log)?,
            track,
            protector,
            measures,
            fragments: 0,
        })
    }

    pub fn report(&self) -> &TrackReport {
        &self.protector.reports[ONLY_TRACK]
    }

    /// Counts on from the report of the encoding before.
    pub fn follow(&mut self, earlier: &Self) {
        self.protector.reports[ONLY_TRACK] = earlier.report().clone();
    }

    pub fn init_segment(&mut self) -> Result<Vec<u8>> {
        let facts = HeadFacts {
            tracks: std::slice::from_ref(&self.track),
            main_track: ONLY_TRACK,
            duration: None,
            index: Index::None,
            room: 0,
        };

        Ok(self.muxing.head(&facts, &mut self.protector)?.bytes)
    }

    /// Before the key first changes: what the init segment says.
    pub fn initial_signalling(&self) -> Result<Option<Signalling>> {
        self.protector.initial_signalling(ONLY_TRACK)
    }

    pub fn current_signalling(&self) -> Result<Option<Signalling>> {
        self.protector.current_signalling(ONLY_TRACK)
    }

    /// Chooses the key for a segment that starts at `time`.
    pub fn start_segment(&mut self, time: KeyTime, job: Context<'_>) -> Result<()> {
        with_fresh_keys(&mut self.protector, job, |own| {
            own.go_to(time, &self.measures)
        })
        .map_err(|error| error.in_track(self.track.id))
    }

    /// `packets` own their bytes.
    pub fn fragment(&mut self, packets: &[Packet], starts_segment: bool) -> Result<Vec<u8>> {
        self.fragments += 1;
        let fragment = NewFragment {
            number: self.fragments,
            tracks: std::slice::from_ref(&self.track),
            main_track: ONLY_TRACK,
            runs: &[(ONLY_TRACK, packets)],
            is_indexed: false,
        };

        let mut bytes = match starts_segment {
            true => self.muxing.segment_start(),
            false => Vec::new(),
        };
        Sink::run(Output::writer(&mut bytes), |sink| {
            self.muxing.write(
                &fragment,
                &mut self.protector,
                &mut Source::bytes(&[]),
                sink,
            )
        })?;
        Ok(bytes)
    }
}

/// Runs `choose`. If it lacks a key, reads the key file again and runs it once more.
fn with_fresh_keys<'a>(
    protector: &mut Protector<'a>,
    job: Context<'_>,
    choose: impl Fn(&mut Protector<'a>) -> Result<()>,
) -> Result<()> {
    let mut result = choose(protector);
    let lacks_key = result
        .as_ref()
        .is_err_and(|error| error.is(Code::OutsideKeyScope) || error.is(Code::NoKeyForTrack));

    // A pipe cannot be read again.
    let Some(path) = job.keys.path().filter(|path| lacks_key && path.is_file()) else {
        return result;
    };

    for _ in 0..KEY_FILE_ATTEMPTS {
        result = load(path, job)
            .and_then(|keys| protector.replace_keys(keys))
            .and_then(|()| choose(protector));
        if result.is_ok() {
            break;
        }
        thread::sleep(KEY_FILE_PAUSE);
    }
    result
}

fn load(path: &Path, job: Context<'_>) -> Result<KeySet> {
    let keys = KeySet::load_with(path, job.live.private_key.as_deref())?;

    job.options.check(&keys)?;
    Ok(keys)
}
