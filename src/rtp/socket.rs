//! Receiving RTP from the network. Nothing is ever sent.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use super::packet::RtpPacket;
use super::sdp::Session;
use crate::diagnostics::{Error, Monitor, Result, check_cancelled};

/// How long to wait for a datagram before asking the monitor again.
const READ_TIMEOUT: Duration = Duration::from_millis(50);
/// How long to go on reading after a stop was asked for, to get what had arrived by then.
const DRAIN_TIME: Duration = Duration::from_millis(200);
const MAX_DATAGRAM_LEN: usize = 1 << 16;
/// Key frames come in bursts. The system may grant less.
const RECEIVE_BUFFER_LEN: usize = 16 << 20;

pub(super) enum Event {
    Packet(RtpPacket),
    /// No RTP packet came in time.
    Quiet,
    End,
}

pub(super) struct Listener {
    socket: UdpSocket,
    pub session: Session,
    idle_timeout: Option<Duration>,
    last_packet: Instant,
    stop_requested: Option<Instant>,
    buffer: Vec<u8>,
}

impl Listener {
    pub fn bind(
        session: Session,
        idle_timeout: Option<Duration>,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let address = session.address;
        let socket = open(address).map_err(|error| {
            let action = format!(
                "listen on {address} \
                 (the SDP must name an address of this machine and a free port)"
            );
            Error::io(&action, error)
        })?;
        monitor.listening(address);

        Ok(Self {
            socket,
            session,
            idle_timeout,
            last_packet: Instant::now(),
            stop_requested: None,
            buffer: vec![0; MAX_DATAGRAM_LEN],
        })
    }

    pub fn next(&mut self, monitor: &dyn Monitor) -> Result<Event> {
        check_cancelled(monitor)?;
        if self.stop_requested.is_none() && monitor.stop_listening() {
            self.stop_requested = Some(Instant::now());
        }

        let received = self.socket.recv(&mut self.buffer);
        if self.has_drained() {
            return Ok(Event::End);
        }

        let packet = match received {
            Ok(len) => RtpPacket::parse(&self.buffer[..len]),
            Err(error) if is_transient(&error) => None,
            Err(error) => return Err(Error::io("receive RTP", error)),
        };

        match packet {
            Some(packet) => {
                self.last_packet = Instant::now();
                Ok(Event::Packet(packet))
            }
            None if self.is_idle() => Ok(Event::End),
            None => Ok(Event::Quiet),
        }
    }

    fn has_drained(&self) -> bool {
        self.stop_requested
            .is_some_and(|since| since.elapsed() > DRAIN_TIME)
    }

    fn is_idle(&self) -> bool {
        self.idle_timeout
            .is_some_and(|timeout| self.last_packet.elapsed() >= timeout)
    }
}

fn is_transient(error: &io::Error) -> bool {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};

    matches!(error.kind(), WouldBlock | TimedOut | Interrupted)
}

fn open(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;
    match address.ip() {
        IpAddr::V4(group) if group.is_multicast() => {
            socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED)?
        }
        IpAddr::V6(group) if group.is_multicast() => socket.join_multicast_v6(&group, 0)?,
        _ => {}
    }
    // Some systems refuse a size that others merely cap; the default still works.
    let _ = socket2::SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER_LEN);
    socket.set_read_timeout(Some(READ_TIMEOUT))?;
    Ok(socket)
}
