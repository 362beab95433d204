//! What a job tells its caller while it runs.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::error::{Error, Result};
use super::warning::Warn;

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

    /// Asked before each read, and several times a second while waiting for a FIFO, standard input or RTP. `true`
    /// makes the job fail with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) and remove what it has staged.
    fn is_cancelled(&self) -> bool {
        false
    }
}

pub(crate) fn check_cancelled(monitor: &dyn Monitor) -> Result<()> {
    if monitor.is_cancelled() {
        Err(Error::cancelled())
    } else {
        Ok(())
    }
}

/// The monitor of an input that was given none.
pub(crate) struct Unmonitored;

impl Monitor for Unmonitored {}

/// Gathers a job's warnings, each once, and passes them on.
pub(crate) struct Log<'a> {
    pub monitor: &'a dyn Monitor,
    /// What each message starts with.
    prefix: String,
    gathered: Arc<Mutex<Gathered>>,
}

#[derive(Default)]
struct Gathered {
    messages: Vec<String>,
    counts: HashMap<Warn, usize>,
}

impl<'a> Log<'a> {
    /// More than anyone reads. It keeps an endless stream from filling memory, and one kind from hiding others.
    const MAX_OF_A_KIND: usize = 64;

    pub fn new(monitor: &'a dyn Monitor) -> Self {
        Self {
            monitor,
            prefix: String::new(),
            gathered: Arc::default(),
        }
    }

    /// A log for one of several inputs, whose warnings join these under its name.
    pub fn for_input(&self, name: &str, monitor: &'a dyn Monitor) -> Self {
        Self {
            monitor,
            prefix: format!("{name}: "),
            gathered: self.gathered.clone(),
        }
    }

    pub fn warn(&self, kind: Warn, message: impl Into<String>) {
        let mut message = format!("{}{}", self.prefix, message.into());
        let gathered = &mut *self.lock();
        let count = gathered.counts.entry(kind).or_default();
        if *count >= Self::MAX_OF_A_KIND || gathered.messages.contains(&message) {
            return;
        }

        *count += 1;
        if *count == Self::MAX_OF_A_KIND {
            message += " (further warnings of this kind are left out)";
        }
        self.monitor.warning(&message);
        gathered.messages.push(message);
    }

    pub fn has_warned(&self, kind: Warn) -> bool {
        self.lock().counts.contains_key(&kind)
    }

    pub fn warnings(&self) -> Vec<String> {
        self.lock().messages.clone()
    }

    fn lock(&self) -> MutexGuard<'_, Gathered> {
        self.gathered.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
