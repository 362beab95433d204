//! Takes out of `moov` and `moof` whatever encrypting put in.

use crate::diagnostics::Result;
use crate::mp4::protection::aux_info::{is_encryption_aux, is_senc};
use crate::mp4::protection::pssh::Pssh;
use crate::mp4::protection::sinf::is_seig;
use crate::mp4::tables::traf;
use crate::mp4::{Batch, Node, SampleTable, Track};

/// For each track, how many sample entries it keeps. A clear lead's copies go, unless `moov` itself uses them.
pub(super) fn kept_entries(track: &Track, stbl: Option<&SampleTable>) -> usize {
    let half = track.entries.len() / 2;
    let in_use = track
        .defaults
        .is_none_or(|defaults| defaults.description_index as usize > half)
        || stbl.is_some_and(|table| table.runs.iter().any(|run| run.entry as usize >= half));
    if track.has_clear_copies() && !in_use {
        half
    } else {
        track.entries.len()
    }
}

pub(super) fn strip(batch: &mut Batch, kept_entries: &[usize]) -> Result<()> {
    for table in &batch.tables {
        let (track, kept) = (&batch.movie.tracks[table.track], kept_entries[table.track]);
        if !track.is_encrypted() {
            continue;
        }
        let header = &mut batch.headers[table.header].node;
        header.children[table.child]
            .children
            .retain(|child| !is_senc(child));
        let container = table.container_mut(header)?;
        container
            .children
            .retain(|child| !is_senc(child) && !is_encryption_aux(child) && !is_seig(child));
        if !table.is_fragment() {
            restore_entries(container.require_mut("stsd")?, track, kept);
        } else if let Some((index, defaults)) = traf::description_index(container)
            .filter(|&index| index as usize > kept && kept < track.entries.len())
            .zip(track.defaults)
        {
            traf::leave_clear_copy(container, index - kept as u32, defaults.description_index);
        }
    }
    Ok(())
}

fn restore_entries(stsd: &mut Node, track: &Track, kept: usize) {
    stsd.children = track.entries[..kept]
        .iter()
        .map(|entry| entry.unprotected())
        .collect();
    stsd.overwrite(4, &(kept as u32).to_be_bytes());
}

pub(super) fn strip_pssh(batch: &mut Batch) {
    for header in &mut batch.headers {
        header.node.children.retain(|child| !Pssh::is(child));
    }
}
