//! Audio configurations: the one home of what they say about channels, rates and the length of a
//! packet.

mod aac;
mod dolby;
mod opus;
mod properties;

pub(crate) use self::aac::AudioSpecificConfig;
pub(crate) use self::opus::OpusHead;
pub(crate) use self::properties::{Framing, configured_channels, roll_distance};
