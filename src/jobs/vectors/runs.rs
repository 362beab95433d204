//! Fragments with several runs in each `traf`, which the muxer never writes.

use crate::diagnostics::Result;
use crate::jobs::remux::Fragment;
use crate::media::Packet;
use crate::mp4::tables::traf;
use crate::mp4::{BoxHeader, Fields, Node};

const PARTS: usize = 3;
const HEADER_LEN: usize = 8;
/// A flag of `trun`.
const FIRST_SAMPLE_FLAGS: u32 = 0x4;

/// `head` is the `moof` of `fragment` and the header of its `mdat`. Returns the same with each run
/// cut in parts.
pub(super) fn split_runs(head: &[u8], fragment: &Fragment) -> Result<Vec<u8>> {
    let (moof, mdat_header) = head.split_at(head.len() - HEADER_LEN);
    let payload = moof[HEADER_LEN..].to_vec().into();
    let mut moof = Node::parse(BoxHeader::new(b"moof"), &payload, 0)?;

    let mut parts: Vec<&[Packet]> = Vec::new();
    for (traf, packets) in moof.all_mut(b"traf").zip(&fragment.runs) {
        let part_len = packets.len().div_ceil(PARTS);
        let truns = split(traf.require("trun")?, part_len)?;
        let at = traf
            .children
            .iter()
            .position(|child| child.is(b"trun"))
            .unwrap_or(0);

        traf.children.splice(at..=at, truns);
        parts.extend(packets.chunks(part_len));
    }

    let mut at = moof.len() as usize + HEADER_LEN;
    let truns = moof.all_mut(b"traf").flat_map(|traf| traf.all_mut(b"trun"));
    for (trun, packets) in truns.zip(parts) {
        traf::set_data_offset(trun, at as i64)?;
        at += packets
            .iter()
            .map(|packet| packet.payload.len())
            .sum::<usize>();
    }
    Ok([&moof.to_bytes(), mdat_header].concat())
}

/// Runs of `part_len` samples, whose data offsets are still to be set.
fn split(trun: &Node, part_len: usize) -> Result<Vec<Node>> {
    trun.read(|fields| {
        let (version, mut flags) = fields.full()?;
        let count = fields.u32()? as usize;
        let mut first_flags = fields.skip(4)?.u32_if(flags & FIRST_SAMPLE_FLAGS != 0)?;
        let row_len = fields.rest().len() / count;

        let mut truns = Vec::new();
        for rows in fields.rest().chunks(part_len * row_len) {
            let head = Fields::full(version, flags)
                .u32((rows.len() / row_len) as u32)
                .u32(0);
            truns.push(
                head.u32_if(first_flags.take())
                    .bytes(rows)
                    .into_box(b"trun"),
            );
            flags &= !FIRST_SAMPLE_FLAGS;
        }
        Ok(truns)
    })
}
