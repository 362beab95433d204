//! The tests' own reader and decryptor of WebM (RFC 9559 and WebM Encryption).

use std::collections::BTreeMap;
use std::ops::Range;

use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};

use crate::support::{KEY, KID};

pub const SEGMENT: u32 = 0x1853_8067;
pub const SEEK_HEAD: u32 = 0x114d_9b74;
pub const INFO: u32 = 0x1549_a966;
pub const TRACKS: u32 = 0x1654_ae6b;
pub const CLUSTER: u32 = 0x1f43_b675;
pub const CUES: u32 = 0x1c53_bb6b;
pub const TRACK_ENTRY: u32 = 0xae;
pub const SIMPLE_BLOCK: u32 = 0xa3;
pub const BLOCK_GROUP: u32 = 0xa0;
pub const VOID: u32 = 0xec;
pub const CRC: u32 = 0xbf;

#[derive(Clone, Copy)]
pub struct Element<'a> {
    file: &'a [u8],
    pub id: u32,
    pub start: usize,
    pub body: usize,
    pub end: usize,
    pub has_size: bool,
}

pub fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The value and the width of the variable-size integer that `bytes` starts with.
fn vint(bytes: &[u8]) -> (u64, usize) {
    let width = bytes[0].leading_zeros() as usize + 1;

    (number(&bytes[..width]) - (1 << (7 * width)), width)
}

pub fn crc32(bytes: &[u8]) -> [u8; 4] {
    let step = |crc: u32, _| (crc >> 1) ^ (0xedb8_8320 * (crc & 1));
    let crc = bytes
        .iter()
        .fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step));

    (!crc).to_le_bytes()
}

impl<'a> Element<'a> {
    fn at(file: &'a [u8], start: usize, limit: usize) -> Self {
        let id_width = vint(&file[start..]).1;
        let (size, size_width) = vint(&file[start + id_width..]);
        let body = start + id_width + size_width;
        let has_size = size != (1 << (7 * size_width)) - 1;

        let mut element = Self {
            file,
            id: number(&file[start..start + id_width]) as u32,
            start,
            body,
            end: if has_size {
                body + size as usize
            } else {
                limit
            },
            has_size,
        };
        assert!(
            element.end <= limit,
            "{:#x} overruns its parent",
            element.id
        );

        if element.id == CLUSTER && !has_size {
            element.end = body;
            while element.end < limit && vint(&file[element.end..]).1 < 4 {
                element.end = Self::at(file, element.end, limit).end;
            }
        }
        element
    }

    pub fn payload(self) -> &'a [u8] {
        &self.file[self.body..self.end]
    }

    /// Its CRC-32 is checked on the way.
    pub fn children(self) -> Vec<Self> {
        let mut children: Vec<Self> = Vec::new();
        let mut at = self.body;
        while at < self.end {
            children.push(Self::at(self.file, at, self.end));
            at = children[children.len() - 1].end;
        }

        if let Some(crc) = children.first().filter(|first| first.id == CRC) {
            assert_eq!(
                crc.payload(),
                crc32(&self.file[crc.end..self.end]),
                "{:#x}",
                self.id
            );
        }
        children
    }

    pub fn all(self, path: &[u32]) -> Vec<Self> {
        let Some((&id, rest)) = path.split_first() else {
            return vec![self];
        };

        let children = self.children().into_iter().filter(|child| child.id == id);
        children.flat_map(|child| child.all(rest)).collect()
    }

    pub fn get(self, path: &[u32]) -> Option<Self> {
        self.all(path).first().copied()
    }

    pub fn uint(self, path: &[u32]) -> Option<u64> {
        self.get(path).map(|field| number(field.payload()))
    }

    pub fn ids(self) -> Vec<u32> {
        self.children().iter().map(|child| child.id).collect()
    }
}

pub fn segment(file: &[u8]) -> Element<'_> {
    let header = Element::at(file, 0, file.len());
    let segment = Element::at(file, header.end, file.len());

    assert_eq!((segment.id, segment.end), (SEGMENT, file.len()));
    segment
}

/// A frame, decrypted.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub bytes: Vec<u8>,
    /// In timestamp units; `None` for the later frames of a lace.
    pub time: Option<i64>,
    pub is_key: bool,
    pub additions: Vec<u8>,
    pub padding: Option<u64>,
    pub duration: Option<u64>,
}

/// A frame, with how it is stored.
#[derive(Clone)]
pub struct Stored {
    pub frame: Frame,
    pub raw: Vec<u8>,
    pub iv: Option<u64>,
    pub encrypted: Vec<Range<usize>>,
}

/// The track number, the relative time, the flags and the rest of a block or group.
pub fn block_fields(element: Element<'_>) -> (u64, i64, u8, &[u8]) {
    let data = match element.id {
        BLOCK_GROUP => element.get(&[0xa1]).unwrap().payload(),
        _ => element.payload(),
    };
    let (track, width) = vint(data);
    let time = i16::from_be_bytes([data[width], data[width + 1]]);

    (track, time.into(), data[width + 2], &data[width + 3..])
}

pub fn blocks(cluster: Element<'_>) -> Vec<Element<'_>> {
    let mut children = cluster.children();

    children.retain(|child| [SIMPLE_BLOCK, BLOCK_GROUP].contains(&child.id));
    children
}

fn unlace(flags: u8, mut data: &[u8]) -> Vec<&[u8]> {
    let lacing = flags >> 1 & 3;
    let count = if lacing == 0 {
        0
    } else {
        *data.split_off_first().unwrap()
    };

    let mut sizes: Vec<usize> = Vec::new();
    for _ in 0..count {
        let (size, width) = match (lacing, sizes.last()) {
            (1, _) => {
                let last = data.iter().position(|&byte| byte < 255).unwrap();
                (255 * last + usize::from(data[last]), last + 1)
            }
            (2, _) => (data.len() / (usize::from(count) + 1), 0),
            (_, None) => (vint(data).0 as usize, vint(data).1),
            (_, Some(before)) => {
                let (value, width) = vint(data);
                (before + value as usize + 1 - (1 << (7 * width - 1)), width)
            }
        };
        sizes.push(size);
        data = &data[width..];
    }

    let mut frames: Vec<&[u8]> = sizes
        .iter()
        .map(|&size| data.split_off(..size).unwrap())
        .collect();
    frames.push(data);
    frames
}

fn decrypt(stored: &mut Stored, key: &str) {
    let mut rest = &stored.raw[..];
    let signal = *rest.split_off_first().unwrap();
    assert!([0, 1, 3].contains(&signal));

    let mut edges = Vec::new();
    if signal > 0 {
        stored.iv = Some(number(rest.split_off(..8).unwrap()));
    }
    if signal == 1 {
        edges.push(0);
    } else if signal == 3 {
        let count = *rest.split_off_first().unwrap();
        edges.extend((0..count).map(|_| number(rest.split_off(..4).unwrap()) as usize));
    }
    if edges.len() % 2 == 1 {
        edges.push(rest.len());
    }
    stored.encrypted = edges.chunks(2).map(|pair| pair[0]..pair[1]).collect();
    stored.frame.bytes = rest.to_vec();

    let cipher = Aes128::new_from_slice(&hex::decode(key).unwrap()).unwrap();
    let first = u128::from(stored.iv.unwrap_or(0)) << 64;
    let keystream = (first..).flat_map(|counter| {
        let mut block = counter.to_be_bytes().into();
        cipher.encrypt_block(&mut block);
        block
    });
    for (at, mask) in stored.encrypted.iter().cloned().flatten().zip(keystream) {
        stored.frame.bytes[at] ^= mask;
    }
}

/// The KID of each encrypted track.
pub fn kids(file: &[u8]) -> BTreeMap<u64, String> {
    let entries = segment(file).all(&[TRACKS, TRACK_ENTRY]);
    let kid = |entry: &Element<'_>| {
        let kid = entry.get(&[0x6d80, 0x6240, 0x5035, 0x47e2])?;
        Some((entry.uint(&[0xd7]).unwrap(), hex::encode(kid.payload())))
    };

    entries.iter().filter_map(kid).collect()
}

/// The frames of each track. `keys` are KIDs with their keys.
pub fn stored_under(file: &[u8], keys: &[(&str, &str)]) -> BTreeMap<u64, Vec<Stored>> {
    let kids = kids(file);
    let key_of = |kid: &String| {
        keys.iter()
            .find(|pair| pair.0.replace('-', "") == *kid)
            .unwrap()
            .1
    };
    let mut tracks: BTreeMap<u64, Vec<Stored>> = BTreeMap::new();

    for cluster in segment(file).all(&[CLUSTER]) {
        let cluster_time = cluster.uint(&[0xe7]).unwrap() as i64;

        for block in blocks(cluster) {
            let (track, time, flags, data) = block_fields(block);
            let field = |id: u32| {
                (block.id == BLOCK_GROUP)
                    .then(|| block.get(&[id]))
                    .flatten()
            };
            let laced = unlace(flags, data);
            assert!(flags & 6 == 0 || !kids.contains_key(&track));

            for (index, raw) in laced.iter().enumerate() {
                let if_last = |id: u32| {
                    field(id)
                        .filter(|_| index + 1 == laced.len())
                        .map(|own| number(own.payload()))
                };
                let frame = Frame {
                    bytes: raw.to_vec(),
                    time: (index == 0).then_some(cluster_time + time),
                    is_key: flags & 0x80 != 0 || (block.id == BLOCK_GROUP && field(0xfb).is_none()),
                    additions: field(0x75a1)
                        .filter(|_| index == 0)
                        .map_or(Vec::new(), |own| {
                            own.all(&[0xa6, 0xa5])
                                .iter()
                                .flat_map(|data| data.payload())
                                .copied()
                                .collect()
                        }),
                    padding: if_last(0x75a2),
                    duration: if_last(0x9b),
                };

                let mut stored = Stored {
                    frame,
                    raw: raw.to_vec(),
                    iv: None,
                    encrypted: Vec::new(),
                };
                if let Some(kid) = kids.get(&track) {
                    decrypt(&mut stored, key_of(kid));
                }
                tracks.entry(track).or_default().push(stored);
            }
        }
    }
    tracks
}

/// The same under the test key.
pub fn stored(file: &[u8]) -> BTreeMap<u64, Vec<Stored>> {
    stored_under(file, &[(KID, KEY)])
}

pub fn frames(file: &[u8]) -> BTreeMap<u64, Vec<Frame>> {
    let plain = |track: Vec<Stored>| track.into_iter().map(|own| own.frame).collect();

    stored(file)
        .into_iter()
        .map(|(number, track)| (number, plain(track)))
        .collect()
}

/// Checks every CRC-32, SeekHead, cue, `Position` and `PrevSize`. Returns how many cues there are.
#[track_caller]
pub fn assert_indexes_are_true(file: &[u8]) -> usize {
    let segment = segment(file);
    let top = segment.children();
    let at = |position: Option<u64>| {
        let start = segment.body + position.unwrap() as usize;
        *top.iter()
            .find(|element| element.start == start)
            .expect("nothing starts there")
    };

    for seek in segment.all(&[SEEK_HEAD, 0x4dbb]) {
        assert_eq!(
            u64::from(at(seek.uint(&[0x53ac])).id),
            seek.uint(&[0x53ab]).unwrap()
        );
    }

    let mut previous_size = 0;
    for cluster in segment.all(&[CLUSTER]) {
        let position = (cluster.start - segment.body) as u64;
        assert!(
            cluster
                .uint(&[0xa7])
                .is_none_or(|stated| stated == position)
        );
        assert!(
            cluster
                .uint(&[0xab])
                .is_none_or(|stated| stated == previous_size)
        );
        previous_size = (cluster.end - cluster.start) as u64;
    }

    let points = segment.all(&[CUES, 0xbb]);
    for point in &points {
        let cue = point.get(&[0xb7]).unwrap();
        let cluster = at(cue.uint(&[0xf1]));
        let time = point.uint(&[0xb3]).unwrap() as i64 - cluster.uint(&[0xe7]).unwrap() as i64;

        let is_cued = |(number, block): (u64, Element<'_>)| {
            let (track, own_time, ..) = block_fields(block);
            (Some(track), own_time) == (cue.uint(&[0xf7]), time)
                && cue
                    .uint(&[0xf0])
                    .is_none_or(|stated| stated as usize == block.start - cluster.body)
                && cue.uint(&[0x5378]).is_none_or(|stated| stated == number)
        };
        assert!(
            (1..).zip(blocks(cluster)).any(is_cued),
            "a cue names no block"
        );
    }
    points.len()
}

/// Whether the blocks of each Cluster are in order of time, and none is laced.
pub fn suits_mse(file: &[u8]) -> bool {
    segment(file).all(&[CLUSTER]).into_iter().all(|cluster| {
        let fields: Vec<_> = blocks(cluster).into_iter().map(block_fields).collect();

        fields.is_sorted_by_key(|own| own.1) && fields.iter().all(|own| own.2 & 6 == 0)
    })
}
