//! The first pass: measures the children of a Segment.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use super::clusters::ClusterEditor;
use super::layout::{Content, Index, Layout, MeasuredCluster};
use super::links::Placing;
use super::tags;
use super::transform::{Changes, WebmTransform};
use crate::diagnostics::{Log, Result, Warn};
use crate::io::Source;
use crate::webm::cluster::Cluster;
use crate::webm::ebml::{Element, Header};
use crate::webm::entry::{Fate, renew_entry, warn_of_refused};
use crate::webm::ids;
use crate::webm::index::{BlockName, Cue, Seek};
use crate::webm::reader::{SegmentChild, SegmentReader};
use crate::webm::renew::renew_children;
use crate::webm::segment::{Segment, skim};

/// The blocks that cues point at, by the position of their Cluster.
type CuedBlocks = HashMap<u64, BTreeSet<BlockName>>;

pub(super) struct Survey<'a> {
    pub layout: Layout<'a>,
    segment: &'a Segment,
    log: &'a Log<'a>,
}

impl<'a> Survey<'a> {
    pub fn new(segment: &'a Segment, log: &'a Log<'a>) -> Self {
        Self {
            layout: Layout::new(segment),
            segment,
            log,
        }
    }

    /// Measures all that comes before the first Cluster.
    pub fn add_front(
        &mut self,
        reader: &mut SegmentReader,
        changes: &Changes,
        source: &mut Source<'_>,
    ) -> Result<()> {
        while !reader.is_at_cluster(source)?
            && let Some(SegmentChild::Other(header)) = reader.next(source, self.log)?
        {
            self.add_other(header, changes, source)?;
        }
        Ok(())
    }

    /// Whether the front, which ends at `end` in the input, depends on anything after it.
    pub fn depends_on_rest(&self, end: u64) -> bool {
        let end_position = self.segment.position_of(end);
        let points_on = |content: &Content| match content {
            Content::Index(index) => {
                let payload = Element(&index.old_payload);
                let has_cues = Cue::all_in(payload).next().is_some();
                has_cues || Seek::all_in(payload).any(|seek| seek.position >= end_position)
            }
            _ => false,
        };

        self.segment.header.len.is_some()
            || self.segment.entries.start >= end
            || self
                .layout
                .parts
                .iter()
                .any(|part| points_on(&part.content))
    }

    pub fn add_rest(
        &mut self,
        mut reader: SegmentReader,
        editor: &mut ClusterEditor<'_>,
        transform: &mut impl WebmTransform,
        source: &mut Source<'_>,
    ) -> Result<()> {
        let mut cued = cued_blocks(self.segment, source);

        while let Some(child) = reader.next(source, self.log)? {
            match child {
                SegmentChild::Other(header) => self.add_other(header, &editor.changes, source)?,
                SegmentChild::Cluster(cluster) => {
                    let len = editor.plan(&cluster, None, transform, source)?;
                    self.add_cluster(&cluster, len, editor, &mut cued)?;
                }
            }
        }
        Ok(())
    }

    fn add_cluster(
        &mut self,
        cluster: &Cluster,
        len: u64,
        editor: &ClusterEditor<'_>,
        cued: &mut CuedBlocks,
    ) -> Result<()> {
        let position = self.segment.position_of(cluster.header.start);
        let names = cued.remove(&position).unwrap_or_default();
        let renamed = |name: BlockName| Some((name, editor.rename(cluster, name)?));

        let measured = MeasuredCluster {
            len,
            links: editor.links.clone(),
            renamed: names.into_iter().filter_map(renamed).collect(),
            is_cut: cluster.is_cut(),
            placing: Placing {
                old_start: position,
                new_start: 0,
                previous: None,
            },
        };
        self.layout.add(
            cluster.header,
            cluster.end,
            Content::Cluster(measured.into()),
        )
    }

    fn add_other(
        &mut self,
        header: Header,
        changes: &Changes,
        source: &mut Source<'_>,
    ) -> Result<()> {
        let content = match header.id {
            ids::SEEK_HEAD | ids::CUES => Content::Index(Box::new(Index {
                old_payload: header.load(source)?,
                new: Vec::new(),
                is_left_out: false,
            })),
            ids::VOID if self.layout.ends_with_index() && is_blank(&header, source)? => {
                Content::Padding
            }
            _ => renewed(&header, self.segment, changes, source, self.log)?
                .map_or(Content::Copied, Content::New),
        };

        self.layout.add(header, header.end()?, content)
    }
}

/// What replaces a child of the Segment that is neither an index nor a Cluster; `None` if it stays.
pub(super) fn renewed(
    header: &Header,
    segment: &Segment,
    changes: &Changes,
    source: &mut Source<'_>,
    log: &Log<'_>,
) -> Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();

    match header.id {
        ids::TRACKS => {
            let payload = header.load(source)?;
            renew_tracks(header, Element(&payload), segment, changes, log, &mut bytes);
        }
        ids::TAGS if changes.fates.contains(&Fate::Dropped) => {
            bytes = tags::without_dropped(header, segment, changes, source)?;
        }
        ids::CRC_32 => log.warn(
            Warn::NotCarried,
            "the CRC-32 of the whole Segment is left out",
        ),
        _ => return Ok(None),
    }
    Ok(Some(bytes))
}

fn renew_tracks(
    header: &Header,
    payload: Element<'_>,
    segment: &Segment,
    changes: &Changes,
    log: &Log<'_>,
    out: &mut Vec<u8>,
) {
    renew_children(header, payload, &[], out, |child, out| {
        let number = child
            .payload()
            .uint(ids::TRACK_NUMBER)
            .filter(|_| child.id() == ids::TRACK_ENTRY);
        let Some(index) = number.and_then(|number| segment.index_of(number)) else {
            return out.extend(child.bytes);
        };

        let track = &segment.tracks[index];
        let fate = changes.fates[index];
        if changes.mends && fate != Fate::Dropped {
            warn_of_refused(child.payload(), track, log);
        }
        renew_entry(child, track, fate, changes.mends, out);
    });
}

fn is_blank(void: &Header, source: &mut Source<'_>) -> Result<bool> {
    /// Far more than a muxer keeps for an index.
    const MAX_LEN: u64 = 4 << 20;

    let len = void.known_len()?;
    Ok(len <= MAX_LEN
        && source
            .read_vec(void.payload, len as usize)?
            .iter()
            .all(|&byte| byte == 0))
}

/// What cannot be read here is reported when the survey comes to it.
fn cued_blocks(segment: &Segment, source: &mut Source<'_>) -> CuedBlocks {
    let mut cued = CuedBlocks::new();

    let _ = skim(&segment.header, source, |header, source| {
        if header.id == ids::CUES {
            for (_, cue) in Cue::all_in(Element(&header.load(source)?)) {
                cued.entry(cue.cluster_position())
                    .or_default()
                    .extend(cue.block_names());
            }
        }
        Ok(ControlFlow::Continue(()))
    });
    cued
}
