//! Follows every stream of a capture or a port, from packets to pictures.

use std::collections::BTreeMap;

use super::capture::Capture;
use super::packet::RtpPacket;
use super::pictures::Assembler;
use super::reorder::Reorder;
use super::stream::RtpStream;
use crate::diagnostics::{Code, Result};
use crate::io::Source;

/// Other UDP traffic can pass for RTP, each datagram as a stream of its own.
const MAX_STREAMS: usize = 256;

/// A stream's synchronization source.
pub(super) type Ssrc = u32;

/// One stream.
pub(super) struct Receiver {
    reorder: Reorder,
    pub assembler: Assembler,
}

impl Receiver {
    /// Passes on the packets that are in order. With `gives_up`, missing ones count as lost.
    fn drain(&mut self, gives_up: bool) {
        while let Some((packet, lost_before)) = self.reorder.pop(gives_up) {
            self.assembler.push(&packet, lost_before);
        }
    }

    pub fn is_waiting(&self) -> bool {
        self.reorder.is_waiting()
    }

    /// Gives up on the first gap.
    pub fn skip_gap(&mut self) {
        if let Some((packet, lost_before)) = self.reorder.pop(true) {
            self.assembler.push(&packet, lost_before);
            self.drain(false);
        }
    }

    pub fn stream(&self) -> RtpStream {
        let mut stream = self.assembler.stream.clone();
        stream.is_vp9 = stream.seems_vp9();
        stream.discarded_packets = self.reorder.discarded;
        stream
    }

    /// Whether it may be one datagram of some other protocol.
    fn is_stray(&self) -> bool {
        self.assembler.stream.packets == 1 && !self.assembler.stream.is_vp9
    }
}

#[derive(Default)]
pub(super) struct Receivers {
    pub by_ssrc: BTreeMap<Ssrc, Receiver>,
}

impl Receivers {
    /// Gives `packet` to its stream, and returns that. `None` if there are too many.
    pub fn push(&mut self, packet: RtpPacket) -> Option<&mut Receiver> {
        if self.by_ssrc.len() >= MAX_STREAMS && !self.by_ssrc.contains_key(&packet.ssrc) {
            let (&stray, _) = self
                .by_ssrc
                .iter()
                .find(|(_, receiver)| receiver.is_stray())?;
            self.by_ssrc.remove(&stray);
        }

        let receiver = self.by_ssrc.entry(packet.ssrc).or_insert_with(|| Receiver {
            reorder: Reorder::default(),
            assembler: Assembler::new(RtpStream::new(&packet)),
        });
        receiver.assembler.stream.receive(&packet);
        receiver.reorder.push(packet);
        receiver.drain(false);
        Some(receiver)
    }

    /// No more packets will come.
    pub fn finish(&mut self) -> Vec<RtpStream> {
        for receiver in self.by_ssrc.values_mut() {
            receiver.drain(true);
            receiver.assembler.lose();
        }

        let streams = self.by_ssrc.values().map(Receiver::stream);
        streams
            .filter(|stream| stream.packets > 1 || stream.is_vp9)
            .collect()
    }
}

/// All the streams in a capture. With `salvages`, it may end inside a packet.
pub(crate) fn survey(source: &mut Source<'_>, salvages: bool) -> Result<Vec<RtpStream>> {
    let mut capture = Capture::open(source)?;
    let mut receivers = Receivers::default();

    loop {
        let packet = match capture.next(source) {
            Err(error) if salvages && error.is(Code::Truncated) => None,
            packet => packet?,
        };
        let Some(packet) = packet else {
            return Ok(receivers.finish());
        };

        if let Some(receiver) = receivers.push(packet) {
            receiver.assembler.ready.clear();
        }
    }
}
