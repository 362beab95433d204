//! Writes one audio or video track: in numbered segments, or in a single file.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use super::tally::Tally;
use crate::diagnostics::{Code, Error, Result};
use crate::io::{Sink, Source, write_file};
use crate::jobs::encrypt::{HeadFacts, Index, Muxing, NewFragment, Protector};
use crate::jobs::report::TrackReport;
use crate::keys::SizeClass;
use crate::keys::signalling::Signalling;
use crate::manifest::{FileNames, Rendition, Segment, Storage};
use crate::media::{Head, OutputFormat, Packet, Track, TrackIndex};

/// The index of a track in its own file.
const ONLY_TRACK: TrackIndex = 0;

pub(super) struct TrackWriter<'a> {
    track: Track,
    pub folder: PathBuf,
    format: OutputFormat,
    muxing: Box<dyn Muxing + 'a>,
    /// It has this track alone.
    protector: Protector<'a>,
    segments: Vec<Segment>,
    tally: Tally,
    /// In a single file, the room that the first head has kept for the last.
    head_room: Option<u64>,
}

impl<'a> TrackWriter<'a> {
    pub fn new(
        track: Track,
        folder: PathBuf,
        format: OutputFormat,
        muxing: Box<dyn Muxing + 'a>,
        protector: Protector<'a>,
    ) -> Result<Self> {
        fs::create_dir(&folder).map_err(|error| Error::io("create a folder for it", error))?;

        Ok(Self {
            track,
            folder,
            format,
            muxing,
            protector,
            segments: Vec::new(),
            tally: Tally::default(),
            head_room: None,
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
        let head = self.head(Index::Room(expected))?;

        sink.switch_to(self.folder.join(self.names().single_file));
        sink.write(&head.bytes)?;
        self.head_room = Some(head.bytes.len() as u64);
        Ok(())
    }

    fn names(&self) -> FileNames {
        FileNames::of(self.format)
    }

    /// With an index, it states the track's duration.
    fn head(&mut self, index: Index) -> Result<Head> {
        let end = self.segments.last().map_or(0, Segment::end);
        let end = self
            .track
            .timescale
            .duration(end.min(self.track.end.unwrap_or(end)));

        let facts = HeadFacts {
            tracks: std::slice::from_ref(&self.track),
            main_track: ONLY_TRACK,
            duration: (index != Index::None).then_some(end),
            index,
            room: self.head_room.unwrap_or(0),
        };
        self.muxing.head(&facts, &mut self.protector)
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
        let fragment = NewFragment {
            number: self.segments.len() as u64 + 1,
            tracks: std::slice::from_ref(&self.track),
            main_track: ONLY_TRACK,
            runs: &[(ONLY_TRACK, packets)],
            is_indexed: self.head_room.is_some(),
        };
        fragment.check_times()?;

        let start = sink.position();
        if fragment.is_indexed {
            sink.switch_to(self.folder.join(self.names().single_file));
        } else {
            sink.switch_to(self.folder.join(self.names().segment(fragment.number)));
            sink.write(&self.muxing.segment_start())?;
        }
        self.muxing
            .write(&fragment, &mut self.protector, source, sink)?;
        let bytes = sink.position() - start;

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
        let storage = match self.head_room {
            Some(room) => self.replace_head(room, sink)?,
            None => self.write_init()?,
        };

        let rendition = Rendition {
            id: String::new(),
            input,
            packet_rate: self.tally.packet_rate(self.track.timescale),
            peak_packet_rate: self.tally.peak_packet_rate(self.track.timescale),
            fingerprint: self.tally.fingerprint(),
            track: self.track,
            format: self.format,
            storage,
            segments: self.segments,
            signalling: self.protector.initial_signalling(ONLY_TRACK)?,
        };
        Ok((rendition, self.protector.reports.remove(ONLY_TRACK)))
    }

    fn write_init(&mut self) -> Result<Storage> {
        let head = self.head(Index::None)?;

        write_file(&self.folder.join(self.names().init), &head.bytes)
            .map_err(|error| Error::io("write its init segment", error))?;
        Ok(Storage::Segments)
    }

    fn replace_head(&mut self, room: u64, sink: &mut Sink) -> Result<Storage> {
        let head = self.head(Index::Written)?;
        let storage = Storage::SingleFile {
            init_len: head.init_len,
            index: head.index_start..head.bytes.len() as u64,
        };

        // The sink counts the bytes of all its files, and goes back from the end of this one.
        let segments_len: u64 = self.segments.iter().map(|segment| segment.bytes).sum();
        sink.switch_to(self.folder.join(self.names().single_file));
        sink.replace(sink.position() - segments_len - room, room, head.bytes)?;
        Ok(storage)
    }
}
