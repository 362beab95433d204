//! Leaves out the tags of dropped tracks.

use super::transform::Changes;
use crate::diagnostics::Result;
use crate::io::Source;
use crate::webm::ebml::{Element, Header, Item};
use crate::webm::ids;
use crate::webm::renew::renew_children;
use crate::webm::segment::Segment;

type TrackUid = u64;

/// The whole `Tags` element without those that are only about dropped tracks; nothing if none is
/// left.
pub(super) fn without_dropped(
    header: &Header,
    segment: &Segment,
    changes: &Changes,
    source: &mut Source<'_>,
) -> Result<Vec<u8>> {
    let dropped = dropped_uids(segment, changes, source)?;
    let payload = header.load(source)?;

    let mut bytes = Vec::new();
    let mut has_tag = false;
    renew_children(header, Element(&payload), &[], &mut bytes, |tag, out| {
        if !is_only_about(tag, &dropped) {
            has_tag |= tag.id() == ids::TAG;
            out.extend(tag.bytes);
        }
    });
    Ok(if has_tag { bytes } else { Vec::new() })
}

fn dropped_uids(
    segment: &Segment,
    changes: &Changes,
    source: &mut Source<'_>,
) -> Result<Vec<TrackUid>> {
    let entries = segment.entries.load(source)?;
    let uid_if_dropped = |entry: Item<'_>| {
        let track = segment.index_of(entry.payload().uint(ids::TRACK_NUMBER)?)?;
        entry
            .payload()
            .uint(ids::TRACK_UID)
            .filter(|_| changes.drops(track))
    };

    Ok(Element(&entries)
        .items()
        .filter_map(uid_if_dropped)
        .collect())
}

fn is_only_about(tag: Item<'_>, tracks: &[TrackUid]) -> bool {
    let targets = tag.payload().get(ids::TARGETS).unwrap_or(Element(&[]));
    let uids: Vec<TrackUid> = targets
        .items()
        .filter(|target| target.id() == ids::TAG_TRACK_UID)
        .filter_map(|target| target.payload().as_uint())
        .collect();

    tag.id() == ids::TAG && !uids.is_empty() && uids.iter().all(|uid| tracks.contains(uid))
}
