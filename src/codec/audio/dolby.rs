//! AC-3 and E-AC-3: the payloads of `dac3` and `dec3` (ETSI TS 102 366, Annex F).

use super::sound::Sound;
use crate::codec::bits::BitReader;
use crate::media::{Codec, Description};

/// For each `fscod`.
pub(super) const RATES: [u32; 3] = [48_000, 44_100, 32_000];

// Bits of a channel map (Table E.1.4), which DASH manifests use too.
const LEFT_RIGHT: u16 = 0xa000;
const CENTRE: u16 = 0x4000;
const SURROUNDS: u16 = 0x1800;
const CENTRE_SURROUND: u16 = 0x0100;
const LFE: u16 = 0x0001;
/// The bits that stand for two channels.
const PAIRS: u16 = 0x0674;

/// The bit of a channel map for each bit of `chan_loc`, from its lowest.
pub(super) const LOCATIONS: [u16; 9] = [
    0x0400, 0x0200, 0x0100, 0x0080, 0x0040, 0x0020, 0x0010, 0x0008, 0x0002,
];

/// What a configuration says of the first programme.
pub(crate) struct DolbyConfig {
    fscod: u32,
    pub channel_map: u16,
    /// With joint object coding, which is Atmos, the number of objects (ETSI TS 103 420, C.3).
    pub objects: Option<u32>,
}

impl DolbyConfig {
    /// `None` for another codec, or without a record that can be read.
    pub fn of(description: &Description) -> Option<Self> {
        let bits = &mut BitReader::new(&description.config);

        let config = match description.codec {
            Codec::Ac3 => Self::dac3(bits),
            Codec::Eac3 => Self::dec3(bits),
            _ => return None,
        };
        (!bits.is_overrun()).then_some(config)
    }

    fn dac3(bits: &mut BitReader<'_>) -> Self {
        let fscod = bits.f(2);
        bits.skip(5 + 3); // bsid, bsmod

        Self {
            fscod,
            channel_map: acmod_and_lfeon(bits),
            objects: None,
        }
    }

    fn dec3(bits: &mut BitReader<'_>) -> Self {
        bits.skip(13); // data_rate
        let further_substreams = bits.f(3);

        let mut config = Self::independent_substream(bits);
        for _ in 0..further_substreams {
            Self::independent_substream(bits);
        }

        if bits.bits_left() >= 16 {
            bits.skip(7);
            let flag_ec3_extension_type_a = bits.flag();
            config.objects = flag_ec3_extension_type_a.then(|| bits.f(8));
        }
        config
    }

    fn independent_substream(bits: &mut BitReader<'_>) -> Self {
        let fscod = bits.f(2);
        bits.skip(5 + 1 + 1 + 3); // bsid, reserved, asvc, bsmod
        let mut channel_map = acmod_and_lfeon(bits);
        bits.skip(3);

        let num_dep_sub = bits.f(4);
        let mut chan_loc = 0;
        if num_dep_sub > 0 {
            chan_loc = bits.f(9);
        } else {
            bits.skip(1);
        }
        for (bit, location) in LOCATIONS.into_iter().enumerate() {
            if chan_loc >> bit & 1 == 1 {
                channel_map |= location;
            }
        }
        Self {
            fscod,
            channel_map,
            objects: None,
        }
    }

    pub(super) fn sound(&self) -> Sound {
        Sound {
            channels: Some(self.channel_map.count_ones() + (self.channel_map & PAIRS).count_ones()),
            rate: RATES.get(self.fscod as usize).copied(),
        }
    }
}

/// Returns them as a channel map.
fn acmod_and_lfeon(bits: &mut BitReader<'_>) -> u16 {
    const MODES: [u16; 8] = [
        LEFT_RIGHT,
        CENTRE,
        LEFT_RIGHT,
        LEFT_RIGHT | CENTRE,
        LEFT_RIGHT | CENTRE_SURROUND,
        LEFT_RIGHT | CENTRE | CENTRE_SURROUND,
        LEFT_RIGHT | SURROUNDS,
        LEFT_RIGHT | CENTRE | SURROUNDS,
    ];

    let main_channels = MODES[bits.f(3) as usize];
    main_channels | if bits.flag() { LFE } else { 0 }
}
