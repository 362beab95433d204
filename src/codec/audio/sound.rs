//! What a configuration says of the sound that comes out of the decoder.

/// Each is `None` where it does not say.
#[derive(Clone, Copy, Default)]
pub(super) struct Sound {
    pub channels: Option<u32>,
    pub rate: Option<u32>,
}

impl Sound {
    pub fn new(channels: u32, rate: u32) -> Self {
        Self {
            channels: Some(channels),
            rate: Some(rate),
        }
    }
}

/// The loudspeakers in a `ChannelConfiguration` (ISO/IEC 23091-3), whose first values AAC shares.
pub(super) fn channels_in_layout(index: u32) -> Option<u32> {
    const COUNTS: [u32; 20] = [
        1, 2, 3, 4, 5, 6, 8, 2, 3, 4, 7, 8, 24, 8, 12, 10, 12, 14, 12, 14,
    ];

    COUNTS.get(index.checked_sub(1)? as usize).copied()
}
