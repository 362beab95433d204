//! Sets every offset that points at samples, auxiliary data or items: `stco`, `co64`, `trun`,
//! `saio` and `iloc`.

use super::arrangement::{Arrangement, Content, MovedFields};
use super::offsets::{InputPos, OffsetMap, OutputPos};
use super::records::NewRecords;
use crate::diagnostics::{Error, Result};
use crate::io::Source;
use crate::mp4::batch::{Batch, Header, Slot};
use crate::mp4::boxes::iloc::{self, BoxPath};
use crate::mp4::boxes::tree::Node;
use crate::mp4::protection::aux_info::Saio;
use crate::mp4::tables::table::SampleTable;
use crate::mp4::tables::{stbl, traf};

/// What the offsets of a batch point at, noted before any of them is overwritten.
pub(super) struct Links {
    /// One for each table.
    aux_links: Vec<AuxLinks>,
    item_links: Vec<ItemLinks>,
}

/// What the `saio` boxes of one table point at.
struct AuxLinks {
    /// One for each `saio`, in order.
    targets: Vec<SaioTarget>,
    new_records: Option<NewRecords>,
}

enum SaioTarget {
    Input(Vec<InputPos>),
    NewRecords,
}

/// An `iloc` as it was read, and the way to it from its top-level box.
struct ItemLinks {
    slot: Slot,
    path: BoxPath,
    original: Node,
}

/// Where the bytes of the input are in one placing of the batch.
struct Moves<'a> {
    map: &'a OffsetMap,
    fields: MovedFields,
}

impl Moves<'_> {
    fn find(&self, input: InputPos) -> Option<OutputPos> {
        self.map.byte(input).or_else(|| self.fields.find(input))
    }
}

impl Links {
    /// `new_records` has an entry for each table.
    pub fn find(
        batch: &mut Batch,
        arrangement: &mut Arrangement,
        new_records: Vec<Option<NewRecords>>,
        source: &mut Source<'_>,
    ) -> Result<Self> {
        let mut aux_links = Vec::with_capacity(new_records.len());
        for (table, new_records) in batch.tables.iter().zip(new_records) {
            aux_links.push(AuxLinks::find(
                table,
                &batch.headers[table.header],
                new_records,
            )?);
        }

        Ok(Self {
            aux_links,
            item_links: ItemLinks::find_all(batch, arrangement, source)?,
        })
    }

    /// Places the batch at `start` and sets its offsets. A table that widens moves what follows it,
    /// so this repeats until no size changes; tables never narrow, so it ends.
    pub fn resolve(
        &self,
        batch: &mut Batch,
        arrangement: &mut Arrangement,
        start: OutputPos,
        map: &mut OffsetMap,
    ) -> Result<()> {
        loop {
            let len_before = headers_len(batch);
            let fields = arrangement.place(batch, start, map);
            let moves = Moves { map, fields };

            for (table, aux_links) in batch.tables.iter().zip(&self.aux_links) {
                let header = &mut batch.headers[table.header];
                let base = table_base(table, header, arrangement);
                let saio_offsets = aux_links.offsets(table, header, arrangement, &moves);

                let container = table.container_mut(&mut header.node)?;
                set_run_offsets(container, table, base, map)?;

                for (saio, offsets) in container.all_mut(b"saio").zip(saio_offsets) {
                    let track = batch.movie.tracks[table.track].id;
                    let offsets = offsets.ok_or_else(|| immovable_aux_data().in_track(track))?;
                    Saio::set_offsets(saio, &offsets)?;
                }
            }

            for item_links in &self.item_links {
                item_links.set_offsets(batch, arrangement, &moves)?;
            }

            if headers_len(batch) == len_before {
                return Ok(());
            }
        }
    }
}

fn headers_len(batch: &Batch) -> u64 {
    batch.headers.iter().map(|header| header.node.len()).sum()
}

/// What the offsets of a table count from in the output.
fn table_base(table: &SampleTable, header: &Header, arrangement: &Arrangement) -> OutputPos {
    if table.is_fragment() {
        arrangement.pieces[header.slot].start
    } else {
        OutputPos::FILE_START
    }
}

/// Points each `trun` of a `traf`, or the chunk table of a `stbl`, at its samples.
fn set_run_offsets(
    container: &mut Node,
    table: &SampleTable,
    base: OutputPos,
    map: &OffsetMap,
) -> Result<()> {
    let starts = table
        .runs
        .iter()
        .map(|run| map.nearest(InputPos(run.offset)));

    if table.is_fragment() {
        for (trun, start) in container.all_mut(b"trun").zip(starts) {
            traf::set_data_offset(trun, start.signed_offset_from(base))?;
        }
        return Ok(());
    }

    let mut children = container.children.iter_mut();
    if let Some(chunk_table) = children.find(|child| stbl::is_chunk_table(child)) {
        let offsets: Vec<u64> = starts.map(|OutputPos(start)| start).collect();
        stbl::set_chunk_offsets(chunk_table, &offsets);
    }
    Ok(())
}

impl AuxLinks {
    fn find(table: &SampleTable, header: &Header, new_records: Option<NewRecords>) -> Result<Self> {
        let mut targets = Vec::new();

        for saio in table.container(&header.node)?.all(b"saio") {
            if saio.origin.is_some() {
                let positions = Saio::positions(saio, table.base)?.into_iter();
                targets.push(SaioTarget::Input(positions.map(InputPos).collect()));
            } else {
                targets.push(SaioTarget::NewRecords);
            }
        }
        Ok(Self {
            targets,
            new_records,
        })
    }

    /// The offsets for each `saio`; `None` for one whose data is not in the output, or lies before
    /// its base.
    fn offsets(
        &self,
        table: &SampleTable,
        header: &Header,
        arrangement: &Arrangement,
        moves: &Moves<'_>,
    ) -> Vec<Option<Vec<u64>>> {
        let base = table_base(table, header, arrangement);

        let offsets_to = |target: &SaioTarget| match (target, &self.new_records) {
            (SaioTarget::Input(positions), _) => {
                let moved = positions.iter().map(|&input| moves.find(input));
                moved.map(|output| output?.offset_from(base)).collect()
            }
            (SaioTarget::NewRecords, Some(records)) => {
                let positions = records.positions(table, header, arrangement);
                positions
                    .iter()
                    .map(|output| output.offset_from(base))
                    .collect()
            }
            (SaioTarget::NewRecords, None) => Some(Vec::new()),
        };
        self.targets.iter().map(offsets_to).collect()
    }
}

fn immovable_aux_data() -> Error {
    Error::unsupported("its auxiliary data lies where it cannot be moved")
        .advise("Remux the file first")
        .in_box("saio")
}

impl ItemLinks {
    /// Top-level metadata boxes are loaded on the way, so that they can be changed.
    fn find_all(
        batch: &mut Batch,
        arrangement: &mut Arrangement,
        source: &mut Source<'_>,
    ) -> Result<Vec<Self>> {
        let mut found = Vec::new();

        for slot in 0..batch.boxes.len() {
            let top = batch.boxes[slot];
            if top.is_any(&[b"meta", b"meco"]) {
                arrangement.replace(slot, top.load(source)?);
            }

            let Some(root) = tree_at(batch, arrangement, slot) else {
                continue;
            };
            for path in iloc::expose(root) {
                let original = descendant(root, &path).clone();
                found.push(Self {
                    slot,
                    path,
                    original,
                });
            }
        }
        Ok(found)
    }

    fn set_offsets(
        &self,
        batch: &mut Batch,
        arrangement: &mut Arrangement,
        moves: &Moves<'_>,
    ) -> Result<()> {
        // In a fragment, items are addressed from the moof (14496-12, 8.11.3.3).
        let top = batch.boxes[self.slot];
        let mut input_base = 0;
        let mut output_base = OutputPos::FILE_START;
        if top.is(b"moof") {
            input_base = top.start;
            output_base = arrangement.pieces[self.slot].start;
        }

        let fields = iloc::relocate(&self.original, |offset| {
            let input = InputPos(offset.checked_add(input_base)?);
            moves.find(input)?.offset_from(output_base)
        })?;

        if let Some(root) = tree_at(batch, arrangement, self.slot) {
            descendant(root, &self.path).fields = fields.into();
        }
        Ok(())
    }
}

/// The tree that is written for the box at `slot`, unless that is copied or dropped.
fn tree_at<'a>(
    batch: &'a mut Batch,
    arrangement: &'a mut Arrangement,
    slot: Slot,
) -> Option<&'a mut Node> {
    match &mut arrangement.pieces[slot].content {
        Content::Header { index } => Some(&mut batch.headers[*index].node),
        Content::Replaced(node) => Some(node),
        Content::Copied { .. } | Content::Dropped => None,
    }
}

fn descendant<'a>(root: &'a mut Node, path: &[usize]) -> &'a mut Node {
    path.iter()
        .fold(root, |node, &index| &mut node.children[index])
}
