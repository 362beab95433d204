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

/// The index of a top-level box among those of its batch.
pub(crate) type Slot = usize;

/// A `moov` or `moof`.
pub(crate) struct Header {
    pub slot: Slot,
    pub node: Node,
}

/// One run of one table. The indexes are narrow, since a file may have a run for every sample.
#[derive(Clone, Copy)]
pub(crate) struct RunId {
    table: u32,
    run: u32,
}

impl RunId {
    /// The index of its table in the batch.
    pub fn table(self) -> usize {
        self.table as usize
    }
}

pub(crate) struct Batch {
    pub movie: Arc<Movie>,
    pub start: u64,
    pub end: u64,
    pub boxes: Vec<TopBox>,
    pub headers: Vec<Header>,
    pub tables: Vec<SampleTable>,
    /// All runs that have bytes, in file order. No two overlap.
    pub order: Vec<RunId>,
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

/// Its headers and tables.
impl Batch {
    pub fn moov(&self) -> Option<&Node> {
        self.header_nodes().find(|node| node.is(b"moov"))
    }

    pub fn moof_count(&self) -> u64 {
        self.header_nodes().filter(|node| node.is(b"moof")).count() as u64
    }

    fn header_nodes(&self) -> impl Iterator<Item = &Node> {
        self.headers.iter().map(|header| &header.node)
    }

    /// Whether `moov` itself lists samples, or promises no fragments.
    pub fn is_progressive(&self) -> bool {
        let is_filled_stbl = |table: &SampleTable| !table.is_fragment() && table.len() > 0;

        !self.movie.has_mvex || self.tables.iter().any(is_filled_stbl)
    }

    /// The boxes among which a table may have its encryption data. FFmpeg puts the `senc` of a
    /// progressive track in `stbl`, and the standard in `trak`.
    pub fn boxes_around(
        &self,
        table: &SampleTable,
    ) -> Result<impl Iterator<Item = &Node> + Clone + use<'_>> {
        let header = &self.headers[table.header].node;
        let container = table.container(header)?;
        let parent = &header.children[table.child];

        Ok(container.children.iter().chain(&parent.children))
    }

    /// Finds each table's `trak` or `traf` again, after boxes were added or removed beside them.
    pub fn renumber_tables(&mut self) {
        for tables in self.tables.chunk_by_mut(|a, b| a.header == b.header) {
            let kind = if tables[0].is_fragment() {
                b"traf"
            } else {
                b"trak"
            };
            let children = &self.headers[tables[0].header].node.children;
            let indexes = (0..children.len()).filter(|&index| children[index].is(kind));

            for (table, index) in tables.iter_mut().zip(indexes) {
                table.child = index;
            }
        }
    }

    /// A box inside a `moov` or `moof` where ISO/IEC 14496-12 (Table 1) does not allow it, as
    /// happens when a size of 0 swallows what follows.
    pub fn misplaced_box(&self) -> Option<String> {
        self.header_nodes().find_map(misplaced_descendant)
    }

    /// Fails if there is any sign of encryption, or damage that the output would inherit.
    pub fn require_clear(&self) -> Result<()> {
        let pssh_flaw = self.header_nodes().flat_map(pssh_flaws).next();
        if let Some(flaw) = pssh_flaw.or_else(|| self.misplaced_box()) {
            return Err(Error::damaged(flaw));
        }

        for table in &self.tables {
            self.require_clear_table(table)?;
        }
        Ok(())
    }

    fn require_clear_table(&self, table: &SampleTable) -> Result<()> {
        let track = &self.movie.tracks[table.track];
        let mut boxes = self.boxes_around(table)?;

        let has_sinf = !table.is_fragment() && self.movie.traks[table.track].is_encrypted();
        if has_sinf || boxes.clone().any(|node| is_senc(node) || is_seig(node)) {
            return Err(
                Error::new(Code::AlreadyEncrypted, "it is encrypted already")
                    .advise("Give the clear source, or decrypt it first")
                    .in_track(track.id),
            );
        }

        if track.kind.is_media() && boxes.any(is_encryption_aux) {
            let message = "it has saiz and saio boxes that players would take for IVs, so it \
                           seems to be encrypted already";
            return Err(Error::new(Code::AlreadyEncrypted, message)
                .advise("Give the clear source")
                .in_track(track.id));
        }
        Ok(())
    }
}

fn misplaced_descendant(parent: &Node) -> Option<String> {
    parent.children.iter().find_map(|child| {
        let is_misplaced = match &child.kind().0 {
            b"moov" | b"moof" | b"mdat" | b"sidx" | b"mfra" => true,
            b"trak" | b"mvex" => !parent.is(b"moov"),
            b"traf" => !parent.is(b"moof"),
            _ => false,
        };
        if !is_misplaced {
            return misplaced_descendant(child);
        }

        Some(format!(
            "a {} box lies inside {}, where no player looks for it",
            child.kind(),
            parent.kind()
        ))
    })
}

/// Where its samples lie.
impl Batch {
    pub fn run(&self, id: RunId) -> &Run {
        &self.tables[id.table()].runs[id.run as usize]
    }

    /// The box whose payload holds all of `range`.
    pub fn box_holding(&self, range: &Range<u64>) -> Option<Slot> {
        let slot = self.boxes.partition_point(|top| top.end <= range.start);
        let top = self.boxes.get(slot)?;

        (top.payload <= range.start && range.end <= top.end).then_some(slot)
    }

    pub fn box_holding_run(&self, run: &Run) -> Option<Slot> {
        self.box_holding(&(run.offset..run.end()))
    }

    /// Whether any sample has a byte in `range`.
    pub fn has_samples_in(&self, range: &Range<u64>) -> bool {
        let next = self
            .order
            .partition_point(|&id| self.run(id).end() <= range.start);

        self.order
            .get(next)
            .is_some_and(|&id| self.run(id).offset < range.end)
    }

    /// The bytes of media data that no sample covers.
    pub fn unlisted_bytes(&self) -> u64 {
        let media = self.boxes.iter().filter(|top| top.is_media_data());
        let held: u64 = media.map(|top| top.end - top.payload).sum();

        let runs = self.order.iter().map(|&id| self.run(id));
        let listed: u64 = runs
            .filter(|run| self.is_media_data(&(run.offset..run.end())))
            .map(|run| run.len)
            .sum();

        held - listed
    }

    /// How many bytes of `ranges` lie in media data.
    pub fn media_bytes_in(&self, ranges: &[Range<u64>]) -> u64 {
        ranges
            .iter()
            .filter(|range| self.is_media_data(range))
            .map(|range| range.end - range.start)
            .sum()
    }

    fn is_media_data(&self, range: &Range<u64>) -> bool {
        self.box_holding(range)
            .is_some_and(|slot| self.boxes[slot].is_media_data())
    }

    /// Fills `order`, and checks that each sample has bytes of its own inside a box of this batch.
    pub(crate) fn order_runs(&mut self) -> Result<()> {
        let mut order = Vec::new();
        for (table, SampleTable { runs, .. }) in (0..).zip(&self.tables) {
            let ids = (0..runs.len() as u32).map(|run| RunId { table, run });
            order.extend(ids.filter(|&id| self.run(id).len > 0));
        }
        order.sort_by_key(|&id| self.run(id).offset);

        let mut previous_end = 0;
        for &id in &order {
            let table = &self.tables[id.table()];
            let run = self.run(id);

            self.check_run(run, previous_end).map_err(|error| {
                error
                    .in_track(self.movie.tracks[table.track].id)
                    .in_sample(table.number(run.first as usize))
                    .at(run.offset)
            })?;
            previous_end = run.end();
        }

        self.order = order;
        Ok(())
    }

    fn check_run(&self, run: &Run, previous_end: u64) -> Result<()> {
        if run.offset < previous_end {
            return Err(Error::damaged("its bytes overlap those of another sample"));
        }

        match self.box_holding_run(run) {
            Some(slot) if !self.boxes[slot].is_structure() => Ok(()),
            None if run.end() > self.end => {
                let message = format!(
                    "the tables put samples up to byte {}, but the input ends after {}",
                    grouped(run.end()),
                    grouped(self.end)
                );
                let hint = "It is truncated or damaged; copy or encode it again";
                Err(Error::truncated(message).advise(hint))
            }
            None if run.offset < self.start => {
                let message = "its bytes lie in an earlier fragment";
                Err(Error::unsupported(message).advise("Remux the file first"))
            }
            _ => Err(Error::damaged(
                "its bytes overlap a box header or the file's own tables",
            )),
        }
    }
}
