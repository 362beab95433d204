//! Puts new encryption records into the file.

use super::Plan;
use super::layout::{Content, Layout};
use crate::diagnostics::Result;
use crate::mp4::batch::Batch;
use crate::mp4::protection::aux_info::{AuxInfo, Records, Saio};

/// Adds the boxes for each plan's records. Returns, for each table, the addresses its new `saio`
/// must point at.
pub(super) fn add_records(
    batch: &mut Batch,
    plans: &[Option<impl Plan>],
    layout: &mut Layout,
) -> Result<Vec<Vec<u64>>> {
    let mut targets = vec![Vec::new(); plans.len()];
    let homes = homes(batch);
    for (index, plan) in plans.iter().enumerate() {
        let Some((records, form)) = plan.as_ref().and_then(Plan::records) else {
            continue;
        };
        let table = &batch.tables[index];
        let form = records.form(form);
        let address = layout.new_address(Records::SENC_HEADER_LEN as usize + records.bytes().len());
        let header = &mut batch.headers[table.header].node;
        if form != AuxInfo::Senc {
            let track = batch.movie.tracks[table.track].id;
            let saiz = records
                .encode_saiz(table.samples_before)
                .map_err(|error| error.in_track(track))?;
            let container = table.container_mut(header)?;
            // Some players look only at the first pair, whatever its type.
            match container
                .children
                .iter()
                .position(|child| child.kind().is_any(&[b"saiz", b"saio"]))
            {
                Some(first) => drop(
                    container
                        .children
                        .splice(first..first, [saiz, Saio::placeholder()]),
                ),
                None => [saiz, Saio::placeholder()]
                    .into_iter()
                    .for_each(|node| container.push(node)),
            }
        }
        if form != AuxInfo::Saio {
            let mut senc = records.encode_senc();
            senc.origin = Some(address);
            header.children[table.child].push(senc);
            targets[index] = vec![address + Records::SENC_HEADER_LEN];
        } else if let Content::Copy { prefix: added, .. } | Content::Header { mdat: added, .. } =
            &mut layout.pieces[homes[table.header]].content
        {
            // The header may now be followed by an mdat of its own.
            if homes[table.header] == batch.headers[table.header].slot {
                let header = &mut batch.headers[table.header].node.header;
                *header = header.sized();
            }
            added.parts.push((added.bytes.len(), address));
            added.bytes.extend_from_slice(records.bytes());
            // Without senc, Chromium needs an offset for each run.
            let runs = if table.is_fragment() {
                &table.runs[..]
            } else {
                &table.runs[..1]
            };
            targets[index] = runs
                .iter()
                .map(|run| address + records.start(run.first as usize) as u64)
                .collect();
        }
    }
    Ok(targets)
}

/// For each header, the box that takes its records: the `mdat` with its first sample, since Media3
/// reads only forwards; or else the header itself, which then gains an `mdat`.
fn homes(batch: &Batch) -> Vec<usize> {
    let mut first_runs = vec![None; batch.headers.len()];
    for &run in &batch.order {
        first_runs[batch.tables[run.0 as usize].header].get_or_insert(batch.run(run));
    }
    let homes = batch.headers.iter().zip(first_runs).map(|(header, run)| {
        let slot = run.and_then(|run| batch.box_holding(run.offset, run.end()));
        // An offset in a traf cannot point backwards.
        slot.filter(|&slot| {
            batch.boxes[slot].is(b"mdat") && (slot > header.slot || header.node.is(b"moov"))
        })
        .unwrap_or(header.slot)
    });
    homes.collect()
}
