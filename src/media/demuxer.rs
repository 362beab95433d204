//! What a container must do to be an input.

use super::packet::Packet;
use super::time::Ticks;
use super::track::TrackIndex;
use crate::diagnostics::{Log, Result};
use crate::io::Source;

/// Reads the packets of one container. Opening it gives its tracks.
pub(crate) trait Demuxer: Send {
    /// The next packet. Those of each track come in decoding order.
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>>;

    /// Whether a packet may still come, though `next` has none now.
    fn may_get_more(&self) -> bool {
        false
    }

    /// Makes the input end here. `next` then gives only the packets that are already read.
    fn end_early(&mut self, log: &Log<'_>) -> Result<()>;

    /// The first byte of the input that it may still read or point at.
    fn position(&self) -> u64;

    /// Whether the latest packet was the last of a fragment, so that the next may be long in coming.
    fn is_between_fragments(&self) -> bool {
        false
    }

    /// After the last packet: the decoding time up to which the container says that a track lasts,
    /// if it says so apart from its packets.
    fn stated_end(&self, _track: TrackIndex) -> Option<Ticks> {
        None
    }
}
