//! `pssh` boxes in a file, and PIFF's older form of them.

use crate::diagnostics::Result;
use crate::keys::pssh::Pssh;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::tree::Node;

const PIFF_PSSH: u128 = 0xd08a4f18_10f3_4a82_b6c8_32d8aba183d3;

pub(crate) fn is_pssh(node: &Node) -> bool {
    node.is(b"pssh") || node.is_uuid(PIFF_PSSH)
}

/// Each box of a `moov` or `moof`, or why it cannot be read.
pub(crate) fn read_pssh(header: &Node) -> impl Iterator<Item = Result<Pssh, String>> {
    header
        .children
        .iter()
        .filter(|child| is_pssh(child))
        .map(|node| {
            let payload = node.read(|fields| Ok(fields.rest())).unwrap_or_default();

            Pssh::parse(payload).map_err(|why| format!("a pssh box cannot be read: {why}"))
        })
}

pub(crate) fn pssh_flaws(header: &Node) -> impl Iterator<Item = String> {
    read_pssh(header).filter_map(Result::err)
}

pub(crate) fn pssh_box(pssh: &Pssh) -> Node {
    Fields::new().bytes(&pssh.payload()).into_box(b"pssh")
}
