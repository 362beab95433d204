//! Plans the bytes of one block of the output.

use super::order::NewBlock;
use crate::diagnostics::{Result, limits};
use crate::io::Source;
use crate::webm::block::Block;
use crate::webm::build::{self, Children};
use crate::webm::cluster::{Cluster, ClusterBlock, RelativeTime};
use crate::webm::ebml::Header;
use crate::webm::frames::FramePlans;
use crate::webm::pieces::Pieces;
use crate::webm::stored::group_child;
use crate::webm::{crc, ids};

pub(super) struct BlockWriter<'a> {
    pub cluster: &'a Cluster,
    pub plans: &'a FramePlans,
    /// How much later the Cluster's time is than it was.
    pub shift: RelativeTime,
}

/// What a group of the output has for a child of the input's.
enum GroupPart {
    Checksum(Header),
    Block,
    Copied(Header),
    New(Vec<u8>),
}

impl BlockWriter<'_> {
    pub fn add(&self, new: &NewBlock, source: &mut Source<'_>, pieces: &mut Pieces) -> Result<()> {
        let stored = &self.cluster.blocks[new.block].stored;
        let is_changed = new
            .frame
            .is_some_and(|frame| stored.is_laced() || self.plans.len_of(frame).is_some());

        if !is_changed && self.shift == 0 {
            pieces.copy(stored.element.start..stored.element.end()?);
            Ok(())
        } else if stored.element.id == ids::SIMPLE_BLOCK {
            self.add_data(new, pieces)
        } else {
            self.add_group(new, source, pieces)
        }
    }

    /// The length of the payload of the `SimpleBlock` or `Block`.
    fn data_len(&self, new: &NewBlock) -> Result<u64> {
        let stored = &self.cluster.blocks[new.block].stored;
        let Some(frame) = new.frame else {
            return stored.data.known_len();
        };

        let frame_len = self
            .plans
            .len_of(frame)
            .unwrap_or(self.cluster.frames[frame].len());
        Ok((stored.block.header_len + frame_len) as u64)
    }

    fn add_data(&self, new: &NewBlock, pieces: &mut Pieces) -> Result<()> {
        let stored = &self.cluster.blocks[new.block].stored;
        let block = &stored.block;
        let len = self.data_len(new)?;
        limits::SAMPLE_BYTES.check_output(len)?;

        let flags = match new.frame {
            Some(_) => block.flags & !Block::LACING_FLAGS,
            None => block.flags,
        };

        pieces.push(|out| {
            stored.data.renew(len, out);
            build::push_vint(Some(block.track), block.header_len - Block::TAIL_LEN, out);
            out.extend(((new.time - self.shift) as i16).to_be_bytes());
            out.push(flags);
        });

        match new.frame.map(|frame| (frame, self.plans.len_of(frame))) {
            Some((frame, Some(len))) => pieces.frame(frame, len),
            Some((frame, None)) => pieces.copy(self.cluster.frames[frame].bytes.clone()),
            None => pieces.copy(stored.data.payload + block.header_len as u64..stored.data.end()?),
        }
        Ok(())
    }

    fn add_group(
        &self,
        new: &NewBlock,
        source: &mut Source<'_>,
        pieces: &mut Pieces,
    ) -> Result<()> {
        let stored = &self.cluster.blocks[new.block].stored;
        let parts = self.group_parts(new, source)?;

        let mut len = 0;
        for part in &parts {
            len += match part {
                GroupPart::Checksum(child) | GroupPart::Copied(child) => child.end()? - child.start,
                GroupPart::Block => stored.data.renewed_len(self.data_len(new)?),
                GroupPart::New(bytes) => bytes.len() as u64,
            };
        }
        limits::SAMPLE_BYTES.check_output(len)?;
        pieces.push(|out| stored.element.renew(len, out));

        let mut checksum = None;
        for part in parts {
            match part {
                GroupPart::Checksum(child) => {
                    checksum = Some(pieces.start_checksum(child.start..child.payload));
                }
                GroupPart::Block => self.add_data(new, pieces)?,
                GroupPart::Copied(child) => pieces.copy(child.start..child.end()?),
                GroupPart::New(bytes) => pieces.push(|out| out.extend(bytes)),
            }
        }

        if let Some(checksum) = checksum {
            pieces.end_checksum(checksum);
        }
        Ok(())
    }

    /// The frames of a lace share out the children of their group.
    fn group_parts(&self, new: &NewBlock, source: &mut Source<'_>) -> Result<Vec<GroupPart>> {
        let block = &self.cluster.blocks[new.block];
        let group = &block.stored.element;
        let is_first = new.frame.is_none_or(|frame| frame == block.frames.start);
        let is_last = new.frame.is_none_or(|frame| frame + 1 == block.frames.end);
        let pads_start = block.stored.extras.discard_padding < 0;

        let mut parts = Vec::new();
        let mut at = group.payload;
        while let Some(child) = group_child(group, at, source)? {
            let copied_if = |belongs: bool| belongs.then_some(GroupPart::Copied(child));

            parts.extend(match child.id {
                _ if at == group.payload && crc::is_checksum(&child) => {
                    Some(GroupPart::Checksum(child))
                }
                ids::BLOCK => Some(GroupPart::Block),
                ids::REFERENCE_BLOCK => copied_if(true),
                ids::DISCARD_PADDING => copied_if(if pads_start { is_first } else { is_last }),
                ids::BLOCK_DURATION if !is_last => None,
                ids::BLOCK_DURATION if !is_first => rest_of_duration(block, new.time),
                _ => copied_if(is_first),
            });
            at = child.end()?;
        }
        Ok(parts)
    }
}

/// The `BlockDuration` of the last frame of a lace, which is at `time`.
fn rest_of_duration(block: &ClusterBlock, time: RelativeTime) -> Option<GroupPart> {
    let before = time - RelativeTime::from(block.stored.block.time);
    let rest = block
        .stored
        .extras
        .duration?
        .checked_sub(before.try_into().ok()?)?;

    Some(GroupPart::New(
        Children::default().uint(ids::BLOCK_DURATION, rest).0,
    ))
}
