//! Writes one audio or video track as a CMAF track: in numbered segments, or in a single file.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use crate::diagnostics::{Code, Error, Result};
use crate::io::{Sink, Source, write_file};
use crate::jobs::encrypt::Protector;
use crate::jobs::report::TrackReport;
use crate::keys::SizeClass;
use crate::keys::pssh::Signalling;
use crate::manifest::{INIT_NAME, Rendition, SINGLE_FILE_NAME, Segment, Storage, segment_name};
use crate::media::{Packet, Track, TrackIndex};
use crate::mp4::Node;
use crate::mp4::mux::{Head, IndexBuilder, Muxer, TrackRun};

use super::tally::Tally;

/// The index of a track in its own CMAF file.
const ONLY_TRACK: TrackIndex = 0;

pub(super) struct TrackWriter<'a> {
    track: Track,
    pub folder: PathBuf,
    muxer: Muxer,
    /// It has this track alone.
    protector: Protector<'a>,
    segments: Vec<Segment>,
    tally: Tally,
    single_file: Option<SingleFile>,
}

struct SingleFile {
    index: IndexBuilder,
    /// The room that the first head has kept for the last.
    head_len: u64,
}

impl<'a> TrackWriter<'a> {
    pub fn new(
        track: Track,
        folder: PathBuf,
        muxer: Muxer,
        protector: Protector<'a>,
    ) -> Result<Self> {
        fs::create_dir(&folder).map_err(|error| Error::io("create a folder for it", error))?;

        Ok(Self {
            track,
            folder,
            muxer,
            protector,
            segments: Vec::new(),
            tally: Tally::default(),
            single_file: None,
        })
    }

    pub fn size_class(&self) -> SizeClass {
        self.protector.size_class(ONLY_TRACK)
    }

    pub fn has_protected(&self) -> bool {
        self.protector.has_protected
    }

    /// Makes all segments go into one file, whose head has room to list `expected` of them.
    pub fn start_single_file(&mut self, expected: usize, sink: &mut Sink) -> Result<()> {
        let room = IndexBuilder::placeholder(expected).encode(&self.track)?;
        let head = self.head(room, 0)?;

        sink.switch_to(self.folder.join(SINGLE_FILE_NAME))?;
        sink.write(&head.bytes)?;
        self.single_file = Some(SingleFile {
            index: IndexBuilder::default(),
            head_len: head.bytes.len() as u64,
        });
        Ok(())
    }

    /// With an index, the `moov` states the track's duration.
    fn head(&mut self, sidx: Option<Node>, room: u64) -> Result<Head> {
        let end = self.segments.last().map_or(0, Segment::end);
        let end = self
            .track
            .timescale
            .duration(end.min(self.track.end.unwrap_or(end)));

        let tracks = std::slice::from_ref(&self.track);
        let mut moov = self.muxer.moov(tracks, sidx.is_some().then_some(end))?;
        self.protector.mark(&mut moov, tracks)?;
        Ok(self.muxer.head(moov, sidx, room))
    }

    pub fn write_segment(
        &mut self,
        packets: &[Packet],
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        if packets.is_empty() {
            return Ok(());
        }
        self.tally.add(packets, source)?;
        let plan = self.protector.plan(&[(ONLY_TRACK, packets)], source)?;
        let run = TrackRun {
            track: &self.track,
            packets,
            protection: &plan.runs[0],
        };

        let number = self.segments.len() as u64 + 1;
        let start = sink.position();
        if self.single_file.is_some() {
            sink.switch_to(self.folder.join(SINGLE_FILE_NAME))?;
        } else {
            sink.switch_to(self.folder.join(segment_name(number)))?;
            sink.write(&self.muxer.segment_type().to_bytes())?;
        }
        self.muxer
            .write_fragment(number, &[run], &plan.pssh, source, sink)?;

        let bytes = sink.position() - start;
        if let Some(file) = &mut self.single_file {
            file.index.add(bytes, &self.track, &self.track, packets);
        }

        // The samples end the segment.
        let later_samples: u64 = packets[1..]
            .iter()
            .map(|own| own.payload.len() as u64)
            .sum();
        let presented = Packet::presented(packets, &self.track);
        self.segments.push(Segment {
            start: presented.start,
            duration: presented.end - presented.start,
            bytes,
            access_point: Packet::access_point(packets),
            first_sample_end: bytes - later_samples,
            signalling: self.current_signalling()?,
        });
        Ok(())
    }

    /// Shared with the segment before, while the key stays.
    fn current_signalling(&self) -> Result<Option<Arc<Signalling>>> {
        let Some(current) = self.protector.current_signalling(ONLY_TRACK)? else {
            return Ok(None);
        };

        match self
            .segments
            .last()
            .and_then(|segment| segment.signalling.as_ref())
        {
            Some(previous) if **previous == current => Ok(Some(previous.clone())),
            _ => Ok(Some(Arc::new(current))),
        }
    }

    /// Writes the init segment. `described` is the track as all its samples have shown it. The
    /// rendition has no ID yet.
    pub fn finish(
        mut self,
        described: &Track,
        input: usize,
        sink: &mut Sink,
    ) -> Result<(Rendition, TrackReport)> {
        if self.segments.is_empty() {
            let error = Error::new(Code::EmptyTrack, "it has no samples to package");
            return Err(error
                .in_track(self.track.id)
                .advise("Drop the track, or give the whole stream"));
        }

        self.track.descriptions = described.descriptions.clone();
        Segment::join_up(&mut self.segments);
        let storage = match self.single_file.take() {
            Some(file) => self.replace_head(&file, sink)?,
            None => self.write_init()?,
        };

        let rendition = Rendition {
            id: String::new(),
            input,
            packet_rate: self.tally.packet_rate(self.track.timescale),
            peak_packet_rate: self.tally.peak_packet_rate(self.track.timescale),
            fingerprint: self.tally.fingerprint(),
            track: self.track,
            storage,
            segments: self.segments,
            signalling: self.protector.initial_signalling(ONLY_TRACK)?,
        };
        Ok((rendition, self.protector.reports.remove(ONLY_TRACK)))
    }

    fn write_init(&mut self) -> Result<Storage> {
        let head = self.head(None, 0)?;

        write_file(&self.folder.join(INIT_NAME), &head.bytes)
            .map_err(|error| Error::io("write its init segment", error))?;
        Ok(Storage::Segments)
    }

    fn replace_head(&mut self, file: &SingleFile, sink: &mut Sink) -> Result<Storage> {
        let head = self.head(file.index.encode(&self.track)?, file.head_len)?;
        let storage = Storage::SingleFile {
            init_len: head.init_len,
            index: head.index_start..head.bytes.len() as u64,
        };

        // The sink counts the bytes of all its files, and goes back from the end of this one.
        let segments_len: u64 = self.segments.iter().map(|segment| segment.bytes).sum();
        sink.switch_to(self.folder.join(SINGLE_FILE_NAME))?;
        sink.replace(
            sink.position() - segments_len - file.head_len,
            file.head_len,
            head.bytes,
        )?;
        Ok(storage)
    }
}
