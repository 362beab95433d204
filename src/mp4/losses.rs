//! What a remux carries of an MP4. Every other box is named in a warning.
//!
//! All of `moov` is carried but for the containers listed here.

use std::fmt::Display;

use super::batch::Batch;
use super::boxes::tree::Node;
use super::tables::traf;
use super::tables::traf_read::TFXD;
use crate::diagnostics::{Log, Warn};

type Kinds = &'static [&'static [u8; 4]];

// The boxes that packets carry, or whose meaning the muxer gives anew.
const TOP_LEVEL: Kinds = &[
    b"ftyp", b"styp", b"moov", b"moof", b"mdat", b"sidx", b"ssix", b"mfra",
];
const IN_STBL: Kinds = &[
    b"stsd", b"stts", b"ctts", b"stss", b"stsc", b"stsz", b"stz2", b"stco", b"co64", b"sdtp",
    b"sbgp", b"sgpd",
];
const IN_MVEX: Kinds = &[b"mehd", b"trex"];
const IN_MOOF: Kinds = &[b"mfhd", b"traf"];
const IN_TRAF: Kinds = &[b"tfhd", b"tfdt", b"trun", b"sdtp", b"sbgp", b"sgpd"];
const PADDING: Kinds = &[b"free", b"skip", b"wide"];

/// Smooth Streaming's index of the fragments that follow (MS-SSTR, 2.2.4.5).
const TFRF: u128 = 0xd4807ef2_ca39_4695_8e54_26cb9e46a79f;

/// For all of a batch that is not about one track.
pub(super) fn warn_of_batch(batch: &Batch, log: &Log<'_>) {
    for header in batch.boxes.iter().filter_map(|top| top.header) {
        if !header.kind.is_any(TOP_LEVEL) && !header.kind.is_any(PADDING) {
            warn_not_carried(header.kind, log);
        }
    }

    for header in &batch.headers {
        if header.node.is(b"moof") {
            warn_of_others(&header.node, IN_MOOF, log);
        } else if let Some(mvex) = header.node.find("mvex") {
            warn_of_others(mvex, IN_MVEX, log);
        }
    }
}

/// For a `stbl` or a `traf`.
pub(super) fn warn_of_table(container: &Node, log: &Log<'_>) {
    let carried = if container.is(b"traf") {
        IN_TRAF
    } else {
        IN_STBL
    };
    warn_of_others(container, carried, log);

    if container.all(b"trun").any(traf::has_undefined_fields) {
        let message = "the input's 'trun' boxes have fields of an unknown kind, which are not \
            carried into the new fragments";
        log.warn(Warn::NotCarried, message);
    }
}

fn warn_of_others(parent: &Node, carried: Kinds, log: &Log<'_>) {
    for child in &parent.children {
        let kind = child.kind();
        let is_carried = kind.is_any(carried) || child.is_uuid(TFXD) || child.is_uuid(TFRF);

        if !is_carried && !kind.is_any(PADDING) {
            warn_not_carried(kind, log);
        }
    }
}

pub(super) fn warn_not_carried(kind: impl Display, log: &Log<'_>) {
    let message = format!("the input's '{kind}' data is not carried into the new fragments");

    log.warn(Warn::NotCarried, message);
}
