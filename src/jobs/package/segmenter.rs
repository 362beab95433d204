//! Writes the tracks of one input as CMAF tracks: an init segment and numbered segments each.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::options::PackageOptions;
use super::tally::Tally;
use crate::codec::{track_codecs, warn_if_undescribed};
use crate::diagnostics::{Code, Error, Log, Result, Warn, limits};
use crate::id::TrackId;
use crate::io::{Output, Sink, Source, write_file};
use crate::jobs::encrypt::{Pictures, Protector};
use crate::jobs::input::Input;
use crate::jobs::remux::Fragmenter;
use crate::jobs::report::TrackReport;
use crate::keys::KeySet;
use crate::keys::pssh::Signalling;
use crate::manifest::{INIT_NAME, Rendition, Segment, segment_name};
use crate::media::{Packet, Track, TrackIndex};
use crate::mp4::mux::{Muxer, TrackRun};
use crate::protect::IvRanges;

/// What the tracks of one input share.
pub(super) struct InputJob<'a> {
    pub keys: &'a KeySet,
    pub options: &'a PackageOptions,
    /// The place of the input among all, which sets its tracks' ranges of a fixed IV.
    pub number: u32,
    pub staging: &'a Path,
    pub log: &'a Log<'a>,
}

/// What became of one or more inputs.
#[derive(Default)]
pub(super) struct Segmented {
    pub tracks: Vec<SegmentedTrack>,
    /// The IDs of all their tracks, packaged or not.
    pub track_ids: Vec<TrackId>,
    /// Why a stream was not read to its end.
    pub stopped_by: Option<Error>,
}

pub(super) struct SegmentedTrack {
    /// It has no ID until all are known.
    pub rendition: Rendition,
    pub report: TrackReport,
    pub folder: PathBuf,
    pub input: String,
}

impl Segmented {
    pub fn add(&mut self, other: Self) {
        self.tracks.extend(other.tracks);
        self.track_ids.extend(other.track_ids);
        self.stopped_by = self.stopped_by.take().or(other.stopped_by);
    }
}

pub(super) fn segment(input: &mut Input<'_>, job: &InputJob<'_>) -> Result<Segmented> {
    let selection = job.options.encrypt.selection();
    let mut fragmenter = Fragmenter::open(input, selection, job.options.segment, job.log)?;
    let mut writers = start_writers(&mut fragmenter, job)?;

    // The sink goes from file to file, and its errors name the package.
    let package = job.staging.parent().unwrap_or(job.staging);
    let output = Output::writer(std::io::sink()).name(package.display().to_string());
    Sink::run(output, |sink| {
        fragmenter.run(input, job.log, |fragment, source| {
            for writer in &mut writers {
                writer.write_segment(fragment.track(writer.index), source, sink)?;
            }
            Ok(())
        })
    })?;

    let is_worth_keeping = writers.iter().any(|writer| writer.protector.has_protected);
    let stopped_by = match fragmenter.stopped_by.take() {
        Some(error) if !is_worth_keeping => return Err(error),
        stopped_by => stopped_by.map(|error| error.in_file(&input.name)),
    };

    let described = fragmenter.tracks()?;
    let mut tracks = Vec::new();
    for writer in writers {
        let track = described[writer.index].clone();
        tracks.push(writer.finish(track, &input.name)?);
    }
    Ok(Segmented {
        tracks,
        track_ids: fragmenter.reader.track_ids(),
        stopped_by,
    })
}

fn start_writers<'a>(
    fragmenter: &mut Fragmenter,
    job: &InputJob<'a>,
) -> Result<Vec<TrackWriter<'a>>> {
    let pictures = Pictures::seen_by(fragmenter);
    let muxer = fragmenter.muxer(job.options.encrypt.aux_info);
    let mut writers = Vec::new();

    for (index, track) in fragmenter.tracks()?.into_iter().enumerate() {
        if !track.kind.is_media() {
            let message = format!(
                "track {} ({}) is not packaged; only audio and video are",
                track.id,
                track_codecs(&track)
            );
            job.log.warn(Warn::NotCarried, message);
            continue;
        }

        warn_if_undescribed(&track, job.log);
        let writer = TrackWriter::new(index, track, &pictures, muxer.clone(), job)?;
        fragmenter
            .reader
            .confine(index, writer.protector.size_class(ONLY_TRACK));
        writers.push(writer);
    }
    Ok(writers)
}

/// The index of a track in its own CMAF file.
const ONLY_TRACK: TrackIndex = 0;

struct TrackWriter<'a> {
    /// Its index in the input.
    index: TrackIndex,
    track: Track,
    folder: PathBuf,
    muxer: Muxer,
    protector: Protector<'a>,
    segments: Vec<Segment>,
    tally: Tally,
}

impl<'a> TrackWriter<'a> {
    fn new(
        index: TrackIndex,
        track: Track,
        pictures: &Pictures,
        muxer: Muxer,
        job: &InputJob<'a>,
    ) -> Result<Self> {
        let tracks_before = job
            .number
            .saturating_mul(limits::TRACKS.max as u32)
            .saturating_add(index as u32);
        let mut protector = Protector::new(
            job.keys,
            &job.options.encrypt,
            job.log,
            IvRanges::starting_at(tracks_before),
        )?;
        protector.add_tracks(std::slice::from_ref(&track), pictures)?;

        let folder = job.staging.join(format!("{}-{}", job.number, track.id));
        fs::create_dir(&folder).map_err(|error| Error::io("create a folder for it", error))?;
        Ok(Self {
            index,
            track,
            folder,
            muxer,
            protector,
            segments: Vec::new(),
            tally: Tally::default(),
        })
    }

    fn write_segment(
        &mut self,
        packets: &[Packet],
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        let Some(first) = packets.first() else {
            return Ok(());
        };
        let plan = self.protector.plan(&[(ONLY_TRACK, packets)], source)?;
        let run = TrackRun {
            track: &self.track,
            packets,
            protection: &plan.runs[0],
        };

        let number = self.segments.len() as u64 + 1;
        let start = sink.position();
        sink.switch_to(self.folder.join(segment_name(number)))?;
        sink.write(&self.muxer.segment_type().to_bytes())?;
        self.muxer
            .write_fragment(number, &[run], &plan.pssh, source, sink)?;

        self.tally.add(packets);
        let presented = Packet::presented(packets, &self.track);
        self.segments.push(Segment {
            start: presented.start,
            duration: presented.end - presented.start,
            bytes: sink.position() - start,
            starts_with_key: first.is_key,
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

    /// Writes the init segment. `track` is described as all its samples have shown it.
    fn finish(mut self, track: Track, input: &str) -> Result<SegmentedTrack> {
        if self.segments.is_empty() {
            let error =
                Error::new(Code::EmptyTrack, "it has no samples to package").in_track(track.id);
            return Err(error.advise("Drop the track, or give the whole stream"));
        }

        let tracks = std::slice::from_ref(&track);
        let mut moov = self.muxer.moov(tracks, None)?;
        self.protector.mark(&mut moov, tracks)?;
        let init = [self.muxer.file_type(1).to_bytes(), moov.to_bytes()].concat();
        write_file(&self.folder.join(INIT_NAME), &init)
            .map_err(|error| Error::io("write its init segment", error))?;

        Segment::join_up(&mut self.segments);
        let signalling = self.protector.initial_signalling(ONLY_TRACK)?;
        let report = self.protector.reports.remove(ONLY_TRACK);
        let rendition = Rendition {
            id: String::new(),
            track,
            packet_rate: self.tally.packet_rate(self.track.timescale),
            segments: self.segments,
            signalling,
        };
        Ok(SegmentedTrack {
            rendition,
            report,
            folder: self.folder,
            input: input.into(),
        })
    }
}
