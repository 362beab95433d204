//! What a `moov` says beyond its [`Track`]s. An MP4 muxer keeps that, and another loses it.

use super::boxes::headers;
use super::boxes::iloc::metadata_fields_len;
use super::boxes::tree::Node;
use super::demux::SourceMovie;
use crate::diagnostics::{Log, Warn};
use crate::media::Track;

type Kinds = &'static [&'static [u8; 4]];

/// The boxes that a track tells, or that say nothing outside MP4. `©too` names the muxer.
const CARRIED: Kinds = &[
    b"mvhd", b"trak", b"mvex", b"iods", b"tkhd", b"edts", b"mdia", b"hdlr", b"name", b"titl",
    b"free", b"skip", b"\xa9too",
];
const CONTAINERS: Kinds = &[b"udta", b"meta", b"ilst"];
const CARRIED_IN_ENTRY: Kinds = &[
    b"vpcC", b"av1C", b"dOps", b"pasp", b"colr", b"btrt", b"fiel", b"SmDm", b"CoLL", b"mdcv",
    b"clli", b"st3d",
];

/// Names all of it, for a remux of `tracks` into WebM.
pub(crate) fn warn_of_movie(source: &SourceMovie, tracks: &[Track], log: &Log<'_>) {
    warn_of_children(&source.moov, CARRIED, log);

    for (own, trak) in source.movie.tracks.iter().zip(&source.movie.traks) {
        if !tracks.iter().any(|track| track.id == own.id) {
            continue;
        }

        let node = &source.moov.children[trak.child];
        warn_of_children(node, CARRIED, log);
        for entry in &trak.entries {
            warn_of_children(&entry.node, CARRIED_IN_ENTRY, log);
        }

        if headers::is_transformed(node) {
            let message = format!(
                "track {}: its rotation or other transform is not carried into WebM",
                own.id
            );
            log.warn(Warn::NotCarried, message);
        }
    }
}

fn warn_of_children(parent: &Node, carried: Kinds, log: &Log<'_>) {
    for child in &parent.children {
        let kind = child.kind();

        // Each of these lies only in the one before it, so this ends.
        let depth = |node: &Node| CONTAINERS.iter().position(|name| node.is(name));
        if depth(child) > depth(parent) {
            let closed = child.closed();
            warn_of_children(
                &closed.opened(metadata_fields_len(&closed).unwrap_or(0)),
                carried,
                log,
            );
        } else if !kind.is_any(carried) {
            log.warn(
                Warn::NotCarried,
                format!("the input's '{kind}' data is not carried into WebM"),
            );
        }
    }
}
