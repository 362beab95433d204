//! Puts new encryption records into the file.

use super::arrangement::Arrangement;
use super::offsets::OutputPos;
use super::transform::Plan;
use crate::diagnostics::Result;
use crate::mp4::batch::{Batch, Header, Slot};
use crate::mp4::boxes::tree::Node;
use crate::mp4::protection::aux_info::{AuxInfo, Saio, is_saiz_or_saio};
use crate::mp4::protection::records::Records;
use crate::mp4::tables::table::{Run, SampleTable};

/// Where the new records of a table were put. They have no position in the input, and none in the
/// output until the batch is placed.
pub(super) enum NewRecords {
    /// In the `senc` that is this child of the table's `trak` or `traf`.
    InSenc { child: usize },
    /// Among the bytes added to the piece at `slot`. `saio` must point at each of `offsets` there.
    InMediaData { slot: Slot, offsets: Vec<u64> },
}

impl NewRecords {
    /// What the new `saio` of `table` must point at, given its `moov` or `moof`.
    pub fn positions(
        &self,
        table: &SampleTable,
        header: &Header,
        arrangement: &Arrangement,
    ) -> Vec<OutputPos> {
        match self {
            Self::InSenc { child } => {
                let parent = &header.node.children[table.child];
                let parent_start = arrangement.pieces[header.slot].child_starts[table.child];
                let into_senc = parent.children[*child].header_len() + Records::SENC_HEADER_LEN;

                let senc_offset = parent.child_offsets().nth(*child);
                Vec::from_iter(senc_offset.map(|offset| parent_start + offset + into_senc))
            }
            Self::InMediaData { slot, offsets } => {
                let start = arrangement.pieces[*slot].added_start;

                offsets.iter().map(|&offset| start + offset).collect()
            }
        }
    }
}

/// Adds the boxes for each plan's records. Returns, for each table, where they are.
pub(super) fn add(
    batch: &mut Batch,
    plans: &[Option<impl Plan>],
    arrangement: &mut Arrangement,
) -> Result<Vec<Option<NewRecords>>> {
    let record_slots = record_slots(batch);
    let mut added = Vec::with_capacity(plans.len());

    for (table, plan) in batch.tables.iter().zip(plans) {
        let Some((records, wanted)) = plan.as_ref().and_then(Plan::records) else {
            added.push(None);
            continue;
        };
        let form = records.form(wanted);
        let header = &mut batch.headers[table.header];

        if form != AuxInfo::Senc {
            let track = batch.movie.tracks[table.track].id;
            let saiz = records
                .encode_saiz(table.samples_before)
                .map_err(|error| error.in_track(track))?;
            add_saiz_and_saio(table.container_mut(&mut header.node)?, saiz);
        }

        added.push(Some(if form == AuxInfo::Saio {
            add_to_media_data(
                records,
                table,
                header,
                record_slots[table.header],
                arrangement,
            )
        } else {
            add_senc(records, &mut header.node.children[table.child])
        }));
    }
    Ok(added)
}

fn add_saiz_and_saio(container: &mut Node, saiz: Node) {
    // Some players look only at the first pair, whatever its type.
    let first_pair = container.children.iter().position(is_saiz_or_saio);
    let index = first_pair.unwrap_or(container.push_index());

    container.children.insert(index, saiz);
    container.children.insert(index + 1, Saio::placeholder());
}

fn add_senc(records: &Records, parent: &mut Node) -> NewRecords {
    let child = parent.push_index();
    parent.children.insert(child, records.encode_senc());

    NewRecords::InSenc { child }
}

fn add_to_media_data(
    records: &Records,
    table: &SampleTable,
    header: &mut Header,
    slot: Slot,
    arrangement: &mut Arrangement,
) -> NewRecords {
    // The header is now followed by an mdat of its own.
    if slot == header.slot {
        header.node.header = header.node.header.sized();
    }

    let added = &mut arrangement.pieces[slot].added;
    let start = added.len();
    added.extend_from_slice(records.bytes());

    // Without senc, Chromium needs an offset for each run of a fragment.
    let offset_count = if table.is_fragment() {
        table.runs.len()
    } else {
        1
    };
    let runs = table.runs.iter().take(offset_count);
    let offsets = runs
        .map(|run| (start + records.start(run.first as usize)) as u64)
        .collect();

    NewRecords::InMediaData { slot, offsets }
}

/// For each header, the box that takes its records: the `mdat` with its first sample, since Media3
/// reads only forwards; or else the header itself, which then gains an `mdat`.
fn record_slots(batch: &Batch) -> Vec<Slot> {
    let mut first_runs = vec![None; batch.headers.len()];
    for &id in &batch.order {
        first_runs[batch.tables[id.table()].header].get_or_insert(batch.run(id));
    }

    let headers = batch.headers.iter().zip(first_runs);
    headers
        .map(|(header, run)| reachable_mdat(batch, header, run).unwrap_or(header.slot))
        .collect()
}

/// The `mdat` that holds `run`, if a `saio` in `header` can point into it.
fn reachable_mdat(batch: &Batch, header: &Header, run: Option<&Run>) -> Option<Slot> {
    let slot = batch.box_holding_run(run?)?;
    // An offset in a traf cannot point backwards.
    let is_reachable = slot > header.slot || header.node.is(b"moov");

    (batch.boxes[slot].is(b"mdat") && is_reachable).then_some(slot)
}
