//! Listens on UDP ports. Each is read by a thread of its own, so that a slow output loses no packet.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::wire::{Arrival, Datagram, Flow, RtpPacket};
use crate::diagnostics::{Error, Monitor, Result, check_cancelled};

/// How long the job waits for a datagram, before it looks at its timers and its monitor again.
const TICK: Duration = Duration::from_millis(10);
/// How long a thread does, before it looks whether it is to stop.
const READ_TIMEOUT: Duration = Duration::from_millis(50);
/// How long to go on reading after a stop was asked for, to get what was on its way by then.
const DRAIN_TIME: Duration = Duration::from_millis(200);
const MAX_DATAGRAM_LEN: usize = 1 << 16;
/// Key frames come in bursts. The system may grant less.
const RECEIVE_BUFFER_LEN: usize = 16 << 20;
/// For the datagrams of all ports that the job has not taken yet: a minute at 8 Mbit/s.
const MAX_QUEUED_BYTES: usize = 64 << 20;

pub(super) enum Event {
    Datagram(Datagram),
    /// None has come until this time.
    Quiet(Arrival),
    End,
}

/// What the job and the threads share.
struct Shared {
    start: Instant,
    queued_bytes: AtomicUsize,
    overflowed: AtomicU64,
    stops: AtomicBool,
}

pub(super) struct Listener {
    shared: Arc<Shared>,
    ports: Vec<Port>,
    sender: mpsc::Sender<io::Result<Datagram>>,
    queue: mpsc::Receiver<io::Result<Datagram>>,

    idle_timeout: Option<Duration>,
    /// That of the latest datagram, and of the latest RTP packet.
    latest: Arrival,
    latest_rtp: Arrival,
    stop_time: Option<Arrival>,
}

struct Port {
    address: SocketAddr,
    socket: Arc<UdpSocket>,
    thread: JoinHandle<()>,
}

impl Listener {
    pub fn new(idle_timeout: Option<Duration>) -> Self {
        let (sender, queue) = mpsc::channel();
        let shared = Shared {
            start: Instant::now(),
            queued_bytes: AtomicUsize::new(0),
            overflowed: AtomicU64::new(0),
            stops: AtomicBool::new(false),
        };

        Self {
            shared: Arc::new(shared),
            ports: Vec::new(),
            sender,
            queue,
            idle_timeout,
            latest: Arrival::ZERO,
            latest_rtp: Arrival::ZERO,
            stop_time: None,
        }
    }

    /// Listens at `address` too, unless it does already.
    pub fn bind(&mut self, address: SocketAddr) -> io::Result<()> {
        if self.ports.iter().any(|port| port.address == address) {
            return Ok(());
        }

        let socket = Arc::new(open(address)?);
        let reader = Reader {
            address,
            socket: socket.clone(),
            shared: self.shared.clone(),
            queue: self.sender.clone(),
        };
        let thread = thread::Builder::new().spawn(move || reader.run())?;

        self.ports.push(Port {
            address,
            socket,
            thread,
        });
        Ok(())
    }

    pub fn now(&self) -> Arrival {
        self.shared.start.elapsed()
    }

    /// The datagrams that found the queue full.
    pub fn overflowed(&self) -> u64 {
        self.shared.overflowed.load(Relaxed)
    }

    /// Times are those of arrival, however long a datagram has been in the queue.
    pub fn next(&mut self, monitor: &dyn Monitor) -> Result<Event> {
        check_cancelled(monitor)?;
        if self.stop_time.is_none() && monitor.stop_listening() {
            self.stop_time = Some(self.now() + DRAIN_TIME);
        }

        let quiet_since = self.now();
        let received = self.queue.recv_timeout(TICK).ok().transpose();
        let mut datagram = received.map_err(|error| Error::io("receive RTP", error))?;

        let time = datagram.as_ref().map_or(quiet_since, |own| own.arrival);
        self.latest = self.latest.max(time);
        if let Some(datagram) = &mut datagram {
            self.shared.queued_bytes.fetch_sub(cost(datagram), Relaxed);
            datagram.arrival = self.latest;
            if RtpPacket::is_in(&datagram.bytes) {
                self.latest_rtp = self.latest;
            }
        }

        let quiet = self.latest - self.latest_rtp;
        let is_idle = self.idle_timeout.is_some_and(|timeout| quiet >= timeout);
        if is_idle || self.stop_time.is_some_and(|stop| self.latest > stop) {
            return Ok(Event::End);
        }
        Ok(datagram.map_or(Event::Quiet(self.latest), Event::Datagram))
    }

    /// Sends `bytes` back along `flow`.
    pub fn answer(&self, flow: Flow, bytes: &[u8]) -> io::Result<()> {
        match self
            .ports
            .iter()
            .find(|port| port.address == flow.destination)
        {
            Some(port) => port.socket.send_to(bytes, flow.source).map(drop),
            None => Ok(()),
        }
    }
}

impl Drop for Listener {
    /// The ports are free once the job has returned.
    fn drop(&mut self) {
        self.shared.stops.store(true, Relaxed);

        for port in self.ports.drain(..) {
            let _ = port.thread.join();
        }
    }
}

fn cost(datagram: &Datagram) -> usize {
    size_of::<Datagram>() + datagram.bytes.len()
}

struct Reader {
    address: SocketAddr,
    socket: Arc<UdpSocket>,
    shared: Arc<Shared>,
    queue: mpsc::Sender<io::Result<Datagram>>,
}

impl Reader {
    fn run(self) {
        let mut buffer = vec![0; MAX_DATAGRAM_LEN];

        while !self.shared.stops.load(Relaxed) {
            match self.socket.recv_from(&mut buffer) {
                Ok((len, source)) => self.enqueue(source, &buffer[..len]),
                Err(error) if is_transient(&error) => {}
                Err(error) => {
                    let _ = self.queue.send(Err(error));
                    return;
                }
            }
        }
    }

    fn enqueue(&self, source: SocketAddr, bytes: &[u8]) {
        if self.shared.queued_bytes.load(Relaxed) > MAX_QUEUED_BYTES {
            self.shared.overflowed.fetch_add(1, Relaxed);
            return;
        }

        let datagram = Datagram {
            flow: Flow {
                source,
                destination: self.address,
            },
            arrival: self.shared.start.elapsed(),
            bytes: bytes.to_vec(),
        };
        self.shared.queued_bytes.fetch_add(cost(&datagram), Relaxed);
        let _ = self.queue.send(Ok(datagram));
    }
}

/// Some systems report here that feedback found its port closed.
fn is_transient(error: &io::Error) -> bool {
    use io::ErrorKind::{ConnectionRefused, ConnectionReset, Interrupted, TimedOut, WouldBlock};

    matches!(
        error.kind(),
        WouldBlock | TimedOut | Interrupted | ConnectionReset | ConnectionRefused
    )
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
