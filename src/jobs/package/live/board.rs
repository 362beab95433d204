//! The lineup, shared by the feeds and the publisher, and the ways in which they wait for each
//! other.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::lane::{LaneId, PATIENCE, Piece};
use super::lineup::Lineup;
use super::roster::Announcement;
use crate::diagnostics::{Log, Result};

/// A source that is faster than real time must not leave files faster than they are deleted.
const MAX_UNPUBLISHED: usize = 16;

pub(super) struct Board {
    lineup: Mutex<Lineup>,
    changed: Condvar,
}

impl Board {
    pub fn new(lineup: Lineup) -> Self {
        Self {
            lineup: Mutex::new(lineup),
            changed: Condvar::new(),
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, Lineup> {
        self.lineup.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn notify(&self) {
        self.changed.notify_all();
    }

    /// Waits while `must_wait` says so, for `timeout` at most.
    pub fn wait_while(
        &self,
        timeout: Duration,
        must_wait: impl FnMut(&mut Lineup) -> bool,
    ) -> MutexGuard<'_, Lineup> {
        let waited = self
            .changed
            .wait_timeout_while(self.lock(), timeout, must_wait);

        waited.unwrap_or_else(PoisonError::into_inner).0
    }

    pub fn announce(&self, input: usize, announcement: Announcement, log: &Log<'_>) -> Result<()> {
        let lineup = &mut *self.lock();
        self.notify();

        lineup
            .roster
            .announce(input, announcement, &lineup.options.encrypt, log)
    }

    /// The ID of a lane. It waits a while for earlier inputs, whose tracks come first.
    pub fn name(&self, lane: LaneId) -> String {
        let lineup = &mut *self.wait_while(PATIENCE, |lineup| {
            !lineup.roster.knows_inputs_before(lineup.lanes[lane].input)
        });

        let lane = &mut lineup.lanes[lane];
        lane.id = lineup.roster.name(lane.input, lane.place);
        lane.id.clone()
    }

    /// Hands pieces over, and waits while the lineup or the publisher is far behind.
    pub fn post(&self, lane: LaneId, pieces: Vec<Piece>, log: &Log<'_>) {
        let mut lineup = self.lock();
        lineup.add(lane, pieces, log);
        self.notify();

        let must_wait = |lineup: &mut Lineup| {
            lineup.lanes[lane].is_full(lineup.max_length())
                || (lineup.window.is_some() && lineup.unpublished >= MAX_UNPUBLISHED)
        };
        drop(self.changed.wait_while(lineup, must_wait));
    }

    pub fn end_input(&self, input: usize, log: &Log<'_>) {
        self.lock().end_input(input, log);
        self.notify();
    }
}
