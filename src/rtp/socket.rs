//! Receiving RTP from the network. Nothing is ever sent.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use super::packet::RtpPacket;
use super::sdp::Session;
use crate::diagnostics::{Error, Monitor, Result, check_cancelled};

const POLL: Duration = Duration::from_millis(50);
/// Key frames come in bursts. The system may grant less.
const RECEIVE_BUFFER_LEN: usize = 16 << 20;

pub(super) enum Event {
    Packet(RtpPacket),
    Quiet,
    End,
}

pub(super) struct Listener {
    socket: UdpSocket,
    pub session: Session,
    idle_timeout: Option<Duration>,
    last_packet: Instant,
    /// When a stop was asked for. What has arrived by then is still read.
    stopping: Option<Instant>,
    buffer: Vec<u8>,
}

impl Listener {
    pub fn bind(
        session: Session,
        idle_timeout: Option<Duration>,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let socket = open(session.address).map_err(|error| {
            Error::io(
                &format!(
                    "listen on {} (the SDP must name an address of this machine and a free port)",
                    session.address
                ),
                error,
            )
        })?;
        monitor.listening(session.address);
        Ok(Self {
            socket,
            session,
            idle_timeout,
            last_packet: Instant::now(),
            stopping: None,
            buffer: vec![0; 1 << 16],
        })
    }

    pub fn next(&mut self, monitor: &dyn Monitor) -> Result<Event> {
        check_cancelled(monitor)?;
        if self.stopping.is_none() && monitor.stop_listening() {
            self.stopping = Some(Instant::now());
        }
        let packet = match self.socket.recv(&mut self.buffer) {
            _ if self
                .stopping
                .is_some_and(|since| since.elapsed() > 4 * POLL) =>
            {
                return Ok(Event::End);
            }
            Ok(len) => RtpPacket::parse(&self.buffer[..len]),
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::WouldBlock
                        | io::ErrorKind::TimedOut
                        | io::ErrorKind::Interrupted
                ) =>
            {
                None
            }
            Err(error) => return Err(Error::io("receive RTP", error)),
        };
        Ok(match packet {
            Some(packet) => {
                self.last_packet = Instant::now();
                Event::Packet(packet)
            }
            None if self
                .idle_timeout
                .is_some_and(|timeout| self.last_packet.elapsed() >= timeout) =>
            {
                Event::End
            }
            None => Event::Quiet,
        })
    }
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
    socket.set_read_timeout(Some(POLL))?;
    Ok(socket)
}
