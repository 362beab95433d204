//! The streams of `tests/data/headers`, which are written bit by bit. Its README has the notation.

use std::ops::Range;

use cenc_pack::*;

use crate::support::*;

/// A NAL unit or an OBU, without emulation prevention or an OBU header.
#[derive(Default)]
struct Unit {
    bits: Vec<bool>,
    /// The bytes of picture data.
    payloads: Vec<Range<usize>>,
    obu: Vec<u8>,
}

impl Unit {
    fn assemble(paragraph: &str) -> Self {
        let mut unit = Self::default();
        let lines = paragraph.lines().filter(|line| !line.starts_with('#'));

        for word in lines.flat_map(str::split_whitespace) {
            match word.split_once('=').unwrap_or((word, "")) {
                ("obu", numbers) => unit
                    .obu
                    .extend(numbers.split(',').flat_map(str::parse::<u8>)),
                ("align", bit) => unit.align(bit == "1"),
                ("end", _) => unit.align(true),
                ("trailing", _) => {
                    unit.bits.push(true);
                    unit.align(false);
                }
                ("data", len) => unit.data(len.parse().unwrap()),
                (name, value) => {
                    let width = name.split_once(':').map_or("1", |(_, width)| width);
                    let (value, times) = value.split_once('*').unwrap_or((value, "1"));
                    for _ in 0..times.parse().unwrap() {
                        unit.field(width, value.parse().unwrap());
                    }
                }
            }
        }
        unit
    }

    fn field(&mut self, width: &str, value: i64) {
        match width {
            "se" if value > 0 => self.field("ue", 2 * value - 1),
            "se" => self.field("ue", -2 * value),
            "ue" => self.put(2 * (value + 1).ilog2() + 1, value + 1),
            _ => self.put(width.parse().unwrap(), value),
        }
    }

    fn put(&mut self, width: u32, value: i64) {
        self.bits
            .extend((0..width).rev().map(|bit| value >> bit & 1 == 1));
    }

    fn align(&mut self, bit: bool) {
        self.bits.resize(self.bits.len().next_multiple_of(8), bit);
    }

    fn data(&mut self, len: usize) {
        let start = self.bits.len() / 8;

        self.payloads.push(start..start + len);
        (0..len).for_each(|_| self.put(8, 0x55));
    }

    fn bytes(&self) -> Vec<u8> {
        let byte = |bits: &[bool]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));

        self.bits.chunks(8).map(byte).collect()
    }

    /// As a sample of its own. Only what is before the first payload gets longer.
    fn sample(&self) -> Vec<u8> {
        let bytes = self.bytes();

        match self.obu[..] {
            [kind] => [&[kind << 3], &bytes[..]].concat(),
            [kind, temporal, spatial] => {
                [&[kind << 3 | 4, temporal << 5 | spatial << 3], &bytes[..]].concat()
            }
            _ => with_length(&escaped(&bytes)),
        }
    }
}

fn escaped(bytes: &[u8]) -> Vec<u8> {
    let mut stored = Vec::new();

    for &byte in bytes {
        if byte <= 3 && stored.ends_with(&[0, 0]) {
            stored.push(3);
        }
        stored.push(byte);
    }
    stored
}

pub fn with_length(unit: &[u8]) -> Vec<u8> {
    [&(unit.len() as u32).to_be_bytes(), unit].concat()
}

/// For a codec as a file's name starts with it, with lengths of four bytes and no parameter sets.
pub fn encryptor(name: &str, scheme: Scheme) -> SampleEncryptor {
    let (codec, config) = match &name[..3] {
        "h26" => (VideoCodec::H264, vec![1, 0, 0, 0, 0xff, 0xe0, 0]),
        "hev" => (VideoCodec::Hevc, [&[1; 21][..], &[3, 0]].concat()),
        _ => (VideoCodec::Av1, Vec::new()),
    };

    let encryptor = SampleEncryptor::new(&KEY.parse().unwrap(), scheme).unwrap();
    encryptor.codec(codec, &config).unwrap()
}

fn units(text: &[u8]) -> Vec<Unit> {
    let text = str::from_utf8(text).unwrap();

    text.split("\n\n").map(Unit::assemble).collect()
}

/// A sample for each unit of a stream.
pub fn samples(name: &str) -> Vec<Vec<u8>> {
    let units = units(&data(&format!("headers/{name}.txt")));

    units.iter().map(Unit::sample).collect()
}

pub fn protected_ranges(map: &[Subsample]) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    let mut end = 0;

    for entry in map {
        let start = end + usize::from(entry.clear);
        end = start + entry.protected as usize;
        ranges.extend((end > start).then_some(start..end));
    }
    ranges
}

#[test]
fn cbcs_protects_exactly_what_follows_each_header() {
    for (name, text) in all_in("headers", ".txt") {
        let mut encryptor = encryptor(&name, Scheme::Cbcs);

        for (index, unit) in units(&text).iter().enumerate() {
            let mut sample = unit.sample();
            let added = sample.len() - unit.bytes().len();
            let payloads = unit
                .payloads
                .iter()
                .map(|own| own.start + added..own.end + added);

            let result = encryptor.encrypt(&mut sample);
            let map = result
                .unwrap_or_else(|error| panic!("{name}, {index}: {error}"))
                .map;
            assert_eq!(
                protected_ranges(map),
                payloads.collect::<Vec<_>>(),
                "{name}, {index}"
            );
        }
    }
}

#[test]
fn a_header_that_is_cut_anywhere_is_an_error_and_changes_nothing() {
    for (name, text) in all_in("headers", ".txt") {
        let mut encryptor = encryptor(&name, Scheme::Cenc);

        for unit in units(&text) {
            let header_len = unit.payloads.first().map_or(0, |payload| payload.start);

            // Less than a NAL header is a unit of no type.
            for len in 2..header_len {
                let cut = Unit {
                    bits: unit.bits[..8 * len].to_vec(),
                    obu: unit.obu.clone(),
                    payloads: Vec::new(),
                };
                let mut sample = cut.sample();

                // A frame whose header is whole would change the references.
                if unit.obu.is_empty() || len + 5 < header_len {
                    let error = encryptor.encrypt(&mut sample).unwrap_err();
                    assert_has(told(error), "is cut short");
                    assert_eq!(sample, cut.sample());
                }
            }
            encryptor.skip(&unit.sample()).unwrap();
        }
    }
}

#[test]
fn mutated_headers_never_panic_and_maps_cover_their_samples() {
    let mut random = Random(14);

    for (name, text) in all_in("headers", ".txt") {
        let samples: Vec<Vec<u8>> = units(&text).iter().map(Unit::sample).collect();
        let mut encryptor = encryptor(&name, Scheme::Cbcs);

        for mut sample in samples.iter().cycle().take(20_000).cloned() {
            for _ in 0..random.below(4) {
                let at = random.below(sample.len());
                sample[at] ^= 1 << random.below(8);
            }

            let len = sample.len();
            if let Ok(encrypted) = encryptor.encrypt(&mut sample) {
                let lens = encrypted
                    .map
                    .iter()
                    .map(|own| usize::from(own.clear) + own.protected as usize);
                assert_eq!(lens.sum::<usize>(), len);
            }
        }
    }
}
