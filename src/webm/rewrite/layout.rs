//! Where each child of a Segment comes to lie. Indexes say where others are, and their own lengths
//! depend on that, so all is placed again until nothing moves.

use std::collections::HashMap;
use std::ops::Range;

use super::indexes::{self, Moves};
use super::links::{Link, Move, Placing};
use super::transform::Changes;
use crate::diagnostics::{Error, Result, limits};
use crate::webm::ebml::Header;
use crate::webm::ids::{self, Id};
use crate::webm::index::BlockName;
use crate::webm::segment::Segment;

/// Each round but the last widens a field, and real files need two or three.
const MAX_ROUNDS: usize = 64;

pub(super) struct Part {
    pub header: Header,
    /// Where it ends in the input.
    pub end: u64,
    pub content: Content,
    /// Its new position in the Segment.
    pub new: Range<u64>,
}

pub(super) enum Content {
    Copied,
    /// The whole element, which may be nothing.
    New(Vec<u8>),
    Index(Box<Index>),
    /// A `Void` of zeros after an index, which takes up what that gains or loses.
    Padding,
    Cluster(Box<MeasuredCluster>),
}

pub(super) struct Index {
    pub old_payload: Vec<u8>,
    pub new: Vec<u8>,
    pub is_left_out: bool,
}

pub(super) struct MeasuredCluster {
    /// The length of its data, while no link has changed.
    pub len: u64,
    pub links: Vec<Link>,
    /// The names of the blocks that cues point at, with their new ones while no link has changed.
    pub renamed: Vec<(BlockName, BlockName)>,
    pub is_cut: bool,
    pub placing: Placing,
}

pub(super) struct Layout<'a> {
    segment: &'a Segment,
    /// In the order of the output.
    pub parts: Vec<Part>,
    pub had_stale_entry: bool,
}

impl<'a> Layout<'a> {
    pub fn new(segment: &'a Segment) -> Self {
        Self {
            segment,
            parts: Vec::new(),
            had_stale_entry: false,
        }
    }

    pub fn add(&mut self, header: Header, end: u64, content: Content) -> Result<()> {
        self.parts.push(Part {
            header,
            end,
            content,
            new: 0..0,
        });

        limits::SEGMENT_CHILDREN.check(self.parts.len() as u64)
    }

    pub fn ends_with_index(&self) -> bool {
        matches!(
            self.parts.last(),
            Some(Part {
                content: Content::Index(_),
                ..
            })
        )
    }

    /// The length of the Segment's data.
    pub fn len(&self) -> u64 {
        self.parts.last().map_or(0, |last| last.new.end)
    }

    /// Puts `Tracks` directly after `Info`, and both before the Clusters. Returns whether they were
    /// not so.
    pub fn join_head(&mut self) -> bool {
        let find = |id: Id| self.parts.iter().position(|part| part.header.id == id);
        let (Some(info), Some(tracks)) = (find(ids::INFO), find(ids::TRACKS)) else {
            return false;
        };
        let first = info
            .min(tracks)
            .min(find(ids::CLUSTER).unwrap_or(usize::MAX));
        if (info, tracks) == (first, first + 1) {
            return false;
        }

        self.parts[first..=info].rotate_right(1);
        let tracks = tracks + usize::from(tracks < info);
        self.parts[first + 1..=tracks].rotate_right(1);
        true
    }

    pub fn has_lost_index(&self) -> bool {
        let is_lost = |part: &Part| matches!(&part.content, Content::Index(own) if own.is_left_out);

        self.parts.iter().any(is_lost)
    }

    /// Indexes start empty, and after the second round they only grow, so this ends.
    pub fn place(&mut self, changes: &Changes) -> Result<()> {
        let by_position = self.parts.iter().enumerate();
        let by_position: HashMap<u64, usize> = by_position
            .map(|(index, part)| (self.segment.position_of(part.header.start), index))
            .collect();

        for _ in 0..MAX_ROUNDS {
            self.line_up();
            if !self.renew_indexes(&by_position, changes) {
                return Ok(());
            }
        }
        Err(Error::unsupported(
            "the indexes of this Matroska file cannot be renewed",
        ))
    }

    fn line_up(&mut self) {
        let mut position = 0;
        let mut previous_cluster = None;
        let mut previous_growth = 0;

        for part in &mut self.parts {
            let old =
                self.segment.position_of(part.header.start)..self.segment.position_of(part.end);
            let old_len = old.end - old.start;

            let len = match &mut part.content {
                Content::Copied => old_len,
                Content::New(bytes) => bytes.len() as u64,
                Content::Index(index) => index.new.len() as u64,
                Content::Padding => old_len
                    .checked_add_signed(-previous_growth)
                    .filter(|&len| len >= part.header.payload - part.header.start)
                    .unwrap_or(old_len),
                Content::Cluster(cluster) => {
                    cluster.placing.new_start = position;
                    cluster.placing.previous = previous_cluster.take();
                    part.header
                        .renewed_len(cluster.placing.moved(cluster.len, &cluster.links))
                }
            };

            part.new = position..position + len;
            position += len;
            previous_growth = len as i64 - old_len as i64;
            if part.header.id == ids::CLUSTER {
                previous_cluster = Some(Move {
                    old,
                    new: part.new.clone(),
                });
            }
        }
    }

    /// Returns whether the length of any has changed.
    fn renew_indexes(&mut self, by_position: &HashMap<u64, usize>, changes: &Changes) -> bool {
        let mut has_changed = false;

        for at in 0..self.parts.len() {
            let Content::Index(index) = &self.parts[at].content else {
                continue;
            };
            let moves = Placed {
                layout: self,
                by_position,
                changes,
            };
            let renewed = indexes::renew(&self.parts[at].header, &index.old_payload, &moves);

            self.had_stale_entry |= renewed.had_stale_entry;
            if let Content::Index(index) = &mut self.parts[at].content {
                let is_left_out = renewed.bytes.is_empty();
                has_changed |=
                    index.new.len() != renewed.bytes.len() || index.is_left_out != is_left_out;

                index.is_left_out = is_left_out;
                index.new = renewed.bytes;
            }
        }
        has_changed
    }
}

struct Placed<'a> {
    layout: &'a Layout<'a>,
    /// The index of the part that was at each position.
    by_position: &'a HashMap<u64, usize>,
    changes: &'a Changes,
}

impl Placed<'_> {
    fn part(&self, position: u64) -> Option<&Part> {
        Some(&self.layout.parts[*self.by_position.get(&position)?])
    }
}

impl Moves for Placed<'_> {
    fn element(&self, id: Id, position: u64) -> Option<u64> {
        let part = self.part(position).filter(|part| part.header.id == id)?;

        Some(part.new.start)
    }

    fn block(&self, cluster: u64, name: BlockName) -> Option<BlockName> {
        let Content::Cluster(cluster) = &self.part(cluster)?.content else {
            return None;
        };
        let index = cluster
            .renamed
            .binary_search_by_key(&name, |&(old, _)| old)
            .ok()?;

        Some(match cluster.renamed[index].1 {
            BlockName::Position(offset) => {
                BlockName::Position(cluster.placing.moved(offset, &cluster.links))
            }
            number => number,
        })
    }

    fn is_left_out(&self, position: u64) -> bool {
        match self.part(position).map(|part| &part.content) {
            Some(Content::New(bytes)) => bytes.is_empty(),
            Some(Content::Index(index)) => index.is_left_out,
            _ => false,
        }
    }

    fn is_cut(&self, cluster: u64) -> bool {
        let content = self.part(cluster).map(|part| &part.content);

        matches!(content, Some(Content::Cluster(cluster)) if cluster.is_cut)
    }

    fn drops_track(&self, number: u64) -> bool {
        let track = self.layout.segment.index_of(number);

        track.is_some_and(|track| self.changes.drops(track))
    }
}
