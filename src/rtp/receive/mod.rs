//! From datagrams to the samples of each stream. Time is only what the datagrams say, so a capture
//! and a socket go the same way.

mod content;
mod frame;
mod needs;
mod pictures;
mod receiver;
mod redundancy;
mod references;
mod reorder;
mod reports;
mod run;
mod samples;
mod session;

pub(super) use self::needs::Need;
pub(super) use self::receiver::{Receiver, Settings, StreamKey};
pub(super) use self::reports::{Nanos, SenderReports};
pub(super) use self::run::{Patience, Progress};
pub(super) use self::samples::{Sample, Stamp};
pub(super) use self::session::{MAX_HELD_BYTES, Session};
