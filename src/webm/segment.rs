//! The head of a Matroska file as it is stored, for the jobs that keep or judge its layout.

use std::collections::HashMap;
use std::ops::{ControlFlow, Range};

use super::ebml::{Element, Header};
use super::encoding::Encoding;
use super::ids;
use super::laces::FrameLengths;
use super::scale::{Nanos, TimestampScale};
use super::tracks::TrackEntry;
use crate::diagnostics::{Error, Result, limits};
use crate::io::Source;
use crate::media::{Ticks, Track, TrackIndex};

pub(crate) struct Segment {
    pub header: Header,
    pub scale: TimestampScale,
    /// As they are stored, whatever their codecs.
    pub tracks: Vec<Track>,
    /// For each track.
    pub encodings: Vec<Encoding>,
    pub(super) frame_lengths: Vec<FrameLengths>,
    /// By track number.
    indexes: HashMap<u64, TrackIndex>,
    /// The first `Info` and `Tracks`.
    pub(super) info: Option<Header>,
    pub(super) entries: Header,
}

impl Segment {
    pub fn read(source: &mut Source<'_>) -> Result<Self> {
        let header = find_segment(source)?;
        let (info, entries) = find_head(&header, source)?;

        let scale = match info {
            Some(info) => TimestampScale::of(Element(&info.load(source)?))
                .map_err(|error| error.at(info.start))?,
            None => TimestampScale::DEFAULT,
        };
        let mut segment = Self {
            header,
            scale,
            tracks: Vec::new(),
            encodings: Vec::new(),
            frame_lengths: Vec::new(),
            indexes: HashMap::new(),
            info,
            entries,
        };

        for entry in Element(&entries.load(source)?).all(ids::TRACK_ENTRY) {
            segment.add_track(&TrackEntry::parse(entry)?)?;
        }
        Ok(segment)
    }

    fn add_track(&mut self, entry: &TrackEntry<'_>) -> Result<()> {
        limits::TRACKS.check(self.tracks.len() as u64 + 1)?;
        if self
            .indexes
            .insert(entry.id.0.into(), self.tracks.len())
            .is_some()
        {
            return Err(entry.duplicate());
        }

        let described = entry.as_stored(self.scale.timescale());
        self.frame_lengths.push(FrameLengths::new(
            &described.track.descriptions[0],
            described.default_nanos,
            entry.encoding == Encoding::Plain,
        ));
        self.tracks.push(described.track);
        self.encodings.push(entry.encoding);
        Ok(())
    }

    pub fn index_of(&self, track_number: u64) -> Option<TrackIndex> {
        self.indexes.get(&track_number).copied()
    }

    /// The decoding time of a frame. A block before time 0 counts as at 0.
    pub fn ticks(&self, time: Nanos) -> Ticks {
        self.scale.timescale().ticks_from_nanos(time)
    }

    /// What a player must read of the input before any Cluster.
    pub fn init_bytes(&self) -> Range<u64> {
        0..self.entries.payload + self.entries.len.unwrap_or(0)
    }

    pub fn is_encrypted(&self) -> bool {
        self.encodings
            .iter()
            .any(|encoding| encoding.is_encrypted())
    }

    /// Where a byte of the input is, as indexes count: from the start of the Segment's data.
    pub fn position_of(&self, offset: u64) -> u64 {
        offset - self.header.payload
    }
}

fn find_segment(source: &mut Source<'_>) -> Result<Header> {
    let mut at = 0;

    while let Some(header) = Header::read(source, at)? {
        match header.id {
            ids::SEGMENT => return Ok(header),
            ids::EBML | ids::VOID => at = source.require(header.payload, header.known_len()?)?,
            _ => break,
        }
    }
    Err(Error::damaged("no Matroska Segment follows the EBML header").at(at))
}

/// `Info` and `Tracks`. An editor may have moved them behind the Clusters.
fn find_head(segment: &Header, source: &mut Source<'_>) -> Result<(Option<Header>, Header)> {
    let is_stream = source.is_stream();
    let mut info = None;
    let mut tracks = None;

    let skimmed = skim(segment, source, |header, _| {
        match header.id {
            ids::INFO => info = info.or(Some(*header)),
            ids::TRACKS => tracks = tracks.or(Some(*header)),
            _ => {}
        }

        let is_done = info.is_some() || (is_stream && header.id == ids::CLUSTER);
        Ok(match tracks {
            Some(_) if is_done => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        })
    });

    // Damage further on is met again by whoever reads that far.
    match (tracks, skimmed) {
        (Some(tracks), _) => Ok((info, tracks)),
        (None, Err(error)) => Err(error),
        (None, Ok(())) => Err(Error::damaged("the Matroska file lists no tracks")),
    }
}

/// Shows `visit` the children of a Segment, and with them those of a Cluster of unknown size.
pub(super) fn skim(
    segment: &Header,
    source: &mut Source<'_>,
    mut visit: impl FnMut(&Header, &mut Source<'_>) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut at = segment.payload;

    while let Some(header) = Header::read(source, at)?
        && visit(&header, source)?.is_continue()
    {
        at = match header.len {
            None if header.id == ids::CLUSTER => header.payload,
            _ => source.require(header.payload, header.known_len()?)?,
        };
    }
    Ok(())
}
