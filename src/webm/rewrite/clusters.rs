//! Plans and writes one Cluster at a time.

use std::ops::Range;

use super::blocks::BlockWriter;
use super::links::{Link, Placing};
use super::order::{self, NewBlock};
use super::transform::{Changes, WebmTransform};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Log, Result, Warn, limits};
use crate::io::{Sink, Source};
use crate::webm::cluster::{Child, Cluster, RelativeTime};
use crate::webm::crc::{self, has_stale_crc};
use crate::webm::ebml::Header;
use crate::webm::frames::FramePlans;
use crate::webm::ids;
use crate::webm::index::BlockName;
use crate::webm::pieces::Pieces;
use crate::webm::renew::Number;
use crate::webm::segment::Segment;

pub(super) struct ClusterEditor<'a> {
    segment: &'a Segment,
    pub changes: Changes,
    log: &'a Log<'a>,
    plans: FramePlans,
    blocks: Vec<NewBlock>,

    // These three are of the Cluster that was planned last.
    pieces: Pieces,
    pub links: Vec<Link>,
    /// For each block of the input, where its first frame has gone.
    places: Vec<Option<BlockPlace>>,
}

#[derive(Clone, Copy)]
struct BlockPlace {
    offset: u64,
    number: u64,
}

impl<'a> ClusterEditor<'a> {
    pub fn new(segment: &'a Segment, changes: Changes, log: &'a Log<'a>) -> Self {
        Self {
            segment,
            changes,
            log,
            plans: FramePlans::default(),
            blocks: Vec::new(),
            pieces: Pieces::default(),
            links: Vec::new(),
            places: Vec::new(),
        }
    }

    /// Returns the length of its data. Without a `placing`, its links stay as they are.
    pub fn plan(
        &mut self,
        cluster: &Cluster,
        placing: Option<&Placing>,
        transform: &mut impl WebmTransform,
        source: &mut Source<'_>,
    ) -> Result<u64> {
        self.plans.reset(cluster.frames.len());
        transform.plan(self.segment, cluster, source, &mut self.plans)?;
        order::list(
            cluster,
            self.segment,
            &self.changes,
            self.log,
            &mut self.blocks,
        )?;

        let others = cluster.children.len() - cluster.blocks.len();
        limits::CLUSTER_ITEMS.check_output((self.blocks.len() + others) as u64)?;

        self.pieces.clear();
        self.links.clear();
        self.places.clear();
        self.places.resize(cluster.blocks.len(), None);
        self.add_children(cluster, placing, source)?;
        Ok(self.pieces.len())
    }

    /// Whatever the order of the blocks, the other children keep their places among them.
    fn add_children(
        &mut self,
        cluster: &Cluster,
        placing: Option<&Placing>,
        source: &mut Source<'_>,
    ) -> Result<()> {
        let shift = order::needed_shift(&self.blocks, cluster)?;
        let mut slots = vec![0; cluster.blocks.len()];
        for new in &self.blocks {
            slots[new.block] += 1;
        }

        let mut slots = slots.into_iter();
        let mut added = 0;
        let mut checksum = None;
        for (index, child) in cluster.children.iter().enumerate() {
            match child {
                Child::Block => {
                    let count = slots.next().unwrap_or(0);
                    self.add_blocks(cluster, added..added + count, shift, source)?;
                    added += count;
                }
                Child::Other(header) if index == 0 && crc::is_checksum(header) => {
                    checksum = Some(self.pieces.start_checksum(header.start..header.payload));
                }
                Child::Other(header) => self.add_other(header, placing, shift, source)?,
            }
        }

        if let Some(checksum) = checksum {
            self.pieces.end_checksum(checksum);
        }
        Ok(())
    }

    fn add_blocks(
        &mut self,
        cluster: &Cluster,
        indexes: Range<usize>,
        shift: RelativeTime,
        source: &mut Source<'_>,
    ) -> Result<()> {
        let writer = BlockWriter {
            cluster,
            plans: &self.plans,
            shift,
        };

        for index in indexes {
            let new = &self.blocks[index];
            self.places[new.block].get_or_insert(BlockPlace {
                offset: self.pieces.len(),
                number: index as u64 + 1,
            });
            writer.add(new, source, &mut self.pieces)?;
        }
        Ok(())
    }

    fn add_other(
        &mut self,
        header: &Header,
        placing: Option<&Placing>,
        shift: RelativeTime,
        source: &mut Source<'_>,
    ) -> Result<()> {
        if !matches!(header.id, ids::TIMESTAMP | ids::POSITION | ids::PREV_SIZE) {
            self.pieces.copy(header.start..header.end()?);
            return Ok(());
        }

        let number = Number {
            header: *header,
            value: header.read_uint(source)?,
        };
        let value = if header.id == ids::TIMESTAMP {
            number.value.saturating_add_signed(shift)
        } else {
            let offset = self.pieces.len();
            self.links.push(Link { number, offset });
            placing.map_or(number.value, |placing| placing.value_of(&number))
        };

        self.pieces.push(|out| number.renew(value, out));
        Ok(())
    }

    /// The new name of a block of the Cluster that was planned last.
    pub fn rename(&self, cluster: &Cluster, name: BlockName) -> Option<BlockName> {
        let index = cluster.block_index(name)?;
        let place = self.places[index]?;

        Some(match name {
            BlockName::Position(_) => BlockName::Position(place.offset),
            BlockName::Number(_) => BlockName::Number(place.number),
        })
    }

    pub fn write(
        &mut self,
        cluster: &Cluster,
        placing: &Placing,
        transform: &mut impl WebmTransform,
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        let len = self.plan(cluster, Some(placing), transform, source)?;

        if !cluster.is_cut() && has_stale_crc(&cluster.header, cluster.end, source)? {
            let message = format!(
                "the CRC-32 of the Cluster at byte {} is wrong, so its frames may be damaged. The \
                 output has a new one",
                grouped(cluster.header.start)
            );
            self.log.warn(Warn::StaleCrc, message);
        }

        let mut header = Vec::new();
        cluster.header.renew(len, &mut header);
        sink.write(&header)?;
        self.pieces
            .write(&self.plans, source, sink, |frame| transform.follow(frame))
    }
}
