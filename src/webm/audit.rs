//! Finds what is untrue in the structure of a Matroska file, and what players refuse in it.

use std::collections::HashMap;
use std::ops::Range;

use super::cluster::Cluster;
use super::crc::has_stale_crc;
use super::ebml::{Element, Header};
use super::ids::{self, Id};
use super::index::{BlockName, Cue, Seek};
use super::mse;
use super::reader::SegmentChild;
use super::scale::Nanos;
use super::segment::Segment;
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Result, limits};
use crate::io::Source;

#[derive(Clone, Copy)]
pub(crate) enum Flaw {
    SeekHead,
    Cues,
    /// `Position` or `PrevSize`.
    ClusterLink,
    Crc,
    /// Media Source Extensions refuse it.
    Refused,
}

/// Takes each flaw, with what a message says of it.
pub(crate) type Tell<'t> = &'t mut dyn FnMut(Flaw, String);

/// Follows the children of the Segment in one file.
#[derive(Default)]
pub(crate) struct Audit {
    /// Whether positions count from this file. Those of a media segment do not.
    has_head: bool,
    /// The ID of each child, by its position.
    children: HashMap<u64, Id>,
    /// The blocks of each Cluster, by its position.
    clusters: HashMap<u64, Vec<BlockFacts>>,
    previous_cluster: Option<Range<u64>>,
    /// The payloads of each `SeekHead` and `Cues`.
    indexes: Vec<Vec<u8>>,
}

struct BlockFacts {
    relative_position: u64,
    track_number: u64,
    /// `None` before time 0.
    timestamp: Option<u64>,
}

fn is_for_browsers(segment: &Segment) -> bool {
    segment.is_encrypted() && mse::knows_codecs(segment.tracks.iter())
}

fn refused(what: &str) -> String {
    format!("Chromium's Media Source Extensions refuse {what}")
}

impl Audit {
    /// For the file that holds the head of `segment`.
    pub fn of_head(segment: &Segment, source: &mut Source<'_>, tell: Tell<'_>) -> Result<Self> {
        if is_for_browsers(segment) {
            let info_end = segment.info.map(|info| info.end()).transpose()?;
            if info_end != Some(segment.entries.start) {
                tell(
                    Flaw::Refused,
                    refused("a file whose Tracks does not follow its Info directly"),
                );
            }

            let entries = segment.entries.load(source)?;
            for name in Element(&entries)
                .all(ids::TRACK_ENTRY)
                .flat_map(mse::refused_in)
            {
                tell(Flaw::Refused, refused(&format!("the element {name}")));
            }
        }

        Ok(Self {
            has_head: true,
            ..Self::default()
        })
    }

    pub fn add(
        &mut self,
        child: &SegmentChild,
        segment: &Segment,
        source: &mut Source<'_>,
        tell: Tell<'_>,
    ) -> Result<()> {
        let header = child.header();
        if ids::is_above_blocks(header.id) {
            check_crc(header, child.bytes().end, source, tell)?;
        }
        if let SegmentChild::Cluster(cluster) = child {
            check_blocks(cluster, segment, source, tell)?;
        }
        if !self.has_head {
            return Ok(());
        }

        let position = segment.position_of(header.start);
        self.children.insert(position, header.id);
        limits::SEGMENT_CHILDREN.check(self.children.len() as u64)?;

        match child {
            SegmentChild::Cluster(cluster) => self.add_cluster(cluster, position, source, tell)?,
            _ if matches!(header.id, ids::SEEK_HEAD | ids::CUES) => {
                self.indexes.push(header.load(source)?)
            }
            _ => {}
        }
        Ok(())
    }

    fn add_cluster(
        &mut self,
        cluster: &Cluster,
        position: u64,
        source: &mut Source<'_>,
        tell: Tell<'_>,
    ) -> Result<()> {
        let start = cluster.header.start;
        let mut check = |id: Id, name: &str, right: [u64; 2]| -> Result<()> {
            // A live stream states 0.
            let stated = cluster
                .find(id)
                .map(|field| field.read_uint(source))
                .transpose()?;
            if let Some(stated) = stated.filter(|stated| *stated != 0 && !right.contains(stated)) {
                let [start, stated, right] = [start, stated, right[0]].map(grouped);
                tell(
                    Flaw::ClusterLink,
                    format!("the Cluster at byte {start} has a {name} of {stated}, not {right}"),
                );
            }
            Ok(())
        };

        check(ids::POSITION, "Position", [position; 2])?;
        if let Some(previous) = self.previous_cluster.replace(start..cluster.end) {
            check(
                ids::PREV_SIZE,
                "PrevSize",
                [previous.end - previous.start, start - previous.start],
            )?;
        }

        let facts = cluster.blocks.iter().map(|block| BlockFacts {
            relative_position: block.stored.element.start - cluster.header.payload,
            track_number: block.stored.block.track,
            timestamp: (Nanos::from(cluster.timestamp()) + Nanos::from(block.stored.block.time))
                .try_into()
                .ok(),
        });
        self.clusters.insert(position, facts.collect());
        Ok(())
    }

    /// Holds the indexes against all that has been seen.
    pub fn finish(self, tell: Tell<'_>) {
        for index in self.indexes.iter().map(|payload| Element(payload)) {
            for Seek { id, position } in Seek::all_in(index) {
                if self.children.get(&position) != Some(&id) {
                    let position = grouped(position);
                    tell(
                        Flaw::SeekHead,
                        format!(
                            "SeekHead points at position {position}, where no element {id:#X} starts"
                        ),
                    );
                }
            }

            for (time, cue) in Cue::all_in(index) {
                if let Some(flaw) = self.cue_flaw(time, cue) {
                    tell(
                        Flaw::Cues,
                        format!("the cue for the timestamp {} {flaw}", grouped(time)),
                    );
                }
            }
        }
    }

    fn cue_flaw(&self, time: u64, cue: Cue<'_>) -> Option<&'static str> {
        let Some(blocks) = self.clusters.get(&cue.cluster_position()) else {
            return Some("points where no Cluster starts");
        };

        cue.block_names().find_map(|name| {
            let index = match name {
                BlockName::Position(position) => blocks
                    .binary_search_by_key(&position, |own| own.relative_position)
                    .ok(),
                BlockName::Number(number) => usize::try_from(number)
                    .ok()
                    .and_then(|number| number.checked_sub(1)),
            };

            match index.and_then(|index| blocks.get(index)) {
                None => Some("points where no block of its Cluster starts"),
                Some(block)
                    if (block.track_number, block.timestamp)
                        != (cue.track_number(), Some(time)) =>
                {
                    Some("points at a block of another track or time")
                }
                Some(_) => None,
            }
        })
    }
}

fn check_crc(element: &Header, end: u64, source: &mut Source<'_>, tell: Tell<'_>) -> Result<()> {
    if has_stale_crc(element, end, source)? {
        tell(
            Flaw::Crc,
            format!(
                "the CRC-32 of the element at byte {} is wrong",
                grouped(element.start)
            ),
        );
    }
    Ok(())
}

fn check_blocks(
    cluster: &Cluster,
    segment: &Segment,
    source: &mut Source<'_>,
    tell: Tell<'_>,
) -> Result<()> {
    for block in &cluster.blocks {
        let element = &block.stored.element;
        if element.id == ids::BLOCK_GROUP {
            check_crc(element, element.end()?, source, tell)?;
        }
    }
    if !is_for_browsers(segment) {
        return Ok(());
    }

    // Lacing in an encrypted track is a fault of its samples.
    let mut blocks = cluster.blocks.iter();
    let times = blocks
        .clone()
        .map(|block| (block.track, block.stored.block.time.into()));
    if blocks.any(|block| block.stored.is_laced() && !segment.encodings[block.track].is_encrypted())
    {
        tell(Flaw::Refused, refused("laced blocks"));
    }
    if mse::goes_back(times, &segment.tracks) {
        tell(
            Flaw::Refused,
            refused("block times that go back inside a Cluster"),
        );
    }
    Ok(())
}
