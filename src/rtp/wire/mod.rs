//! What is sent: datagrams, and the formats inside them. Nothing here has any state.

mod bytes;
mod datagram;
mod descriptor;
mod format;
mod packet;
pub(super) mod repair;
pub(super) mod rtcp;

pub(super) use self::datagram::{Arrival, Datagram, Flow};
pub(super) use self::descriptor::{Descriptor, GroupEntry, LAYERS, Layer, LayerId, PictureId};
pub(super) use self::format::{AUDIO_CLOCK, Format, Formats, VIDEO_CLOCK};
pub(super) use self::packet::{
    PayloadType, RtpPacket, Sequence, Ssrc, TickStep, Timestamp, ticks_between,
};
