//! Reads the children of a Segment one by one. Every size must fit its parent, so that no block
//! goes unseen.

use std::ops::Range;
use std::sync::Arc;

use super::cluster::{Cluster, stray_block};
use super::ebml::Header;
use super::ids;
use super::laces::FrameLengths;
use super::segment::Segment;
use crate::diagnostics::{Code, Error, Log, Result};
use crate::io::Source;

pub(crate) enum SegmentChild {
    Cluster(Cluster),
    Other(Header),
}

impl SegmentChild {
    pub(super) fn header(&self) -> &Header {
        match self {
            Self::Cluster(cluster) => &cluster.header,
            Self::Other(header) => header,
        }
    }

    /// Where it lies in the input.
    pub fn bytes(&self) -> Range<u64> {
        match self {
            Self::Cluster(cluster) => cluster.header.start..cluster.end,
            Self::Other(header) => header.start..header.payload + header.len.unwrap_or(0),
        }
    }

    pub fn is_cues(&self) -> bool {
        self.header().id == ids::CUES
    }
}

#[derive(Clone)]
pub(crate) struct SegmentReader {
    pub segment: Arc<Segment>,
    pub position: u64,
    /// Where the Segment ends, if it says.
    end: Option<u64>,
    lengths: Vec<FrameLengths>,
    /// Whether a truncated input gives its whole blocks, and not an error.
    salvages: bool,
    is_cut: bool,
}

impl SegmentReader {
    pub fn open(source: &mut Source<'_>, salvages: bool) -> Result<Self> {
        let segment = Segment::read(source)?;

        Ok(Self {
            position: segment.header.payload,
            end: segment.header.end().ok(),
            lengths: segment.frame_lengths.clone(),
            segment: segment.into(),
            salvages,
            is_cut: false,
        })
    }

    pub fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<SegmentChild>> {
        if self.is_cut {
            return Ok(None);
        }
        let header = self.next_header(source);
        let Some(header) = self.salvage(header, log)?.flatten() else {
            return Ok(None);
        };

        if header.id != ids::CLUSTER {
            self.position = header.end()?;
            return Ok(Some(SegmentChild::Other(header)));
        }

        let mut cluster = Cluster::new(header);
        let limit = header.end().ok().or(self.end);
        let read = cluster.read(limit, &self.segment, &mut self.lengths, source);
        self.salvage(read, log)?;

        self.position = cluster.end;
        let is_lost = self.is_cut && cluster.blocks.is_empty();
        Ok((!is_lost).then_some(SegmentChild::Cluster(cluster)))
    }

    /// Goes on in another file, which holds further children of the Segment.
    pub fn start_next_file(&mut self) {
        self.position = 0;
        self.end = None;
    }

    /// Whether the next child is a Cluster.
    pub(super) fn is_at_cluster(&self, source: &mut Source<'_>) -> Result<bool> {
        Ok(source.peek_up_to(self.position, 4)? == ids::CLUSTER.to_be_bytes())
    }

    /// Unless it is a Cluster, the source holds all of it.
    fn next_header(&self, source: &mut Source<'_>) -> Result<Option<Header>> {
        if self.end == Some(self.position) {
            return require_nothing_after(self.position, source).map(|()| None);
        }
        let Some(header) = Header::read(source, self.position)? else {
            source.require(0, self.end.unwrap_or(0))?;
            return Ok(None);
        };

        if header.payload + header.len.unwrap_or(0) > self.end.unwrap_or(u64::MAX) {
            return Err(Error::damaged("a Matroska element overruns its Segment").at(header.start));
        }
        match header.id {
            ids::EBML | ids::SEGMENT => return Err(second_file(&header)),
            ids::SIMPLE_BLOCK | ids::BLOCK_GROUP | ids::BLOCK => return Err(stray_block(&header)),
            ids::CLUSTER => {}
            _ => _ = source.require(header.payload, header.known_len()?)?,
        }
        Ok(Some(header))
    }

    /// `None` if the input is cut short here, and that is allowed.
    fn salvage<T>(&mut self, result: Result<T>, log: &Log<'_>) -> Result<Option<T>> {
        match result {
            Err(error) if error.is(Code::Truncated) && self.salvages => {
                log.warn_of_salvage();
                self.is_cut = true;
                Ok(None)
            }
            result => result.map(Some),
        }
    }
}

/// Blocks after the Segment's end would go unseen.
fn require_nothing_after(end: u64, source: &mut Source<'_>) -> Result<()> {
    match Header::read(source, end) {
        Ok(None) => Ok(()),
        Ok(Some(header)) if header.id == ids::EBML => Err(second_file(&header)),
        Err(error) if error.is_external() => Err(error),
        _ => Err(Error::damaged("there is data after the end of the Matroska Segment").at(end)),
    }
}

pub(super) fn second_file(header: &Header) -> Error {
    Error::joined_files("Matroska file").at(header.start)
}
