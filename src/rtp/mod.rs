//! VP9 over RTP (RFC 9628), from a capture or from the network.

mod capture;
mod choice;
mod demux;
mod descriptor;
mod packet;
mod pictures;
mod receivers;
mod reorder;
mod sdp;
mod socket;
mod stream;

pub(crate) use self::demux::{RtpDemuxer, RtpOptions};
pub(crate) use self::receivers::survey;
pub(crate) use self::sdp::looks_like_sdp;
pub use self::stream::{RtpLayer, RtpStream};
