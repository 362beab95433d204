//! Scans a WebM or Matroska file in its own layout.

use std::collections::HashMap;
use std::sync::Arc;

use super::samples::{SampleScanner, StoredSample};
use super::visitor::{BlockView, Visitor};
use crate::diagnostics::{Log, Result, Unmonitored};
use crate::io::Source;
use crate::jobs::input::Input;
use crate::keys::keyring::Keyring;
use crate::media::{SampleFlags, SampleTicks, SideData, TrackIndex, TrackKind};
use crate::mp4::Timing;
use crate::plan::Subsample;
use crate::webm::{Cluster, Encoding, Frame, Nanos, Segment, SegmentChild, SegmentReader, Signal};

/// It follows the frames of a Segment, through any number of its files.
pub(crate) struct WebmScanner<'k, 'a> {
    samples: SampleScanner<'k, 'a>,
    /// `None` until the head has been read.
    reader: Option<SegmentReader>,
    tracks: Vec<TrackState>,
    /// Room for the map of one frame.
    map: Vec<Subsample>,
}

#[derive(Clone, Default)]
struct TrackState {
    frames: u64,
    last_length: Nanos,
}

impl<'k, 'a> WebmScanner<'k, 'a> {
    /// With a keyring, frames are decrypted.
    pub fn new(keyring: Option<&'k mut Keyring<'a>>) -> Self {
        Self {
            samples: SampleScanner::new(keyring),
            reader: None,
            tracks: Vec::new(),
            map: Vec::new(),
        }
    }

    /// The first file holds the head, and the others only Clusters.
    pub fn scan(&mut self, input: &mut Input<'_>, visitor: &mut impl Visitor) -> Result<()> {
        let source = &mut input.source;
        let mut reader = match self.reader.clone() {
            Some(reader) => reader,
            None => self.start(source, visitor)?,
        };
        let segment = reader.segment.clone();
        let log = &Log::new(&Unmonitored);

        // The next Cluster tells how long the last frames of this one are.
        let mut next = reader.next(source, log)?;
        while let Some(child) = next {
            next = reader.next(source, log)?;

            visitor.segment_child(&child, source)?;
            if let SegmentChild::Cluster(cluster) = &child {
                let lengths = lengths_until_next(&segment, cluster, next.as_ref());
                for (index, length) in lengths.into_iter().enumerate() {
                    self.visit(&segment, cluster, index, length, source, visitor)?;
                }
            }

            source.release(child.bytes().end)?;
            input.monitor.progress(child.bytes().end, source.len());
        }
        Ok(())
    }

    fn start(
        &mut self,
        source: &mut Source<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<SegmentReader> {
        let reader = SegmentReader::open(source, false)?;
        let segment: &Arc<Segment> = &reader.segment;

        self.tracks = vec![TrackState::default(); segment.tracks.len()];
        self.samples.start(&segment.tracks, visitor)?;
        visitor.segment(segment, source)?;

        self.reader.insert(reader.clone()).start_next_file();
        Ok(reader)
    }

    #[inline]
    fn visit(
        &mut self,
        segment: &Segment,
        cluster: &Cluster,
        index: usize,
        until_next: Option<Nanos>,
        source: &mut Source<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let frame = &cluster.frames[index];
        let block = &cluster.blocks[frame.block];
        let track = &segment.tracks[frame.track];
        let encoding = &segment.encodings[frame.track];

        self.map.clear();
        let read = match encoding {
            Encoding::Encrypted(_) => Some(Signal::read(&frame.bytes, source, &mut self.map)?),
            _ => None,
        };
        let signal = read.and_then(Result::ok);
        let header_len = signal.map_or(0, |signal| signal.header_len);

        let side_data = match visitor.wants_bytes(&track.descriptions[0]) {
            true => {
                block
                    .stored
                    .side_data(index - block.frames.start, block.frames.len(), source)?
            }
            false => SideData::default(),
        };
        let timing = self.timing(segment, cluster, frame, until_next);

        let sample = StoredSample {
            track,
            track_index: frame.track,
            description: 0,
            number: self.tracks[frame.track].frames,
            offset: frame.bytes.start + header_len as u64,
            len: frame.len() - header_len,
            timing,
            is_readable: signal.is_some() || !encoding.is_encrypted(),
            protection: encoding
                .protection()
                .zip(signal.and_then(|signal| signal.iv)),
            map: &self.map,
            block: Some(BlockView {
                is_laced: block.stored.is_laced(),
                signal: read,
                side_data: &side_data,
            }),
        };
        self.samples.visit(&sample, source, visitor)
    }

    /// Counts the frame, too.
    fn timing(
        &mut self,
        segment: &Segment,
        cluster: &Cluster,
        frame: &Frame,
        until_next: Option<Nanos>,
    ) -> Timing {
        let kind = segment.tracks[frame.track].kind;
        let state = &mut self.tracks[frame.track];

        // Sound and pictures last until the next, and a cue as long as it says.
        let length = if kind.is_media() {
            until_next.or(frame.length)
        } else {
            frame.length
        };
        state.last_length = length.unwrap_or(state.last_length);
        state.frames += 1;

        let time = cluster.time_of(frame, segment.scale);
        let is_key = cluster.blocks[frame.block].stored.is_key || kind != TrackKind::Video;
        Timing {
            decode_time: segment.ticks(time),
            duration: segment
                .ticks(state.last_length)
                .try_into()
                .unwrap_or(SampleTicks::MAX),
            composition_offset: -segment.ticks(-time).try_into().unwrap_or(i32::MAX),
            flags: SampleFlags::new(is_key),
        }
    }
}

/// For each frame of `cluster`, how long it is until the next of its track, if that is near.
fn lengths_until_next(
    segment: &Segment,
    cluster: &Cluster,
    next: Option<&SegmentChild>,
) -> Vec<Option<Nanos>> {
    let mut later: HashMap<TrackIndex, Nanos> = HashMap::new();
    if let Some(SegmentChild::Cluster(next)) = next {
        let times = next
            .frames
            .iter()
            .rev()
            .map(|frame| (frame.track, next.time_of(frame, segment.scale)));
        later.extend(times);
    }

    let mut lengths = Vec::with_capacity(cluster.frames.len());
    for frame in cluster.frames.iter().rev() {
        let time = cluster.time_of(frame, segment.scale);
        lengths.push(
            later
                .insert(frame.track, time)
                .map(|later| later - time)
                .filter(|&length| length >= 0),
        );
    }
    lengths.reverse();
    lengths
}
