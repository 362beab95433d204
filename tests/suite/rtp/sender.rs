//! A sender with layers, and a network with times of arrival.

use std::ops::Range;
use std::sync::LazyLock;

use super::*;

/// Microseconds.
pub type Time = u64;
pub const MS: Time = 1000;
/// 30 pictures a second.
pub const TICKS_A_PICTURE: usize = 3000;

/// A picture's number, and a spatial layer.
pub type FrameName = (usize, usize);

/// A packet on its way.
#[derive(Clone, Debug)]
pub struct Sent {
    pub at: Time,
    /// From and to.
    pub ports: (u16, u16),
    pub marker: bool,
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    pub payload: Vec<u8>,
    pub frame: FrameName,
}

impl Sent {
    pub fn bytes(&self) -> Vec<u8> {
        [
            &[0x80, self.payload_type | u8::from(self.marker) << 7][..],
            &self.sequence.to_be_bytes(),
            &self.timestamp.to_be_bytes(),
            &self.ssrc.to_be_bytes(),
            &self.payload,
        ]
        .concat()
    }

    /// As RFC 4588 sends it again.
    pub fn rtx(&self, sequence: u16, delay: Time) -> Self {
        Self {
            at: self.at + delay,
            payload_type: 99,
            ssrc: 0x3333,
            sequence,
            payload: [&self.sequence.to_be_bytes(), &self.payload[..]].concat(),
            ..self.clone()
        }
    }

    /// A sender report (RFC 3550, 6.4.1) that gives its timestamp the time `taken`. It has the
    /// layout of an RTP packet: the length, the SSRC and the seconds take the places of its fields.
    pub fn report(&self, taken: Time) -> Self {
        let fraction = ((taken % 1_000_000) << 32) / 1_000_000;

        Self {
            marker: true,
            payload_type: 200 - 128,
            sequence: 6,
            timestamp: self.ssrc,
            ssrc: 4_000_000_000 + (taken / 1_000_000) as u32,
            payload: words(&[fraction as usize, self.timestamp as usize, 0, 0]),
            ..self.clone()
        }
    }
}

/// How a sender says what its frames refer to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    /// Not at all, as FFmpeg does. It has one layer.
    Nothing,
    Differences,
    Group,
    /// Only by temporal layers and switching points.
    Indices,
}

#[derive(Clone, Copy, Debug)]
pub struct Video {
    pub signal: Signal,
    pub spatial_layers: usize,
    /// Whether it has three, in the pattern 0, 2, 1, 2.
    pub has_temporal_layers: bool,
    /// Whether its spatial layers depend on each other only in key pictures.
    pub is_k_svc: bool,
    /// A multiple of 4.
    pub key_interval: usize,
}

pub const PLAIN: Video = Video {
    signal: Signal::Nothing,
    spatial_layers: 1,
    has_temporal_layers: false,
    is_k_svc: false,
    key_interval: 20,
};

/// The starts of the three frames of a key picture, and of the next. All are error resilient.
static HEADS: LazyLock<Vec<Vec<Vec<u8>>>> = LazyLock::new(|| {
    let head = |frame: Vec<u8>| frame[..240].to_vec();

    layers()[..2]
        .iter()
        .map(|sample| split_superframe(sample).into_iter().map(head).collect())
        .collect()
});

pub fn picture_time(picture: usize) -> Time {
    picture as Time * 100 * MS / 3
}

/// The frames in a sample, by the names at their ends.
pub fn names_in(sample: &Sample) -> Vec<FrameName> {
    let name = |frame: Vec<u8>| match frame[..] {
        [.., high, low, layer] => (usize::from(u16::from_be_bytes([high, low])), layer.into()),
        _ => unreachable!(),
    };

    split_superframe(&sample.bytes)
        .into_iter()
        .map(name)
        .collect()
}

pub fn pictures_in(samples: &[Sample]) -> Vec<usize> {
    samples.iter().map(|sample| names_in(sample)[0].0).collect()
}

impl Video {
    pub fn layered(signal: Signal) -> Self {
        Self {
            signal,
            spatial_layers: 3,
            has_temporal_layers: true,
            ..PLAIN
        }
    }

    fn is_key(self, picture: usize) -> bool {
        picture.is_multiple_of(self.key_interval)
    }

    /// The temporal layer of a picture, and how far back its reference is.
    fn place(self, picture: usize) -> (u8, usize) {
        match self.has_temporal_layers {
            true => [(0, 4), (2, 1), (1, 2), (2, 1)][picture % 4],
            false => (0, 1),
        }
    }

    fn uses_layer_below(self, (picture, layer): FrameName) -> bool {
        layer > 0 && (self.is_key(picture) || !self.is_k_svc)
    }

    pub fn references(self, frame @ (picture, layer): FrameName) -> Vec<FrameName> {
        let earlier = (!self.is_key(picture)).then(|| (picture - self.place(picture).1, layer));
        let below = self.uses_layer_below(frame).then(|| (picture, layer - 1));

        earlier.into_iter().chain(below).collect()
    }

    pub fn frame(self, (picture, layer): FrameName) -> Vec<u8> {
        let head = &HEADS[usize::from(!self.is_key(picture))][layer];

        [head, &(picture as u16).to_be_bytes()[..], &[layer as u8]].concat()
    }

    fn descriptor(self, frame @ (picture, layer): FrameName, starts: bool, ends: bool) -> Vec<u8> {
        let mut bytes = vec![u8::from(starts) << 3 | u8::from(ends) << 2];
        if self.signal == Signal::Nothing {
            return bytes;
        }

        let (temporal, back) = self.place(picture);
        let is_key = self.is_key(picture);
        bytes[0] |= 0xa0 | u8::from(!is_key) << 6;
        bytes.extend((0x8000 | (0x7ff0 + picture) as u16).to_be_bytes());
        bytes.push(
            temporal << 5 | 0x10 | (layer as u8) << 1 | u8::from(self.uses_layer_below(frame)),
        );

        if self.signal == Signal::Differences {
            bytes[0] |= 0x10;
            bytes.extend((!is_key).then_some((back as u8) << 1));
        } else {
            bytes.push((250 + picture / if self.has_temporal_layers { 4 } else { 1 }) as u8);
        }

        if self.signal == Signal::Group && is_key && layer == 0 && starts {
            bytes[0] |= 2;
            bytes.extend([(self.spatial_layers as u8 - 1) << 5 | 0x08, 4]);
            for (temporal, back) in (0..4).map(|index| self.place(index)) {
                bytes.extend([temporal << 5 | 0x14, back as u8]);
            }
        }
        bytes
    }

    /// A frame takes one, two or three packets. Sequence numbers and timestamps wrap early.
    pub fn send(self, pictures: Range<usize>) -> Vec<Sent> {
        let mut packets: Vec<Sent> = Vec::new();

        for picture in pictures {
            for layer in 0..self.spatial_layers {
                let frame = self.frame((picture, layer));
                let count = 1 + (picture + layer + 1) % 3;

                for (index, part) in frame.chunks(frame.len().div_ceil(count)).enumerate() {
                    let ends = index + 1 == count;
                    let descriptor = self.descriptor((picture, layer), index == 0, ends);
                    packets.push(Sent {
                        at: picture_time(picture) + (3 * layer + index) as Time,
                        ports: (40_000, 5004),
                        marker: ends && layer + 1 == self.spatial_layers,
                        payload_type: 98,
                        sequence: (65_500 + packets.len()) as u16,
                        timestamp: (0xffff_0000 + TICKS_A_PICTURE * picture) as u32,
                        ssrc: 0x1111,
                        payload: [&descriptor, part].concat(),
                        frame: (picture, layer),
                    });
                }
            }
        }
        packets
    }
}

/// Opus packets of 20 ms, each with its number at its end.
pub fn opus(numbers: Range<usize>) -> Vec<Sent> {
    let packet = |number: usize| Sent {
        at: number as Time * 20 * MS,
        ports: (40_002, 5006),
        marker: false,
        payload_type: 111,
        sequence: (1000 + number) as u16,
        timestamp: (77_000_000 + 960 * number) as u32,
        ssrc: 0x2222,
        payload: [&[0x78; 30][..], &(number as u16).to_be_bytes()].concat(),
        frame: (number, 0),
    };

    numbers.map(packet).collect()
}

/// `packets` after `change`.
pub fn changed(mut packets: Vec<Sent>, change: impl FnMut(&mut Sent)) -> Vec<Sent> {
    packets.iter_mut().for_each(change);
    packets
}

pub fn by_arrival(packets: &[Sent]) -> Vec<Sent> {
    let mut packets = packets.to_vec();
    packets.sort_by_key(|packet| packet.at);
    packets
}

pub fn udp((from, to): (u16, u16), payload: &[u8]) -> Vec<u8> {
    let header = [from, to, 8 + payload.len() as u16, 0].map(u16::to_be_bytes);

    [header.as_flattened(), payload].concat()
}

/// `fragment` is the second word of the header: the identification, the flags and the offset.
pub fn ipv4(fragment: usize, payload: &[u8]) -> Vec<u8> {
    let header = [
        0x4500_0000 | (20 + payload.len()),
        fragment,
        0x4011_0000,
        0x0a00_0001,
        0x0a00_0002,
    ];

    [&words(&header), payload].concat()
}

/// Big-endian pcap of raw IP.
pub fn pcap_of(frames: impl IntoIterator<Item = (Time, Vec<u8>)>) -> Vec<u8> {
    let mut file = words(&[0xa1b2_c3d4, 0x0002_0004, 0, 0, 65_535, 101]);

    for (at, frame) in frames {
        let at = at as usize;
        file.extend(words(&[
            1_800_000_000 + at / 1_000_000,
            at % 1_000_000,
            frame.len(),
            frame.len(),
        ]));
        file.extend(frame);
    }
    file
}

pub fn capture(packets: &[Sent]) -> Vec<u8> {
    let frame = |packet: &Sent| (packet.at, ipv4(0, &udp(packet.ports, &packet.bytes())));

    pcap_of(by_arrival(packets).iter().map(frame))
}
