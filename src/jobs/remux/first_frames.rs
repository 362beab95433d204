//! Completes the descriptions of audio that only its frames describe.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::codec::audio::{apply_first_frame, needs_first_frame};
use crate::diagnostics::Result;
use crate::io::Source;
use crate::media::{Packet, Track};

/// How far to read ahead for a track that starts late: over half an hour of ordinary media.
const MAX_PACKETS: usize = 1 << 18;

/// Returns the packets that it had to read. `is_required` unless the container has sample entries
/// of its own.
pub(super) fn describe(
    tracks: &mut [Track],
    is_required: bool,
    source: &mut Source<'_>,
    mut demux: impl FnMut(&mut Source<'_>) -> Result<Option<Packet>>,
) -> Result<VecDeque<Packet>> {
    let is_incomplete = |track: &Track| track.descriptions.first().is_some_and(needs_first_frame);
    let mut incomplete: Vec<bool> = tracks.iter().map(is_incomplete).collect();
    let mut packets = VecDeque::new();

    while incomplete.contains(&true)
        && packets.len() < MAX_PACKETS
        && let Some(packet) = demux(source)?
    {
        if std::mem::take(&mut incomplete[packet.track]) {
            let track = &mut tracks[packet.track];
            let frame = packet.payload.bytes(source, 0..packet.payload.len())?;

            match apply_first_frame(&mut Arc::make_mut(&mut track.descriptions)[0], frame) {
                Err(error) if is_required => return Err(error.in_track(track.id)),
                _ => {}
            }
        }
        packets.push_back(packet);
    }
    Ok(packets)
}
