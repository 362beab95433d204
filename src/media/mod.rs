//! What every container means, in no container's words: tracks, packets, times and sizes.

mod colour;
mod demuxer;
mod description;
mod dolby_vision;
mod format;
mod identity;
mod language;
mod pace;
mod packet;
mod pushed;
mod ratio;
mod selection;
mod side_data;
mod size;
mod time;
mod track;

pub(crate) use self::colour::Colour;
pub use self::colour::{LightLevel, MasteringDisplay};
pub(crate) use self::demuxer::Demuxer;
pub(crate) use self::description::{Codec, Description, StereoLayout, TextFormat};
pub(crate) use self::dolby_vision::DolbyVision;
pub(crate) use self::format::Head;
pub use self::format::OutputFormat;
pub(crate) use self::identity::{Identity, Preference, Role};
pub(crate) use self::language::Language;
pub(crate) use self::pace::{BitsASecond, FramesASecond, Pace};
pub(crate) use self::packet::{
    AccessPoint, Group, GroupDescription, Grouping, Packet, Payload, SampleFlags,
};
pub(crate) use self::pushed::PushedPackets;
pub(crate) use self::ratio::Ratio;
pub use self::selection::Tracks;
pub(crate) use self::selection::{DroppedTrack, KindCounts, Selection, TrackPlace};
pub(crate) use self::side_data::{Addition, SideData};
pub(crate) use self::size::Size;
pub(crate) use self::time::{PresentationTime, SampleTicks, Ticks, Timescale, make_contiguous};
pub use self::track::TrackKind;
pub(crate) use self::track::{Track, TrackIndex};
