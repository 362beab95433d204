//! Looks ahead in a Matroska file, for what must be known before its first packet.

use std::collections::HashMap;

use super::block::Block;
use super::ebml::Header;
use super::ids;
use crate::diagnostics::{Result, limits};
use crate::io::Source;

/// Walks over elements, and steps into those that hold blocks.
struct Walk {
    position: u64,
}

impl Walk {
    fn next(&mut self, source: &mut Source<'_>) -> Result<Option<Header>> {
        let Some(header) = Header::read(source, self.position)? else {
            return Ok(None);
        };

        self.position = match header.id {
            ids::CLUSTER | ids::BLOCK_GROUP => header.payload,
            _ => header.payload + header.known_len()?,
        };
        Ok(Some(header))
    }
}

/// `None` if the element is no block, or a damaged one.
fn block_in(header: &Header, source: &mut Source<'_>) -> Result<Option<Block>> {
    if header.id != ids::SIMPLE_BLOCK && header.id != ids::BLOCK {
        return Ok(None);
    }

    let len = header.known_len()?.min(Block::MAX_HEADER_LEN as u64);
    Ok(Block::parse(source.peek(header.payload, len as usize)?))
}

/// The data of a track's first block from `position` on.
pub(super) fn first_frame(source: &mut Source<'_>, position: u64, track: u64) -> Result<Vec<u8>> {
    /// Minutes of sound, before pictures that start late.
    const MAX_ELEMENTS: usize = 1 << 14;

    let mut walk = Walk { position };
    for _ in 0..MAX_ELEMENTS {
        let Some(header) = walk.next(source)? else {
            break;
        };

        if let Some(block) = block_in(&header, source)?.filter(|block| block.track == track) {
            let len = header.known_len()?;
            limits::SAMPLE_BYTES.check(len)?;
            return Ok(source.peek(header.payload, len as usize)?[block.header_len..].to_vec());
        }
    }
    Ok(Vec::new())
}

/// The first `Tracks` from `position` on, and any `Info` before it or directly after.
pub(super) fn late_head(source: &mut Source<'_>, position: u64) -> Result<Vec<Header>> {
    let mut walk = Walk { position };
    let mut found = Vec::new();
    let mut has_tracks = false;

    while let Some(header) = walk.next(source)? {
        match header.id {
            ids::INFO | ids::TRACKS if found.len() < 2 => found.push(header),
            ids::CLUSTER if has_tracks => break,
            _ => {}
        }
        has_tracks |= header.id == ids::TRACKS;
    }
    Ok(found)
}

/// The timestamp of each track's first block, for the first `tracks` tracks to have one in the
/// cluster at `position`. What cannot be read here is reported when the demuxer comes to it.
pub(super) fn first_timestamps(
    source: &mut Source<'_>,
    position: u64,
    tracks: usize,
) -> HashMap<u64, i64> {
    let mut timestamps = HashMap::new();

    let _ = read_first_timestamps(source, position, tracks, &mut timestamps);
    timestamps
}

fn read_first_timestamps(
    source: &mut Source<'_>,
    position: u64,
    tracks: usize,
    timestamps: &mut HashMap<u64, i64>,
) -> Result<()> {
    /// A live stream is not held up for a track that starts late.
    const MAX_BLOCKS_FROM_ZERO: usize = 16;

    let mut walk = Walk { position };
    let mut cluster_timestamp = 0;
    let mut blocks_from_zero = 0;

    while timestamps.len() < tracks
        && blocks_from_zero < MAX_BLOCKS_FROM_ZERO
        && let Some(header) = walk.next(source)?
    {
        if header.id == ids::TIMESTAMP {
            cluster_timestamp = header.read_uint(source)?;
        }
        let Some(block) = block_in(&header, source)? else {
            continue;
        };
        let timestamp = i64::from(block.time).saturating_add_unsigned(cluster_timestamp);

        timestamps.entry(block.track).or_insert(timestamp);
        blocks_from_zero += usize::from(timestamp >= 0);
    }
    Ok(())
}
