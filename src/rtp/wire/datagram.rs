//! A UDP datagram, from a capture or a socket.

use std::net::SocketAddr;
use std::time::Duration;

/// When a datagram came, counted from the start of the capture or of listening.
pub(in crate::rtp) type Arrival = Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::rtp) struct Flow {
    pub source: SocketAddr,
    pub destination: SocketAddr,
}

impl Flow {
    pub fn has_hosts_of(self, other: Self) -> bool {
        self.source.ip() == other.source.ip() && self.destination.ip() == other.destination.ip()
    }
}

pub(in crate::rtp) struct Datagram {
    pub flow: Flow,
    pub arrival: Arrival,
    pub bytes: Vec<u8>,
}
