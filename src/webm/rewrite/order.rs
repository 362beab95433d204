//! Which blocks a Cluster is written with, and in which order.

use std::collections::HashMap;

use super::transform::Changes;
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::media::TrackIndex;
use crate::webm::cluster::{Cluster, ClusterBlock, RelativeTime};
use crate::webm::entry::Fate;
use crate::webm::mse;
use crate::webm::segment::Segment;

/// A block of the output.
#[derive(Clone, Copy)]
pub(super) struct NewBlock {
    /// The index of the input's block that it comes from.
    pub block: usize,
    /// The index of its frame; `None` for a laced block that stays so.
    pub frame: Option<usize>,
    pub time: RelativeTime,
}

/// Replaces `blocks` with those of `cluster`.
pub(super) fn list(
    cluster: &Cluster,
    segment: &Segment,
    changes: &Changes,
    log: &Log<'_>,
    blocks: &mut Vec<NewBlock>,
) -> Result<()> {
    blocks.clear();

    for (index, block) in cluster.blocks.iter().enumerate() {
        let new = |frame: Option<usize>| NewBlock {
            block: index,
            frame,
            time: cluster.frames[frame.unwrap_or(block.frames.start)].time,
        };

        if changes.drops(block.track) {
            continue;
        }
        if !block.stored.is_laced() || unlaces(block, segment, changes, log)? {
            blocks.extend(block.frames.clone().map(Some).map(new));
        } else {
            blocks.push(new(None));
        }
    }

    if changes.mends {
        sort_if_needed(blocks, cluster, segment, log);
    }
    Ok(())
}

fn unlaces(
    block: &ClusterBlock,
    segment: &Segment,
    changes: &Changes,
    log: &Log<'_>,
) -> Result<bool> {
    let id = segment.tracks[block.track].id;
    let is_encrypted = matches!(changes.fates[block.track], Fate::Encrypted(_));

    if is_encrypted && !block.is_timed {
        let message = "an encrypted track cannot be laced, and nothing tells when each frame of \
            this laced block is";
        let error = Error::unsupported(message).advise("Remux it without lacing first");
        return Err(error.in_track(id).at(block.stored.element.start));
    }

    let unlaces = block.is_timed && (is_encrypted || changes.mends);
    if unlaces {
        let message = format!(
            "track {id}: each of its laced frames gets a block of its own, since encryption and \
             Media Source Extensions allow no lacing"
        );
        log.warn(Warn::Mended, message);
    }
    Ok(unlaces)
}

fn sort_if_needed(blocks: &mut [NewBlock], cluster: &Cluster, segment: &Segment, log: &Log<'_>) {
    let track_and_time = |new: &NewBlock| (cluster.blocks[new.block].track, new.time);
    if !mse::goes_back(blocks.iter().map(track_and_time), &segment.tracks) {
        return;
    }

    // The blocks of one track are in decoding order, which must hold.
    let mut reached: HashMap<TrackIndex, RelativeTime> = HashMap::new();
    let mut keyed = Vec::new();
    for new in blocks.iter() {
        let (track, time) = track_and_time(new);
        let latest = reached.entry(track).or_insert(time);
        *latest = time.max(*latest);
        keyed.push((*latest, *new));
    }
    keyed.sort_by_key(|&(key, _)| key);

    if mse::goes_back(
        keyed.iter().map(|(_, new)| track_and_time(new)),
        &segment.tracks,
    ) {
        let message = "the times of a track go back inside a Cluster. They are kept as they are, \
            and Media Source Extensions refuse that";
        return log.advise(Warn::TimesGoBack, message, "Fragmenting mends them");
    }

    for (slot, (_, new)) in blocks.iter_mut().zip(keyed) {
        *slot = new;
    }
    let message = "blocks are put in order of time within their Clusters, as Media Source \
        Extensions demand";
    log.warn(Warn::Mended, message);
}

/// How much later the Cluster's own time must be, so that each block's fits its 16 bits.
pub(super) fn needed_shift(blocks: &[NewBlock], cluster: &Cluster) -> Result<RelativeTime> {
    let times = blocks.iter().map(|new| new.time);
    let shift = (times.clone().max().unwrap_or(0) - RelativeTime::from(i16::MAX)).max(0);

    let fits = times.min().unwrap_or(0) - shift >= i16::MIN.into();
    if !fits || cluster.timestamp().checked_add_signed(shift).is_none() {
        let error = Error::unsupported("laced frames last longer than one Cluster can say");
        return Err(error
            .at(cluster.header.start)
            .advise("Remux it without lacing first"));
    }
    Ok(shift)
}
