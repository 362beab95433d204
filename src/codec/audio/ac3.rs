//! The frames of AC-3 and E-AC-3 (ETSI TS 102 366, 4.3 and E.1.2), from which `dac3` and `dec3`
//! are made where a container has neither.

use super::dolby::{LOCATIONS, RATES};
use crate::codec::bits::BitReader;
use crate::media::SampleTicks;

const SYNCWORD: u32 = 0x0b77;
/// A higher `bsid` is E-AC-3.
const MAX_AC3_BSID: u32 = 10;
const INSTANTS_A_BLOCK: u32 = 256;
/// In kbit/s, for each `frmsizecod` halved.
const BIT_RATES: [u32; 19] = [
    32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640,
];

// Values of `strmtyp`.
const INDEPENDENT: u32 = 0;
const DEPENDENT: u32 = 1;
const CONVERTED: u32 = 2;

#[derive(Clone, Copy, Default)]
struct SyncFrame {
    len: usize,
    strmtyp: u32,
    substreamid: u32,
    fscod: u32,
    rate: u32,
    blocks: u32,
    bsid: u32,
    bsmod: u32,
    acmod: u32,
    lfeon: u32,
    bit_rate_code: u32,
    chanmap: u16,
    complexity_index: Option<u32>,
}

impl SyncFrame {
    /// Fields beyond the end of `bytes` are 0.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let bsid = u32::from(bytes.get(5)? >> 3);
        let bits = &mut BitReader::new(bytes);
        if bits.f(16) != SYNCWORD {
            return None;
        }

        if bsid <= MAX_AC3_BSID {
            Self::ac3(bits)
        } else {
            Self::eac3(bits)
        }
    }

    fn ac3(bits: &mut BitReader<'_>) -> Option<Self> {
        bits.skip(16); // crc1
        let fscod = bits.f(2);
        let frmsizecod = bits.f(6);
        let mut frame = Self {
            fscod,
            rate: *RATES.get(fscod as usize)?,
            blocks: 6,
            bit_rate_code: frmsizecod / 2,
            bsid: bits.f(5),
            bsmod: bits.f(3),
            acmod: bits.f(3),
            ..Self::default()
        };

        let has_cmixlev = frame.acmod & 1 == 1 && frame.acmod != 1;
        let has_surmixlev = frame.acmod & 4 != 0;
        let has_dsurmod = frame.acmod == 2;
        bits.skip(
            2 * [has_cmixlev, has_surmixlev, has_dsurmod]
                .iter()
                .filter(|&&has| has)
                .count(),
        );
        frame.lfeon = bits.f(1);

        // At 44.1 kHz a frame is no whole number of words, so every other code adds one.
        let kilobits = BIT_RATES.get(frame.bit_rate_code as usize)?;
        let padding = if frame.rate == 44_100 {
            frmsizecod & 1
        } else {
            0
        };
        frame.len = 2 * (kilobits * 96_000 / frame.rate + padding) as usize;
        Some(frame)
    }

    fn eac3(bits: &mut BitReader<'_>) -> Option<Self> {
        let mut frame = Self {
            strmtyp: bits.f(2),
            substreamid: bits.f(3),
            len: 2 * (bits.f(11) as usize + 1),
            fscod: bits.f(2),
            blocks: 6,
            ..Self::default()
        };
        match RATES.get(frame.fscod as usize) {
            Some(&rate) => {
                frame.rate = rate;
                frame.blocks = [1, 2, 3, 6][bits.f(2) as usize];
            }
            None => frame.rate = RATES.get(bits.f(2) as usize)? / 2,
        }

        frame.acmod = bits.f(3);
        frame.lfeon = bits.f(1);
        frame.bsid = bits.f(5);
        for _ in 0..frame.programmes() {
            bits.skip(5); // dialnorm
            bits.skip_optional(8); // compr
        }

        if frame.strmtyp == DEPENDENT && bits.flag() {
            frame.chanmap = bits.f(16) as u16;
        }
        if bits.flag() {
            frame.mixing_metadata(bits);
        }
        if bits.flag() {
            frame.informational_metadata(bits);
        }
        frame.additional_information(bits);
        Some(frame)
    }

    /// Dual mono has some fields twice.
    fn programmes(&self) -> usize {
        if self.acmod == 0 { 2 } else { 1 }
    }

    fn mixing_metadata(&self, bits: &mut BitReader<'_>) {
        if self.acmod > 2 {
            bits.skip(2); // dmixmod
            bits.skip(6 * (self.acmod & 1) as usize); // ltrtcmixlev, lorocmixlev
            bits.skip(6 * (self.acmod >> 2) as usize); // ltrtsurmixlev, lorosurmixlev
        }
        if self.lfeon == 1 {
            bits.skip_optional(5); // lfemixlevcod
        }
        if self.strmtyp != INDEPENDENT {
            return;
        }

        for _ in 0..self.programmes() + 1 {
            bits.skip_optional(6); // pgmscl, pgmscl2, extpgmscl
        }
        let mixdata_len = match bits.f(2) {
            0 => 0,
            1 => 5,
            2 => 12,
            _ => 8 * (bits.f(5) as usize + 2),
        };
        bits.skip(mixdata_len);

        if self.acmod < 2 {
            for _ in 0..self.programmes() {
                bits.skip_optional(14); // panmean, paninfo
            }
        }
        match (bits.flag(), self.blocks) {
            (false, _) => {}
            (true, 1) => bits.skip(5), // blkmixcfginfo
            (true, blocks) => (0..blocks).for_each(|_| bits.skip_optional(5)),
        }
    }

    fn informational_metadata(&mut self, bits: &mut BitReader<'_>) {
        self.bsmod = bits.f(3);
        bits.skip(2); // copyrightb, origbs
        match self.acmod {
            2 => bits.skip(4),   // dsurmod, dheadphonmod
            6.. => bits.skip(2), // dsurexmod
            _ => {}
        }

        for _ in 0..self.programmes() {
            bits.skip_optional(8); // mixlevel, roomtyp, adconvtyp
        }
        if self.fscod < 3 {
            bits.skip(1); // sourcefscod
        }
    }

    fn additional_information(&mut self, bits: &mut BitReader<'_>) {
        if self.strmtyp == INDEPENDENT && self.blocks != 6 {
            bits.skip(1); // convsync
        }
        if self.strmtyp == CONVERTED && (self.blocks == 6 || bits.flag()) {
            bits.skip(6); // frmsizecod
        }

        // ETSI TS 103 420, 8.3.1.
        let has_two_bytes = bits.flag() && bits.f(6) >= 1;
        if has_two_bytes && bits.f(8) & 1 == 1 {
            self.complexity_index = Some(bits.f(8));
        }
    }

    fn instants(&self) -> SampleTicks {
        self.blocks * INSTANTS_A_BLOCK
    }
}

/// From the first six bytes of a packet.
pub(super) fn packet_instants(start: &[u8]) -> Option<SampleTicks> {
    Some(SyncFrame::parse(start)?.instants())
}

/// F.4.1.
pub(super) fn dac3(packet: &[u8]) -> Option<Vec<u8>> {
    let frame = SyncFrame::parse(packet).filter(|frame| frame.bsid <= MAX_AC3_BSID)?;

    Some(packed(&[
        (frame.fscod, 2),
        (frame.bsid, 5),
        (frame.bsmod, 3),
        (frame.acmod, 3),
        (frame.lfeon, 1),
        (frame.bit_rate_code, 5),
        (0, 5),
    ]))
}

/// F.6.1.
pub(super) fn dec3(packet: &[u8]) -> Option<Vec<u8>> {
    let frames = first_frame_of_each_substream(packet);
    let first = frames.first().filter(|first| first.strmtyp != DEPENDENT)?;
    let programmes: Vec<_> = frames
        .chunk_by(|_, next| next.strmtyp == DEPENDENT)
        .collect();

    let bytes: u64 = frames.iter().map(|frame| frame.len as u64).sum();
    let data_rate = 8 * bytes * u64::from(first.rate) / u64::from(first.instants()) / 1000;
    let mut fields = vec![
        (data_rate.min(0x1fff) as u32, 13),
        (programmes.len() as u32 - 1, 3),
    ];

    for programme in programmes {
        let (main, dependents) = programme.split_first()?;
        fields.extend([(main.fscod, 2), (main.bsid, 5), (0, 2), (main.bsmod, 3)]);
        fields.extend([
            (main.acmod, 3),
            (main.lfeon, 1),
            (0, 3),
            (dependents.len() as u32, 4),
        ]);
        fields.push(if dependents.is_empty() {
            (0, 1)
        } else {
            (chan_loc(dependents), 9)
        });
    }

    if let Some(index) = frames.iter().find_map(|frame| frame.complexity_index) {
        fields.extend([(1, 8), (index, 8)]);
    }
    Some(packed(&fields))
}

fn first_frame_of_each_substream(mut packet: &[u8]) -> Vec<SyncFrame> {
    /// As many as the counts in `dec3` hold, whatever their kinds.
    const MAX_SUBSTREAMS: usize = 8;

    let mut frames: Vec<SyncFrame> = Vec::new();
    while let Some(frame) = SyncFrame::parse(packet) {
        let starts_again =
            !frames.is_empty() && frame.strmtyp != DEPENDENT && frame.substreamid == 0;
        if starts_again || frames.len() == MAX_SUBSTREAMS {
            break;
        }

        frames.push(frame);
        packet = packet.get(frame.len..).unwrap_or_default();
    }
    frames
}

fn chan_loc(dependents: &[SyncFrame]) -> u32 {
    let chanmap = dependents.iter().fold(0, |map, frame| map | frame.chanmap);

    (0..)
        .zip(LOCATIONS)
        .map(|(bit, location)| u32::from(chanmap & location != 0) << bit)
        .sum()
}

/// Each value with its width in bits. They fill whole bytes.
fn packed(fields: &[(u32, u32)]) -> Vec<u8> {
    let mut bits = Vec::new();
    for &(value, width) in fields {
        bits.extend((0..width).rev().map(|bit| (value >> bit & 1) as u8));
    }

    bits.chunks(8)
        .map(|bits| bits.iter().fold(0, |byte, bit| byte << 1 | bit))
        .collect()
}
