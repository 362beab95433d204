//! What a job tells its caller while it runs.

use std::net::SocketAddr;

use super::code::Code;
use super::error::{Error, Result};
use super::warning::Warning;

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

    /// The same with its code, and its hint apart. By default it passes the text to
    /// [`warning`](Self::warning).
    fn warning_in_detail(&self, warning: &Warning) {
        self.warning(&warning.to_string());
    }

    /// The job is ready to receive RTP at `address`.
    fn listening(&self, address: SocketAddr) {
        let _ = address;
    }

    /// Asked several times a second while receiving RTP or packaging live: `true` ends the recording
    /// and finishes the output.
    fn stop_listening(&self) -> bool {
        false
    }

    /// Asked before each read, and several times a second while waiting for a FIFO, standard input
    /// or RTP. `true` makes the job fail with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled)
    /// and remove what it has staged.
    fn is_cancelled(&self) -> bool {
        false
    }
}

pub(crate) fn check_cancelled(monitor: &dyn Monitor) -> Result<()> {
    if monitor.is_cancelled() {
        return Err(Error::new(Code::Cancelled, "the job was cancelled"));
    }

    Ok(())
}

/// The monitor of an input that was given none.
pub(crate) struct Unmonitored;

impl Monitor for Unmonitored {}
