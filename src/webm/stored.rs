//! A `SimpleBlock` or a `BlockGroup`, as it lies in the input.

use std::ops::Range;

use super::block::Block;
use super::ebml::{Element, Header};
use super::scale::Nanos;
use super::{ids, losses};
use crate::diagnostics::{Error, Result, limits};
use crate::io::Source;
use crate::media::{Addition, SideData};

pub(crate) struct StoredBlock {
    pub element: Header,
    /// The `SimpleBlock` itself, or the group's `Block`.
    pub(super) data: Header,
    pub(super) block: Block,
    pub is_key: bool,
    pub(super) extras: GroupExtras,
}

/// What a group says beside its block.
#[derive(Clone, Copy, Default)]
pub(super) struct GroupExtras {
    /// In timestamp units.
    pub duration: Option<u64>,
    /// How much of the sound's end is not to be played, or if it is negative, of its start.
    pub discard_padding: Nanos,
    pub additions: Option<Header>,
    has_reference: bool,
    /// Another element, which a remux does not carry.
    pub other: Option<ids::Id>,
}

impl StoredBlock {
    /// `None` for a group without a block.
    pub(super) fn read(element: Header, source: &mut Source<'_>) -> Result<Option<Self>> {
        let len = element.known_len()?;
        limits::SAMPLE_BYTES
            .check(len)
            .map_err(|error| error.at(element.start))?;
        source.require(element.payload, len)?;

        let (data, extras) = match element.id {
            ids::BLOCK_GROUP => read_group(&element, source)?,
            _ => (Some(element), GroupExtras::default()),
        };
        let Some(data) = data else {
            return Ok(None);
        };

        let start_len = Block::MAX_HEADER_LEN.min(data.known_len()? as usize);
        let block = Block::parse(source.peek(data.payload, start_len)?)
            .ok_or_else(|| damaged(&data, "has no whole header"))?;

        Ok(Some(Self {
            is_key: match element.id {
                ids::BLOCK_GROUP => !extras.has_reference,
                _ => block.flags & Block::KEY_FLAG != 0,
            },
            element,
            data,
            block,
            extras,
        }))
    }

    pub fn is_laced(&self) -> bool {
        self.block.is_laced()
    }

    /// Replaces `frames` with where each of its frames lies.
    pub(super) fn find_frames(
        &self,
        source: &mut Source<'_>,
        frames: &mut Vec<Range<u64>>,
    ) -> Result<()> {
        let start = self.data.payload;
        let len = self.data.known_len()?;
        frames.clear();

        if !self.is_laced() {
            frames.push(start + self.block.header_len as u64..start + len);
            return Ok(());
        }

        let lens = self
            .block
            .frame_lens(source.peek(start, len as usize)?)
            .ok_or_else(|| self.damaged("has frame sizes that do not fit it"))?;

        let mut offset = start + len - lens.iter().sum::<usize>() as u64;
        for len in lens {
            frames.push(offset..offset + len as u64);
            offset += len as u64;
        }
        Ok(())
    }

    /// That of its frame at `index`, of `count`.
    pub fn side_data(
        &self,
        index: usize,
        count: usize,
        source: &mut Source<'_>,
    ) -> Result<SideData> {
        let padding = self.extras.discard_padding as i64;
        let padded = if padding < 0 { 0 } else { count - 1 };

        Ok(SideData {
            additions: if index == 0 {
                self.additions(source)?
            } else {
                Vec::new()
            },
            discard_padding: if index == padded { padding } else { 0 },
            has_derived_time: index > 0,
        })
    }

    /// Its `BlockAdditions`.
    pub fn additions(&self, source: &mut Source<'_>) -> Result<Vec<Addition>> {
        let Some(header) = self.extras.additions else {
            return Ok(Vec::new());
        };
        let addition = |more: Element<'_>| Addition {
            id: more.uint(ids::BLOCK_ADD_ID).unwrap_or(Addition::ALPHA),
            bytes: more
                .get(ids::BLOCK_ADDITIONAL)
                .unwrap_or_default()
                .0
                .to_vec(),
        };

        Ok(Element(&header.load(source)?)
            .all(ids::BLOCK_MORE)
            .map(addition)
            .collect())
    }

    /// `what` completes "a Matroska block ...".
    pub(super) fn damaged(&self, what: &str) -> Error {
        damaged(&self.data, what)
    }
}

fn damaged(data: &Header, what: &str) -> Error {
    Error::damaged(format!("a Matroska block {what}")).at(data.start)
}

/// The child of `group` that starts at `at`; `None` at its end.
pub(super) fn group_child(
    group: &Header,
    at: u64,
    source: &mut Source<'_>,
) -> Result<Option<Header>> {
    let end = group.end()?;
    if at >= end {
        return Ok(None);
    }

    match Header::read(source, at)? {
        Some(child) if child.end()? <= end => Ok(Some(child)),
        _ => Err(Error::damaged("a Matroska element overruns its BlockGroup").at(at)),
    }
}

fn read_group(group: &Header, source: &mut Source<'_>) -> Result<(Option<Header>, GroupExtras)> {
    let mut block = None;
    let mut extras = GroupExtras::default();

    let mut at = group.payload;
    while let Some(child) = group_child(group, at, source)? {
        at = child.end()?;

        match child.id {
            ids::BLOCK if block.is_some() => {
                return Err(damaged(&child, "is the second in its BlockGroup"));
            }
            ids::BLOCK => block = Some(child),
            ids::REFERENCE_BLOCK => extras.has_reference = true,
            ids::BLOCK_ADDITIONS => extras.additions = Some(child),
            ids::BLOCK_DURATION => extras.duration = Some(child.read_uint(source)?),
            ids::DISCARD_PADDING => extras.discard_padding = child.read_int(source)?.into(),
            id if !losses::is_carried_in_group(id) => extras.other = Some(id),
            _ => {}
        }
    }
    Ok((block, extras))
}
