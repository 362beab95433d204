//! Finds the UDP datagram in a link-layer frame, and joins IP fragments.

use std::net::{IpAddr, SocketAddr};

use etherparse::defrag::IpDefragPool;
use etherparse::{IpNumber, NetSlice, SlicedPacket, TransportSlice, UdpSlice};

use super::records::LinkType;
use crate::rtp::wire::Flow;

const ETHERNET: LinkType = 1;
/// A fragment waits for the others of its datagram during at least this many more fragments.
const FRAGMENT_LIFE: FragmentNumber = 128;

type FragmentNumber = u64;

/// The length of what comes before the IP packet, on links other than Ethernet.
fn header_len(link: LinkType) -> Option<usize> {
    match link {
        // Raw IP, IPv4 and IPv6.
        101 | 228 | 229 => Some(0),
        // The two BSD loopbacks.
        0 | 108 => Some(4),
        // Linux's `any` interface, in its two versions.
        113 => Some(16),
        276 => Some(20),
        _ => None,
    }
}

pub(super) fn is_known_link(link: LinkType) -> bool {
    link == ETHERNET || header_len(link).is_some()
}

pub(super) struct Network {
    fragments: IpDefragPool<FragmentNumber>,
    fragment_count: FragmentNumber,
}

impl Network {
    pub fn new() -> Self {
        Self {
            fragments: IpDefragPool::new(),
            fragment_count: 0,
        }
    }

    /// The flow and the payload of the datagram that `frame` holds or completes.
    pub fn udp_in(&mut self, link: LinkType, frame: &[u8]) -> Option<(Flow, Vec<u8>)> {
        let packet = match header_len(link) {
            Some(len) => SlicedPacket::from_ip(frame.get(len..)?),
            None => SlicedPacket::from_ethernet(frame),
        };
        let packet = packet.ok()?;

        if let Some(TransportSlice::Udp(udp)) = &packet.transport {
            return datagram(&packet, udp);
        }

        let whole = self.join(&packet)?;
        datagram(&packet, &UdpSlice::from_slice(&whole).ok()?)
    }

    fn join(&mut self, packet: &SlicedPacket<'_>) -> Option<Vec<u8>> {
        let payload = packet.ip_payload()?;
        if !payload.fragmented || payload.ip_number != IpNumber::UDP {
            return None;
        }

        self.fragment_count += 1;
        let count = self.fragment_count;
        if count.is_multiple_of(FRAGMENT_LIFE) {
            self.fragments.retain(|&last| count - last <= FRAGMENT_LIFE);
        }

        let whole = self.fragments.process_sliced_packet(packet, count, ());
        Some(whole.ok()??.payload)
    }
}

fn datagram(packet: &SlicedPacket<'_>, udp: &UdpSlice<'_>) -> Option<(Flow, Vec<u8>)> {
    let (source, destination): (IpAddr, IpAddr) = match packet.net.as_ref()? {
        NetSlice::Ipv4(ip) => (
            ip.header().source_addr().into(),
            ip.header().destination_addr().into(),
        ),
        NetSlice::Ipv6(ip) => (
            ip.header().source_addr().into(),
            ip.header().destination_addr().into(),
        ),
        NetSlice::Arp(_) => return None,
    };

    let flow = Flow {
        source: SocketAddr::new(source, udp.source_port()),
        destination: SocketAddr::new(destination, udp.destination_port()),
    };
    Some((flow, udp.payload().to_vec()))
}
