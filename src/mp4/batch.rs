//! A row of top-level boxes that holds both some tables and the samples they describe.

use std::ops::Range;
use std::sync::Arc;

use super::boxes::top::TopBox;
use super::boxes::tree::Node;
use super::movie::Movie;
use super::protection::aux_info::{is_encryption_aux, is_senc};
use super::protection::pssh::pssh_flaws;
use super::protection::sinf::is_seig;
use super::tables::table::{Run, SampleTable};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Result};

/// A `moov` or `moof`.
pub(crate) struct Header {
    /// Its index among the batch's boxes.
    pub slot: usize,
    pub node: Node,
}

pub(crate) struct Batch {
    pub movie: Arc<Movie>,
    pub start: u64,
    pub end: u64,
    pub boxes: Vec<TopBox>,
    pub headers: Vec<Header>,
    pub tables: Vec<SampleTable>,
    /// The table and run indexes of all runs that have bytes, in file order. No two overlap.
    pub order: Vec<(u32, u32)>,
}

/// Says that there are `bytes` of media data outside all samples, unless they are few enough to be
/// padding.
pub(crate) fn describe_unlisted(bytes: u64) -> Option<String> {
    const PADDING: u64 = 32;

    (bytes >= PADDING).then(|| {
        format!(
            "{} bytes of media data belong to no sample of any track",
            grouped(bytes)
        )
    })
}

impl Batch {
    /// The bytes of media data that no sample covers.
    pub fn unlisted_bytes(&self) -> u64 {
        let media = self.boxes.iter().filter(|top| top.is_media_data());
        let held: u64 = media.map(|top| top.end - top.payload).sum();

        let runs = self.order.iter().map(|&run| self.run(run));
        held - runs
            .filter(|run| self.is_media_data(run.offset..run.end()))
            .map(|run| run.len)
            .sum::<u64>()
    }

    /// How many bytes of `ranges` lie in media data.
    pub fn media_bytes_in(&self, ranges: &[Range<u64>]) -> u64 {
        ranges
            .iter()
            .filter(|&range| self.is_media_data(range.clone()))
            .map(|range| range.end - range.start)
            .sum()
    }

    fn is_media_data(&self, range: Range<u64>) -> bool {
        self.box_holding(range.start, range.end)
            .is_some_and(|slot| self.boxes[slot].is_media_data())
    }
    pub fn moov(&self) -> Option<&Node> {
        self.headers
            .iter()
            .map(|header| &header.node)
            .find(|node| node.is(b"moov"))
    }

    pub fn moof_count(&self) -> u64 {
        self.headers
            .iter()
            .filter(|header| header.node.is(b"moof"))
            .count() as u64
    }

    /// Whether `moov` itself lists samples, or promises no fragments.
    pub fn is_progressive(&self) -> bool {
        !self.movie.has_mvex
            || self
                .tables
                .iter()
                .any(|table| !table.is_fragment() && table.len() > 0)
    }

    /// Finds each table's `trak` or `traf` again, after boxes were added or removed beside them.
    pub fn renumber_tables(&mut self) {
        for tables in self.tables.chunk_by_mut(|a, b| a.header == b.header) {
            let kind = if tables[0].is_fragment() {
                b"traf"
            } else {
                b"trak"
            };
            let children = self.headers[tables[0].header]
                .node
                .children
                .iter()
                .enumerate();

            for (table, (child, _)) in tables
                .iter_mut()
                .zip(children.filter(|(_, node)| node.is(kind)))
            {
                table.child = child;
            }
        }
    }

    /// A box inside a `moov` or `moof` where ISO/IEC 14496-12 (Table 1) does not allow it, as
    /// happens when a size of 0 swallows what follows.
    pub fn misplaced_box(&self) -> Option<String> {
        fn search(parent: &Node) -> Option<String> {
            parent.children.iter().find_map(|child| {
                let is_misplaced = match &child.kind().0 {
                    b"moov" | b"moof" | b"mdat" | b"sidx" | b"mfra" => true,
                    b"trak" | b"mvex" => !parent.is(b"moov"),
                    b"traf" => !parent.is(b"moof"),
                    _ => false,
                };
                if is_misplaced {
                    return Some(format!(
                        "a {} box lies inside {}, where no player looks for it",
                        child.kind(),
                        parent.kind()
                    ));
                }
                search(child)
            })
        }

        self.headers.iter().find_map(|header| search(&header.node))
    }

    /// Fails if there is any sign of encryption, or damage that the output would inherit.
    pub fn require_clear(&self) -> Result<()> {
        let pssh_flaw = self
            .headers
            .iter()
            .flat_map(|header| pssh_flaws(&header.node))
            .next();
        if let Some(flaw) = pssh_flaw.or_else(|| self.misplaced_box()) {
            return Err(Error::damaged(flaw));
        }
        for table in &self.tables {
            let (track, header) = (
                &self.movie.tracks[table.track],
                &self.headers[table.header].node,
            );
            let mut beside = table
                .container(header)?
                .children
                .iter()
                .chain(&header.children[table.child].children);
            if !table.is_fragment() && self.movie.traks[table.track].is_encrypted()
                || beside.clone().any(|node| is_senc(node) || is_seig(node))
            {
                return Err(
                    Error::new(Code::AlreadyEncrypted, "it is encrypted already")
                        .advise("Give the clear source, or decrypt it first")
                        .in_track(track.id),
                );
            }
            if track.kind.is_media() && beside.any(is_encryption_aux) {
                return Err(Error::new(
                    Code::AlreadyEncrypted,
                    "it has saiz and saio boxes that players would take for IVs, so it seems to \
                     be encrypted already",
                )
                .advise("Give the clear source")
                .in_track(track.id));
            }
        }
        Ok(())
    }

    pub fn run(&self, (table, run): (u32, u32)) -> &Run {
        &self.tables[table as usize].runs[run as usize]
    }

    /// The index of the box whose payload holds all of `start..end`.
    pub fn box_holding(&self, start: u64, end: u64) -> Option<usize> {
        let slot = self.boxes.partition_point(|top| top.end <= start);
        self.boxes
            .get(slot)
            .filter(|top| top.payload <= start && end <= top.end)
            .map(|_| slot)
    }

    /// Whether any sample has a byte in `start..end`.
    pub fn has_samples_in(&self, start: u64, end: u64) -> bool {
        let next = self
            .order
            .partition_point(|&run| self.run(run).end() <= start);
        self.order
            .get(next)
            .is_some_and(|&run| self.run(run).offset < end)
    }

    /// Fills `order`, and checks that each sample has bytes of its own inside a box of this batch.
    pub(crate) fn order_runs(&mut self) -> Result<()> {
        let mut order = Vec::new();
        for (index, table) in (0..).zip(&self.tables) {
            order.extend(
                (0..)
                    .zip(&table.runs)
                    .filter(|(_, run)| run.len > 0)
                    .map(|(run, _)| (index, run)),
            );
        }
        order.sort_by_key(|&run| self.run(run).offset);
        let mut covered = 0;
        for &(index, run) in &order {
            let (table, run) = (&self.tables[index as usize], self.run((index, run)));
            let error = match self.box_holding(run.offset, run.end()) {
                _ if run.offset < covered => {
                    Error::damaged("its bytes overlap those of another sample")
                }
                Some(slot) if !self.boxes[slot].is_structure() => {
                    covered = run.end();
                    continue;
                }
                None if run.end() > self.end => Error::truncated(format!(
                    "the tables put samples up to byte {}, but the input ends after {}",
                    grouped(run.end()),
                    grouped(self.end)
                ))
                .advise("It is truncated or damaged; copy or encode it again"),
                None if run.offset < self.start => {
                    Error::unsupported("its bytes lie in an earlier fragment")
                        .advise("Remux the file first")
                }
                _ => Error::damaged("its bytes overlap a box header or the file's own tables"),
            };
            return Err(error
                .in_track(self.movie.tracks[table.track].id)
                .in_sample(table.number(run.first as usize))
                .at(run.offset));
        }
        self.order = order;
        Ok(())
    }
}
