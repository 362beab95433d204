//! The configuration of Dolby Vision, which is the same in MP4 and Matroska.

use crate::id::FourCc;

/// Each coding name of Dolby Vision, after that of its base layer's codec.
const NAMES: [[&[u8; 4]; 2]; 5] = [
    [b"avc1", b"dva1"],
    [b"avc3", b"dvav"],
    [b"hvc1", b"dvh1"],
    [b"hev1", b"dvhe"],
    [b"av01", b"dav1"],
];

/// A `DOVIDecoderConfigurationRecord`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct DolbyVision {
    pub record: Vec<u8>,
    pub profile: u8,
    pub level: u8,
    /// `dv_bl_signal_compatibility_id`: what the base layer is without Dolby Vision.
    compatibility: u8,
}

impl DolbyVision {
    /// The boxes that hold it, for profiles up to 7, up to 10, and above.
    pub const BOXES: [&'static [u8; 4]; 3] = [b"dvcC", b"dvvC", b"dvwC"];

    pub fn parse(record: &[u8]) -> Option<Self> {
        let &[_major, _minor, high, low, compatibility] = record.first_chunk()?;

        Some(Self {
            record: record.to_vec(),
            profile: high >> 1,
            level: (high & 1) << 5 | low >> 3,
            compatibility: compatibility >> 4,
        })
    }

    pub fn box_type(&self) -> &'static [u8; 4] {
        match self.profile {
            ..=7 => Self::BOXES[0],
            8..=10 => Self::BOXES[1],
            _ => Self::BOXES[2],
        }
    }

    /// Whether the base layer has the right colours on a player without Dolby Vision.
    pub fn is_compatible(&self) -> bool {
        self.compatibility != 0
    }

    /// The brand that says what the base layer is: HDR10, SDR or HLG.
    pub fn brand(&self) -> Option<&'static str> {
        match self.compatibility {
            1 => Some("db1p"),
            2 => Some("db2g"),
            4 => Some("db4h"),
            _ => None,
        }
    }

    /// Whether only players of Dolby Vision take a track of this coding name.
    pub fn is_name(name: FourCc) -> bool {
        NAMES.iter().any(|[_, own]| name == *own)
    }

    /// Its coding name on a base layer of this one.
    pub fn name_for(base: FourCc) -> FourCc {
        let pair = NAMES.iter().find(|[name, _]| base == *name);

        pair.map_or(base, |[_, own]| FourCc(**own))
    }
}
