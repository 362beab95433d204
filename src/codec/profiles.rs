//! The profile and the level in a video configuration record.

use super::sequence::SequenceInfo;
use super::vp_config::VpConfig;
use crate::media::{Codec, Description};

/// Where a field is in a record: a byte, and its bits.
#[derive(Clone, Copy)]
struct Field {
    at: usize,
    mask: u8,
}

impl Field {
    fn profile(codec: Codec) -> Option<Self> {
        match codec {
            Codec::Avc => Some(Self { at: 1, mask: 0xff }),
            Codec::Hevc => Some(Self { at: 1, mask: 0x1f }),
            Codec::Av1 => Some(Self { at: 1, mask: 0xe0 }),
            _ => None,
        }
    }

    fn level(codec: Codec) -> Option<Self> {
        match codec {
            Codec::Avc => Some(Self { at: 3, mask: 0xff }),
            Codec::Hevc => Some(Self { at: 12, mask: 0xff }),
            Codec::Av1 => Some(Self { at: 1, mask: 0x1f }),
            _ => None,
        }
    }

    fn read(self, record: &[u8]) -> Option<u8> {
        Some((record.get(self.at)? & self.mask) >> self.mask.trailing_zeros())
    }
}

/// For H.264, HEVC and AV1.
pub(super) fn profile(description: &Description) -> Option<u8> {
    Field::profile(description.codec)?.read(&description.config)
}

pub(super) fn level(description: &Description) -> Option<u8> {
    Field::level(description.codec)?.read(&description.config)
}

pub(super) fn raise_level(description: &mut Description, level: u8) {
    if let Some(field) = Field::level(description.codec)
        && let Some(byte) = description.config.get_mut(field.at)
    {
        *byte = (*byte).max(*byte & !field.mask | level & field.mask);
    }
}

/// Gives the record of H.264 or HEVC the profile of `sequence`, if that is higher.
pub(super) fn raise_profile(description: &mut Description, sequence: &SequenceInfo) {
    let len = match description.codec {
        Codec::Avc => 2,
        Codec::Hevc => sequence.profile_bytes.len(),
        _ => return,
    };

    if profile(description) < Some(sequence.profile)
        && let Some(bytes) = description.config.get_mut(1..=len)
    {
        bytes.copy_from_slice(&sequence.profile_bytes[..len]);
    }
}

/// What tells video of one codec apart that needs different decoders.
pub(crate) fn decoder_profile(description: &Description) -> Option<u8> {
    /// Its decoders take Constrained Baseline and Main too.
    const AVC_HIGH: u8 = 100;

    match profile(description) {
        Some(profile) if description.codec == Codec::Avc => Some(profile.max(AVC_HIGH)),
        Some(profile) => Some(profile),
        None => Some(VpConfig::of(description)?.profile),
    }
}
