//! The `moof` of a new fragment, and the start of its `mdat`.

use super::groups;
use crate::diagnostics::Result;
use crate::keys::pssh::Pssh;
use crate::media::{Packet, Track};
use crate::mp4::boxes::box_header::BoxHeader;
use crate::mp4::boxes::fields::Fields;

use crate::mp4::boxes::top::require_readable;
use crate::mp4::boxes::tree::Node;
use crate::mp4::protection::aux_info::{AuxInfo, Saio};
use crate::mp4::protection::marking::RunProtection;
use crate::mp4::protection::pssh::pssh_box;
use crate::mp4::tables::table::SampleTable;
use crate::mp4::tables::traf;

/// The samples of one track in a fragment. There is at least one, and all have one description.
pub(crate) struct TrackRun<'a> {
    pub track: &'a Track,
    pub packets: &'a [Packet],
    pub protection: &'a RunProtection,
}

impl TrackRun<'_> {
    fn payload_len(&self) -> u64 {
        self.packets
            .iter()
            .map(|packet| packet.payload.len() as u64)
            .sum()
    }

    /// The bytes that it has at the start of the `mdat`.
    fn records_in_mdat(&self, aux_info: AuxInfo) -> &[u8] {
        match self.protection.encrypted() {
            Some(run) if run.records.form(aux_info) == AuxInfo::Saio => run.records.bytes(),
            _ => &[],
        }
    }
}

pub(super) fn head(
    number: u64,
    runs: &[TrackRun<'_>],
    pssh: &[Pssh],
    aux_info: AuxInfo,
    adds_roll_groups: bool,
) -> Result<Vec<u8>> {
    let mut children = vec![Fields::full(0, 0).u32(number as u32).into_box(b"mfhd")];
    for run in runs {
        let mut traf = clear_traf(run, adds_roll_groups);
        run.protection.signal(&mut traf, run.packets[0].description);
        add_records(&mut traf, run, aux_info).map_err(|error| error.in_track(run.track.id))?;
        children.push(traf);
    }
    children.extend(pssh.iter().map(pssh_box));
    let mut moof = Node::container(b"moof", children);

    let records: Vec<u8> = runs
        .iter()
        .flat_map(|run| run.records_in_mdat(aux_info))
        .copied()
        .collect();
    let samples_len: u64 = runs.iter().map(TrackRun::payload_len).sum();
    let mdat_header = BoxHeader::new(b"mdat").encode(records.len() as u64 + samples_len);

    let records_at = moof.len() + mdat_header.len() as u64;
    set_offsets(
        &mut moof,
        runs,
        aux_info,
        records_at,
        records_at + records.len() as u64,
    )?;

    require_readable(&moof, 1)?;
    Ok([moof.to_bytes(), mdat_header, records].concat())
}

fn clear_traf(run: &TrackRun<'_>, adds_roll_groups: bool) -> Node {
    let TrackRun { track, packets, .. } = *run;
    let first = &packets[0];

    // A gap or overlap between the input's fragments goes to the sample before it, so that all keep
    // their times.
    let steps = packets.windows(2).map(|pair| pair[0].ticks_until(&pair[1]));
    let durations = steps.chain([packets[packets.len() - 1].duration]);
    let offset =
        |packet: &Packet| track.composition_offset(packet.decode_time, packet.presentation_time);

    let table = SampleTable {
        decode_time: first.decode_time,
        sizes: packets
            .iter()
            .map(|packet| packet.payload.len() as u32)
            .collect(),
        durations: durations.map(|ticks| ticks.unwrap_or(0)).collect(),
        composition_offsets: packets.iter().map(offset).collect(),
        flags: packets.iter().map(Packet::flags).collect(),
        ..SampleTable::default()
    };
    let mut traf = traf::encode(track.id, first.description as u32, &table);

    if adds_roll_groups {
        traf.children.extend(groups::roll(track, packets));
    }
    traf.children.extend(groups::boxes(packets));
    traf
}

fn add_records(traf: &mut Node, run: &TrackRun<'_>, aux_info: AuxInfo) -> Result<()> {
    let Some(encrypted) = run.protection.encrypted() else {
        return Ok(());
    };
    let form = encrypted.records.form(aux_info);

    if form != AuxInfo::Senc {
        traf.push(encrypted.records.encode_saiz(encrypted.samples_before)?);

        let mut saio = Saio::placeholder();
        Saio::set_offsets(&mut saio, &[0])?;
        traf.push(saio);
    }
    if form != AuxInfo::Saio {
        traf.push(encrypted.records.encode_senc());
    }
    Ok(())
}

/// Points each `trun` at its samples and each `saio` at its records. All offsets count from the
/// `moof`.
fn set_offsets(
    moof: &mut Node,
    runs: &[TrackRun<'_>],
    aux_info: AuxInfo,
    mut records_at: u64,
    mut samples_at: u64,
) -> Result<()> {
    // The header and mfhd.
    let mut traf_end = moof.header.len(0) + moof.children[0].len();

    for (traf, run) in moof.all_mut(b"traf").zip(runs) {
        traf::set_data_offset(traf.require_mut("trun")?, samples_at as i64)?;
        samples_at += run.payload_len();
        traf_end += traf.len();

        let Some(encrypted) = run.protection.encrypted() else {
            continue;
        };
        let records_len = encrypted.records.bytes().len() as u64;
        match encrypted.records.form(aux_info) {
            AuxInfo::Senc => {}
            // The records end senc, which ends the traf.
            AuxInfo::Both => {
                Saio::set_offsets(traf.require_mut("saio")?, &[traf_end - records_len])?
            }
            AuxInfo::Saio => {
                Saio::set_offsets(traf.require_mut("saio")?, &[records_at])?;
                records_at += records_len;
            }
        }
    }
    Ok(())
}
