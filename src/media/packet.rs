//! One sample on its way from a demuxer to a muxer.

use std::ops::Range;
use std::sync::Arc;

use super::side_data::SideData;
use super::time::{PresentationTime, SampleTicks, Ticks};
use super::track::{Track, TrackIndex};
use crate::diagnostics::Result;
use crate::id::FourCc;
use crate::io::Source;

pub(crate) struct Packet {
    pub track: TrackIndex,
    /// The index of its description in the track.
    pub description: usize,
    pub payload: Payload,

    pub decode_time: Ticks,
    pub presentation_time: PresentationTime,
    /// `None` if it lasts until the next.
    pub duration: Option<SampleTicks>,
    /// How long it lasts if there is no next; 0 if that is not known.
    pub last_duration: SampleTicks,

    /// Whether decoding can start here. Where the codec is parsed, this is the bitstream's word.
    pub is_key: bool,
    /// For a key packet, what it is if packets after it are presented before it.
    pub worst_access_point: AccessPoint,
    /// What the container says of its dependencies, if it says more than `is_key`.
    pub stated_flags: Option<SampleFlags>,
    /// Whether samples before it were lost.
    pub follows_loss: bool,
    /// The sample groups that it is in. Neighbours mostly share the list.
    pub groups: Option<Arc<[Group]>>,
    pub side_data: Option<Box<SideData>>,
}

impl Packet {
    /// A key packet that is presented in decoding order, and lasts until the next.
    pub fn new(index: TrackIndex, track: &Track, payload: Payload, decode_time: Ticks) -> Self {
        Self {
            track: index,
            description: 0,
            payload,
            decode_time,
            presentation_time: track.presentation_time(decode_time, 0),
            duration: None,
            last_duration: 0,
            is_key: true,
            worst_access_point: AccessPoint::Leading,
            stated_flags: None,
            follows_loss: false,
            groups: None,
            side_data: None,
        }
    }

    /// Moves both its times alike.
    pub fn move_to(&mut self, decode_time: Ticks) {
        let distance = decode_time.wrapping_sub(self.decode_time);

        self.decode_time = decode_time;
        self.presentation_time = self.presentation_time.wrapping_add_unsigned(distance);
    }

    pub fn flags(&self) -> SampleFlags {
        self.stated_flags.unwrap_or(SampleFlags::new(self.is_key))
    }

    /// The decoding time at which it ends.
    pub fn end(&self) -> Ticks {
        self.decode_time
            .saturating_add(self.duration.unwrap_or(0).into())
    }

    /// The duration that puts `next` at its own time in the same run; `None` if it cannot be in
    /// that run.
    pub fn ticks_until(&self, next: &Self) -> Option<SampleTicks> {
        if self.description != next.description {
            return None;
        }

        next.decode_time
            .checked_sub(self.decode_time)?
            .try_into()
            .ok()
    }

    /// How decoding can start with the first of `packets`, if it can.
    pub fn access_point(packets: &[Self]) -> Option<AccessPoint> {
        let (first, later) = packets.split_first().filter(|(first, _)| first.is_key)?;
        let has_leading = later
            .iter()
            .take_while(|packet| !packet.is_key)
            .any(|packet| packet.presentation_time < first.presentation_time);

        match first.worst_access_point {
            AccessPoint::Leading | AccessPoint::Open if !has_leading => Some(AccessPoint::InOrder),
            worst => Some(worst),
        }
    }

    /// From when the earliest of `packets` is presented to when the latest ends, less what the
    /// track's edit hides at either end.
    pub fn presented(packets: &[Self], track: &Track) -> Range<Ticks> {
        let mut earliest = PresentationTime::MAX;
        let mut latest = 0;
        for packet in packets {
            let duration = packet.duration.unwrap_or(0).into();
            earliest = earliest.min(packet.presentation_time);
            latest = latest.max(packet.presentation_time.saturating_add(duration));
        }

        let start = earliest.clamp(0, latest) as Ticks;
        match track.end {
            Some(end) if end > start => start..end.min(latest as Ticks),
            _ => start..latest as Ticks,
        }
    }
}

/// The types of stream access point (ISO/IEC 14496-12, I.3), by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum AccessPoint {
    /// The first picture to be decoded is the first to be presented.
    InOrder = 1,
    /// Some are presented before it.
    Leading = 2,
    /// Those may need pictures from before it.
    Open = 3,
    /// The first picture is predicted too, and only later ones come right.
    Gradual = 4,
}

/// The bytes of a sample. They stay in the input until they are written, unless they had to be put
/// together.
#[derive(Clone)]
pub(crate) enum Payload {
    Stored { offset: u64, len: usize },
    Owned(Vec<u8>),
}

impl Payload {
    /// An empty sample may point anywhere, so its offset is not kept.
    pub fn stored(offset: u64, len: usize) -> Self {
        if len == 0 {
            Self::Owned(Vec::new())
        } else {
            Self::Stored { offset, len }
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Stored { len, .. } => *len,
            Self::Owned(bytes) => bytes.len(),
        }
    }

    pub fn drop_start(&mut self, count: usize) {
        match self {
            Self::Stored { offset, len } => {
                *self = Self::stored(*offset + count as u64, *len - count)
            }
            Self::Owned(bytes) => drop(bytes.drain(..count)),
        }
    }

    /// Where it is in the input.
    pub fn offset(&self) -> Option<u64> {
        match self {
            Self::Stored { offset, .. } => Some(*offset),
            Self::Owned(_) => None,
        }
    }

    #[inline]
    pub fn bytes<'p>(
        &'p self,
        source: &'p mut Source<'_>,
        range: Range<usize>,
    ) -> Result<&'p [u8]> {
        match self {
            Self::Stored { offset, .. } => source.peek(offset + range.start as u64, range.len()),
            Self::Owned(bytes) => Ok(&bytes[range]),
        }
    }
}

/// How a sample depends on others, packed as `sample_flags` (ISO/IEC 14496-12, 8.8.3.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct SampleFlags(pub u32);

impl SampleFlags {
    const NON_SYNC: u32 = 1 << 16;
    const DEPENDS_ON_OTHERS: u32 = 1 << 24;
    const DEPENDS_ON_NONE: u32 = 2 << 24;
    const DEPENDENCIES_SHIFT: u32 = 20;

    pub fn new(is_sync: bool) -> Self {
        if is_sync {
            Self(Self::DEPENDS_ON_NONE)
        } else {
            Self(Self::DEPENDS_ON_OTHERS | Self::NON_SYNC)
        }
    }

    /// With the four dependency fields of an `sdtp` entry, which lie in the same order.
    pub fn with_dependencies(self, entry: u8) -> Self {
        if entry == 0 {
            return self;
        }

        let others = self.0 & !(0xff << Self::DEPENDENCIES_SHIFT);
        Self(others | u32::from(entry) << Self::DEPENDENCIES_SHIFT)
    }

    pub fn is_sync(self) -> bool {
        self.0 & Self::NON_SYNC == 0
    }
}

/// What samples are grouped by (ISO/IEC 14496-12, 8.9).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Grouping {
    pub kind: FourCc,
    pub parameter: Option<u32>,
}

/// One group of a grouping.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Group {
    pub grouping: Grouping,
    pub description: GroupDescription,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum GroupDescription {
    /// One of the track's, counted from 1. 0 keeps a sample out of the default group.
    OfTrack(u32),
    /// One that comes with the samples.
    Local(Arc<[u8]>),
}
