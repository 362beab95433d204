//! Takes out of `moov` and `moof` whatever encrypting put in.

use crate::diagnostics::Result;
use crate::mp4::entries::entry::set_entries;
use crate::mp4::protection::aux_info::{is_encryption_aux, is_senc};
use crate::mp4::protection::pssh::is_pssh;
use crate::mp4::protection::sinf::is_seig;
use crate::mp4::tables::traf;
use crate::mp4::{Entry, Node, SampleTable, Trak};

/// How many sample entries a track keeps. A clear lead's copies go, unless `moov` itself uses them.
pub(super) fn kept_entries(trak: &Trak, stbl: Option<&SampleTable>) -> usize {
    let half = trak.entries.len() / 2;
    let is_default = trak
        .defaults
        .is_none_or(|defaults| defaults.description_index as usize > half);
    let has_samples =
        stbl.is_some_and(|table| table.runs.iter().any(|run| run.entry as usize >= half));

    if trak.has_clear_copies() && !is_default && !has_samples {
        half
    } else {
        trak.entries.len()
    }
}

/// Strips the table of an encrypted track, in its `moov` or `moof`.
pub(super) fn strip_table(
    header: &mut Node,
    table: &SampleTable,
    trak: &Trak,
    kept_entries: usize,
) -> Result<()> {
    header.children[table.child]
        .children
        .retain(|child| !is_senc(child));
    let container = table.container_mut(header)?;
    container
        .children
        .retain(|child| !is_senc(child) && !is_encryption_aux(child) && !is_seig(child));

    if !table.is_fragment() {
        let entries = trak.entries[..kept_entries].iter().map(Entry::unprotected);
        set_entries(container.require_mut("stsd")?, entries.collect());
        return Ok(());
    }

    if let (Some(number), Some(defaults)) = (traf::description_index(container), trak.defaults)
        && kept_entries < trak.entries.len()
        && number as usize > kept_entries
    {
        traf::leave_clear_copy(
            container,
            number - kept_entries as u32,
            defaults.description_index,
        );
    }
    Ok(())
}

pub(super) fn strip_pssh(header: &mut Node) {
    header.children.retain(|child| !is_pssh(child));
}
