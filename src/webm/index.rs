//! What points at other elements: `SeekHead`, `Cues`, and a Cluster's `Position` and `PrevSize`.
//! Positions count from the start of the Segment's data.

use super::ebml::Element;
use super::ids::{self, Id};

/// What a `Seek` says.
#[derive(Clone, Copy)]
pub(super) struct Seek {
    pub id: Id,
    pub position: u64,
}

impl Seek {
    pub fn parse(seek: Element<'_>) -> Option<Self> {
        Some(Self {
            id: seek.uint(ids::SEEK_ID)?.try_into().ok()?,
            position: seek.uint(ids::SEEK_POSITION)?,
        })
    }

    pub fn all_in(seek_head: Element<'_>) -> impl Iterator<Item = Self> {
        seek_head.all(ids::SEEK).filter_map(Self::parse)
    }
}

/// Names a block within its Cluster.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum BlockName {
    /// `CueRelativePosition`, which counts from the start of the Cluster's data.
    Position(u64),
    /// `CueBlockNumber`, which counts from 1.
    Number(u64),
}

impl BlockName {
    pub fn parse(id: Id, field: Element<'_>) -> Option<Self> {
        match id {
            ids::CUE_RELATIVE_POSITION => field.as_uint().map(Self::Position),
            ids::CUE_BLOCK_NUMBER => field.as_uint().map(Self::Number),
            _ => None,
        }
    }

    pub fn value(self) -> u64 {
        let (Self::Position(value) | Self::Number(value)) = self;

        value
    }
}

/// A `CueTrackPositions`.
#[derive(Clone, Copy)]
pub(super) struct Cue<'a>(pub Element<'a>);

impl<'a> Cue<'a> {
    /// Each with its `CueTime`.
    pub fn all_in(cues: Element<'a>) -> impl Iterator<Item = (u64, Self)> {
        cues.all(ids::CUE_POINT).flat_map(|point| {
            let time = point.uint(ids::CUE_TIME).unwrap_or(0);

            point
                .all(ids::CUE_TRACK_POSITIONS)
                .map(move |cue| (time, Self(cue)))
        })
    }

    pub fn track_number(self) -> u64 {
        self.0.uint(ids::CUE_TRACK).unwrap_or(0)
    }

    pub fn cluster_position(self) -> u64 {
        self.0.uint(ids::CUE_CLUSTER_POSITION).unwrap_or(0)
    }

    pub fn block_names(self) -> impl Iterator<Item = BlockName> {
        self.0
            .children()
            .filter_map(|(id, field)| BlockName::parse(id, field))
    }
}
