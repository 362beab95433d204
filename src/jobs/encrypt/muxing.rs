//! What a container must do to be the output of a remux.

use std::time::Duration;

use super::protector::Protector;
use crate::diagnostics::{Result, limits};
use crate::io::{Sink, Source};
use crate::media::{Head, Packet, Track, TrackIndex};

/// What a head has for an index.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Index {
    None,
    /// Room to list this many fragments later.
    Room(usize),
    /// That of the fragments written so far.
    Written,
}

/// What a head says.
pub(crate) struct HeadFacts<'t> {
    pub tracks: &'t [Track],
    pub main_track: TrackIndex,
    pub duration: Option<Duration>,
    pub index: Index,
    /// The length of the head that it is to replace.
    pub room: u64,
}

/// The packets of one fragment.
pub(crate) struct NewFragment<'f> {
    /// Counted from 1.
    pub number: u64,
    pub tracks: &'f [Track],
    pub main_track: TrackIndex,
    /// There is at least one, and none is empty.
    pub runs: &'f [(TrackIndex, &'f [Packet])],
    pub is_indexed: bool,
}

impl NewFragment<'_> {
    /// Fails if its times are more than WebM or a manifest can state.
    pub fn check_times(&self) -> Result<()> {
        for &(index, packets) in self.runs {
            let track = &self.tracks[index];
            let end = track
                .timescale
                .duration(Packet::presented(packets, track).end);

            limits::SECONDS
                .check(end.as_secs())
                .map_err(|error| error.advise("Mend the timestamps first").in_track(track.id))?;
        }
        Ok(())
    }

    /// The index of the run that gives it its time: that of the main track, if it has one.
    pub fn leading_run(&self) -> usize {
        let of_main_track = self
            .runs
            .iter()
            .position(|&(track, _)| track == self.main_track);

        of_main_track.unwrap_or(0)
    }
}

/// Encrypts fragments into one container. Where they go is the caller's business.
pub(crate) trait Muxing: Send {
    fn head(&mut self, facts: &HeadFacts<'_>, protector: &mut Protector<'_>) -> Result<Head>;

    /// What a segment in a file of its own starts with.
    fn segment_start(&self) -> Vec<u8>;

    fn write(
        &mut self,
        fragment: &NewFragment<'_>,
        protector: &mut Protector<'_>,
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()>;
}
