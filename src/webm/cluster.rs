//! A whole Cluster as it is stored: its children, and the frames of its blocks.

use std::ops::Range;

use super::cluster_time::ClusterTime;
use super::ebml::Header;
use super::ids;
use super::index::BlockName;
use super::laces::{BlockSpan, FrameLengths};
use super::scale::{Nanos, TimestampScale};
use super::segment::Segment;
use super::stored::StoredBlock;
use crate::diagnostics::{Error, Result, limits};
use crate::io::Source;
use crate::media::{Payload, TrackIndex};

/// A time in the units of a [`TimestampScale`], counted from a Cluster's own.
pub(crate) type RelativeTime = i64;

pub(crate) struct Cluster {
    pub header: Header,
    pub end: u64,
    timestamp: ClusterTime,
    pub(super) children: Vec<Child>,
    pub blocks: Vec<ClusterBlock>,
    /// Those of all blocks, in order.
    pub frames: Vec<Frame>,
}

#[derive(Clone, Copy)]
pub(super) enum Child {
    /// The next of `blocks`.
    Block,
    Other(Header),
}

pub(crate) struct ClusterBlock {
    pub stored: StoredBlock,
    pub track: TrackIndex,
    /// The indexes of its frames.
    pub frames: Range<usize>,
    /// Whether each of them has a time of its own.
    pub(super) is_timed: bool,
}

pub(crate) struct Frame {
    pub track: TrackIndex,
    /// The index of its block.
    pub block: usize,
    pub bytes: Range<u64>,
    pub time: RelativeTime,
    /// How long it lasts, where its codec or its track says so.
    pub length: Option<Nanos>,
}

impl Frame {
    pub fn payload(&self) -> Payload {
        Payload::stored(self.bytes.start, self.len())
    }

    pub fn len(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }
}

impl Cluster {
    pub(super) fn new(header: Header) -> Self {
        Self {
            header,
            end: header.payload,
            timestamp: ClusterTime::default(),
            children: Vec::new(),
            blocks: Vec::new(),
            frames: Vec::new(),
        }
    }

    /// Reads its children, up to `limit` at most. If it is cut short, it has those that are whole.
    pub(super) fn read(
        &mut self,
        limit: Option<u64>,
        segment: &Segment,
        lengths: &mut [FrameLengths],
        source: &mut Source<'_>,
    ) -> Result<()> {
        let mut ranges = Vec::new();

        while let Some(child) = self.next_child(limit, source)? {
            let stored = match child.id {
                ids::SIMPLE_BLOCK | ids::BLOCK_GROUP => StoredBlock::read(child, source)?,
                _ => None,
            };
            let end = source.require(child.payload, child.known_len()?)?;

            if let Some(stored) = stored {
                self.timestamp.for_block(&child)?;
                stored.find_frames(source, &mut ranges)?;
                self.add_block(stored, &ranges, segment, lengths, source)?;
            } else {
                self.add_other(child, source)?;
            }
            self.end = end;

            limits::CLUSTER_ITEMS
                .check(self.children.len().max(self.frames.len()) as u64)
                .map_err(|error| error.at(self.header.start))?;
        }
        Ok(())
    }

    fn next_child(&self, limit: Option<u64>, source: &mut Source<'_>) -> Result<Option<Header>> {
        if limit == Some(self.end) {
            return Ok(None);
        }
        let Some(child) = Header::read(source, self.end)? else {
            source.require(0, limit.unwrap_or(0))?;
            return Ok(None);
        };

        let is_outsider = ids::is_above_blocks(child.id);
        if is_outsider && self.header.len.is_none() {
            return Ok(None);
        }
        if is_outsider || child.end()? > limit.unwrap_or(u64::MAX) {
            let message = "the size of a Matroska Cluster does not fit what it holds";
            return Err(Error::damaged(message).at(child.start));
        }
        Ok(Some(child))
    }

    fn add_other(&mut self, child: Header, source: &mut Source<'_>) -> Result<()> {
        match child.id {
            ids::TIMESTAMP => self.timestamp.read(&child, source)?,
            ids::BLOCK => return Err(stray_block(&child)),
            _ => {}
        }

        self.children.push(Child::Other(child));
        Ok(())
    }

    fn add_block(
        &mut self,
        stored: StoredBlock,
        ranges: &[Range<u64>],
        segment: &Segment,
        lengths: &mut [FrameLengths],
        source: &mut Source<'_>,
    ) -> Result<()> {
        let track = segment
            .index_of(stored.block.track)
            .ok_or_else(|| stored.damaged("is for a track that is not listed"))?;
        let scale = segment.scale;
        let block = BlockSpan {
            frames: ranges.len(),
            duration: stored.extras.duration.map(|units| scale.nanos(units)),
        };

        let first = self.frames.len();
        let mut before = None;
        for bytes in ranges {
            let span = lengths[track].time_frame(bytes, before, block, source)?;
            before = Some(span);

            self.frames.push(Frame {
                track,
                block: self.blocks.len(),
                bytes: bytes.clone(),
                time: RelativeTime::from(stored.block.time) + scale.units(span.start.unwrap_or(0)),
                length: span.length,
            });
        }

        self.children.push(Child::Block);
        self.blocks.push(ClusterBlock {
            stored,
            track,
            frames: first..self.frames.len(),
            is_timed: before.is_some_and(|last| last.start.is_some()),
        });
        Ok(())
    }

    /// Whether the input ends before its size says.
    pub(super) fn is_cut(&self) -> bool {
        self.header.end().is_ok_and(|end| end != self.end)
    }

    pub fn timestamp(&self) -> u64 {
        self.timestamp.0.unwrap_or(0)
    }

    /// The time that `frame` has in the Segment.
    pub fn time_of(&self, frame: &Frame, scale: TimestampScale) -> Nanos {
        scale.nanos(Nanos::from(self.timestamp()) + Nanos::from(frame.time))
    }

    /// The index of the block with this name.
    pub(super) fn block_index(&self, name: BlockName) -> Option<usize> {
        match name {
            BlockName::Position(position) => {
                let offset =
                    |block: &ClusterBlock| block.stored.element.start - self.header.payload;
                self.blocks.binary_search_by_key(&position, offset).ok()
            }
            BlockName::Number(number) => {
                let index = usize::try_from(number.checked_sub(1)?).ok()?;
                (index < self.blocks.len()).then_some(index)
            }
        }
    }

    /// The first child with this ID that is no block.
    pub(super) fn find(&self, id: ids::Id) -> Option<Header> {
        self.children.iter().find_map(|child| match child {
            Child::Other(header) if header.id == id => Some(*header),
            _ => None,
        })
    }
}

/// Copied as it is, it would be media in the clear.
pub(super) fn stray_block(header: &Header) -> Error {
    Error::damaged("a Matroska block lies outside its Cluster or BlockGroup").at(header.start)
}
