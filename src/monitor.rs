//! What a job tells its caller while it runs.

use std::net::SocketAddr;
use std::sync::{Mutex, PoisonError};

/// Follows a running job. Attach one with [`Input::monitor`](crate::Input::monitor).
pub trait Monitor: Sync {
    /// `done` bytes of the input are finished, of `total` if its length is known.
    fn progress(&self, done: u64, total: Option<u64>) {
        let _ = (done, total);
    }

    /// A warning, as soon as it arises. The job's report lists it too.
    fn warning(&self, message: &str) {
        let _ = message;
    }

    /// The job is ready to receive RTP at `address`.
    fn listening(&self, address: SocketAddr) {
        let _ = address;
    }

    /// Asked several times a second while receiving RTP: `true` ends the recording and finishes the output.
    fn stop_listening(&self) -> bool {
        false
    }
}

/// The monitor of an input that was given none.
pub(crate) struct Unmonitored;

impl Monitor for Unmonitored {}

/// Gathers a job's warnings, each once, and passes them on.
pub(crate) struct Log<'a> {
    pub monitor: &'a dyn Monitor,
    warnings: Mutex<Vec<String>>,
}

impl<'a> Log<'a> {
    /// More than anyone reads; it keeps an endless stream from filling memory.
    const MAX_WARNINGS: usize = 256;

    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self { monitor, warnings: Mutex::default() }
    }

    pub fn warn(&self, message: impl Into<String>) {
        let message = message.into();
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if warnings.len() < Self::MAX_WARNINGS && !warnings.contains(&message) {
            self.monitor.warning(&message);
            warnings.push(message);
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
