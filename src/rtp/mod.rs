//! VP9 (RFC 9628) and Opus (RFC 7587) over RTP, from a capture or from the network.
//!
//! Datagrams come from `capture` or `socket`, and `receive` makes samples of each stream's. A
//! `follower` takes those of the stream that a track records, and `timeline` puts the tracks in step.

mod capture;
mod choice;
mod demux;
mod faults;
mod feedback;
mod follower;
mod options;
mod origin;
mod receive;
mod sdp;
mod socket;
mod stream;
mod survey;
mod timeline;
mod wire;

pub(crate) use self::demux::RtpDemuxer;
pub(crate) use self::options::RtpOptions;
pub(crate) use self::sdp::looks_like_sdp;
pub use self::stream::{DroppedPackets, RtpLayer, RtpStream};
pub(crate) use self::survey::list_streams;
