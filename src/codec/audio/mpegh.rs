//! MPEG-H 3D audio: the payload of `mhaC` (ISO/IEC 23008-3, 20.4).

use super::sound::{Sound, channels_in_layout};

/// Its profile and level (21).
pub(super) fn codecs_details(mhac: &[u8]) -> Option<String> {
    let &[_version, profile_and_level] = mhac.first_chunk()?;

    Some(format!("0x{profile_and_level:02x}"))
}

/// A `ChannelConfiguration` of ISO/IEC 23091-3.
pub(super) fn reference_layout(mhac: &[u8]) -> Option<u8> {
    let &[_version, _profile_and_level, reference_layout] = mhac.first_chunk()?;

    Some(reference_layout)
}

pub(super) fn sound(mhac: &[u8]) -> Option<Sound> {
    Some(Sound {
        channels: channels_in_layout(reference_layout(mhac)?.into()),
        rate: None,
    })
}
