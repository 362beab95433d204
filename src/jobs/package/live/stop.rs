//! Ends all inputs of a live job: when the user asks, or when one has failed.

use std::net::SocketAddr;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::diagnostics::{Monitor, Warning};

/// Ctrl-C reaches an encoder in the same pipeline too, which then writes its last frames.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Stop {
    /// When the inputs are no longer read.
    deadline: OnceLock<Instant>,
}

impl Stop {
    pub fn now(&self) {
        self.deadline.get_or_init(Instant::now);
    }
}

/// An input's own monitor, which also breaks off its reading at a stop.
pub(super) struct Stoppable<'a> {
    pub monitor: &'a dyn Monitor,
    pub stop: &'a Stop,
}

impl Monitor for Stoppable<'_> {
    fn progress(&self, done: u64, total: Option<u64>) {
        self.monitor.progress(done, total);
    }

    fn warning_in_detail(&self, warning: &Warning) {
        self.monitor.warning_in_detail(warning);
    }

    fn listening(&self, address: SocketAddr) {
        self.monitor.listening(address);
    }

    fn stop_listening(&self) -> bool {
        if self.monitor.stop_listening() {
            self.stop.deadline.get_or_init(|| Instant::now() + GRACE);
        }
        self.stop.deadline.get().is_some()
    }

    fn is_cancelled(&self) -> bool {
        let is_over = self.stop_listening() && self.stop.deadline.get() <= Some(&Instant::now());

        is_over || self.monitor.is_cancelled()
    }
}
