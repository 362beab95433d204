//! The packets that a program hands in, as a demuxer.

use std::collections::VecDeque;

use super::demuxer::Demuxer;
use super::packet::Packet;
use crate::diagnostics::{Log, Result};
use crate::io::Source;

#[derive(Default)]
pub(crate) struct PushedPackets {
    /// Each owns its bytes.
    pub queue: VecDeque<Packet>,
    has_ended: bool,
}

impl Demuxer for PushedPackets {
    fn next(&mut self, _: &mut Source<'_>, _: &Log<'_>) -> Result<Option<Packet>> {
        Ok(self.queue.pop_front())
    }

    fn may_get_more(&self) -> bool {
        !self.has_ended
    }

    fn end_early(&mut self, _: &Log<'_>) -> Result<()> {
        self.has_ended = true;
        Ok(())
    }

    fn position(&self) -> u64 {
        0
    }
}
