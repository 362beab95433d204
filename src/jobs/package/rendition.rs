//! Writes the tracks of one input as CMAF tracks: an init segment and numbered segments each.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{PackageOptions, RenditionReport};
use crate::diagnostics::text::printable;
use crate::diagnostics::{Code, Error, Log, Result, Unmonitored, Warn, limits};
use crate::id::TrackId;
use crate::io::{Output, Sink, write_file};
use crate::jobs::encrypt::{Pictures, Protector};
use crate::jobs::input::Input;
use crate::jobs::remux::fragmenter::{Fragmenter, file_type};
use crate::jobs::remux::packets::{Packet, Selection};
use crate::jobs::report::TrackReport;
use crate::keys::KeySet;
use crate::mp4::boxes::brands;
use crate::mp4::mux::build;
use crate::mp4::mux::fragment::Fragment;
use crate::mp4::protection::pssh::Pssh;
use crate::mp4::rewrite::Rewrite;
use crate::mp4::{Movie, Node, Reader, Track};
use crate::protect::Protection;

pub(crate) const INIT_NAME: &str = "init.mp4";

/// How samples are protected, and how a player gets their key.
pub(crate) type Signalling = Arc<(Protection, Vec<Pssh>)>;

pub(crate) struct Segment {
    pub start: u64,
    pub duration: u64,
    pub bytes: u64,
    pub starts_with_key: bool,
    /// `None` if it is clear.
    pub signalling: Option<Signalling>,
}

/// One finished CMAF track.
pub(crate) struct Rendition {
    /// The name of its folder and its ID in the manifests, given once all are known.
    pub id: String,
    pub input: String,
    pub staged: PathBuf,
    movie: Movie,
    pub segments: Vec<Segment>,
    /// What its init segment says.
    pub signalling: Option<Signalling>,
    pub report: TrackReport,
}

impl Rendition {
    pub fn track(&self) -> &Track {
        &self.movie.tracks[0]
    }

    pub fn start_seconds(&self) -> f64 {
        self.track().seconds(self.segments[0].start)
    }

    pub fn end_seconds(&self) -> f64 {
        self.track().seconds(
            self.segments
                .last()
                .map_or(0, |last| last.start.saturating_add(last.duration)),
        )
    }

    /// The track's name, unless it is one of those that muxers give every track.
    pub fn label(&self) -> Option<&str> {
        Some(self.track().name.trim())
            .filter(|name| !name.is_empty() && !name.to_ascii_lowercase().contains("handler"))
    }

    /// `SDR`, `PQ` or `HLG`.
    pub fn video_range(&self) -> &'static str {
        match self.track().entries[0]
            .vp_config()
            .map(|config| config.transfer_characteristics)
        {
            Some(16) => "PQ",
            Some(18) => "HLG",
            _ => "SDR",
        }
    }

    pub fn into_report(self) -> RenditionReport {
        let (segments, bandwidth) = (self.segments.len() as u64, self.peak_bit_rate());
        RenditionReport {
            name: self.id,
            input: printable(&self.input),
            segments,
            bandwidth,
            track: self.report,
        }
    }

    fn ticks(&self) -> u64 {
        self.segments
            .iter()
            .fold(0, |total, segment| segment.duration.saturating_add(total))
    }

    pub fn longest_segment(&self) -> f64 {
        self.track().seconds(
            self.segments
                .iter()
                .map(|segment| segment.duration)
                .max()
                .unwrap_or(0),
        )
    }

    fn bit_rate(&self, bytes: u64, ticks: u64) -> u64 {
        ((8 * bytes) as f64 / self.track().seconds(ticks.max(1)))
            .ceil()
            .clamp(1.0, u32::MAX.into()) as u64
    }

    pub fn average_bit_rate(&self) -> u64 {
        self.bit_rate(
            self.segments.iter().map(|segment| segment.bytes).sum(),
            self.ticks(),
        )
    }

    /// The highest of any segment. One under half the usual length counts with the one before (RFC 8216, 4.1).
    pub fn peak_bit_rate(&self) -> u64 {
        let longest = self
            .segments
            .iter()
            .map(|segment| segment.duration)
            .max()
            .unwrap_or(0);
        let groups = self
            .segments
            .chunk_by(|_, next| next.duration < longest / 2);
        let rates = groups.map(|group| {
            self.bit_rate(
                group.iter().map(|segment| segment.bytes).sum(),
                group
                    .iter()
                    .fold(0, |total, segment| segment.duration.saturating_add(total)),
            )
        });
        rates.max().unwrap_or(1)
    }

    /// The average frame rate as a fraction. Millisecond timestamps blur it, so a usual rate within 0.05 % wins.
    pub fn frame_rate(&self) -> (u64, u64) {
        let rate = self.report.samples as f64 / self.track().seconds(self.ticks().max(1));
        let usual = [
            (rate.round() as u64, 1),
            ((rate * 1.001).round() as u64 * 1000, 1001),
        ];
        let error =
            |&(frames, seconds): &(u64, u64)| (frames as f64 / seconds as f64 / rate - 1.0).abs();
        usual
            .into_iter()
            .min_by(|a, b| error(a).total_cmp(&error(b)))
            .filter(|rate| error(rate) < 0.0005)
            .unwrap_or(((rate * 1000.0).round().max(1.0) as u64, 1000))
    }
}

/// What the tracks of one input share.
pub(crate) struct Job<'a> {
    pub keys: &'a KeySet,
    pub options: &'a PackageOptions,
    /// The place of the input among all, which sets its tracks' range of a fixed IV.
    pub number: u32,
    pub staging: &'a Path,
    pub log: &'a Log<'a>,
}

struct TrackWriter<'a> {
    id: TrackId,
    /// Its index in the input's movie.
    index: usize,
    folder: PathBuf,
    protector: Protector<'a>,
    reader: Reader,
    segments: Vec<Segment>,
}

/// What became of one or more inputs.
#[derive(Default)]
pub(crate) struct Written {
    pub renditions: Vec<Rendition>,
    /// The IDs of all their tracks, packaged or not.
    pub track_ids: Vec<TrackId>,
    /// Why a stream was not read to its end.
    pub stopped_by: Option<Error>,
}

pub(crate) fn write(input: &mut Input<'_>, job: &Job<'_>) -> Result<Written> {
    let mut fragmenter = Fragmenter::open(
        input,
        Selection::new(&job.options.encrypt.drop, job.options.encrypt.salvage),
        job.options.segment,
        job.log,
    )?;
    let moov = fragmenter.moov(false)?;
    let movie = Movie::parse(&moov)?;
    let is_live = fragmenter.expected().is_none();
    let pictures = Pictures {
        largest: fragmenter.largest_pictures(),
        is_complete: !is_live,
    };
    let mut writers = Vec::new();
    for (index, track) in movie.tracks.iter().enumerate() {
        if track.kind.is_media() {
            let writer = TrackWriter::new(&moov, track, index, &pictures, job)?;
            fragmenter
                .ingest
                .confine(index, writer.protector.size_class(0));
            writers.push(writer);
        } else {
            job.log.warn(
                Warn::NotCarried,
                format!(
                    "track {} ({}) is not packaged; only audio and video are",
                    track.id,
                    track.codecs()
                ),
            );
        }
    }
    Sink::run(
        Output::writer(std::io::sink()).name(
            job.staging
                .parent()
                .unwrap_or(job.staging)
                .display()
                .to_string(),
        ),
        |sink| {
            while let Some(fragment) = fragmenter.next(&mut input.source, job.log)? {
                for writer in &mut writers {
                    let Some(packets) = fragment.track(writer.index) else {
                        continue;
                    };
                    match writer.write_segment(packets, &movie, input, sink, job.log) {
                        Err(error) if error.is(Code::OutsideKeyScope) && is_live => {
                            fragmenter.stopped_by = Some(error);
                            return Ok(());
                        }
                        result => result?,
                    }
                }
                input
                    .monitor
                    .progress(fragment.input_end(), input.source.len());
            }
            Ok(())
        },
    )?;
    let is_worth_keeping = writers.iter().any(|writer| writer.protector.has_protected);
    if let Some(error) = fragmenter.stopped_by.take_if(|_| !is_worth_keeping) {
        return Err(error);
    }

    let moov = fragmenter.moov(false)?;
    let renditions = writers
        .into_iter()
        .map(|writer| writer.finish(&moov, &movie, &input.name))
        .collect::<Result<_>>()?;
    let stopped_by = fragmenter
        .stopped_by
        .map(|error| error.in_file(&input.name));
    Ok(Written {
        renditions,
        track_ids: fragmenter.ingest.track_ids(),
        stopped_by,
    })
}

/// The `moov` of one track alone.
fn isolate(moov: &Node, track: &Track) -> Result<(Node, Movie)> {
    let own = moov.children.iter().enumerate().filter(|(index, child)| {
        *index == track.child || !child.kind().is_any(&[b"trak", b"mvex"])
    });
    let mut moov = Node::container(b"moov", own.map(|(_, child)| child.clone()));
    build::retain_tracks(&mut moov, |other| other == track.id)?;
    build::set_mvex(&mut moov, None)?;
    let movie = Movie::parse(&moov)?;
    Ok((moov, movie))
}

impl<'a> TrackWriter<'a> {
    fn new(
        moov: &Node,
        track: &Track,
        index: usize,
        pictures: &Pictures,
        job: &Job<'a>,
    ) -> Result<Self> {
        let (id, (_, movie)) = (track.id, isolate(moov, track)?);
        let lane = job
            .number
            .saturating_mul(limits::TRACKS.max as u32)
            .saturating_add(index as u32);
        let mut protector = Protector::new(job.keys, &job.options.encrypt, job.log, lane)?;
        protector.pictures = pictures.clone();
        protector.start_new(&movie)?;
        let folder = job.staging.join(format!("{}-{id}", job.number));
        fs::create_dir(&folder).map_err(|error| Error::io("create a folder for it", error))?;
        Ok(Self {
            id,
            index,
            folder,
            protector,
            reader: Reader::for_segments(Arc::new(movie)),
            segments: Vec::new(),
        })
    }

    fn write_segment(
        &mut self,
        packets: &Vec<Packet>,
        movie: &Movie,
        input: &mut Input<'_>,
        sink: &mut Sink,
        log: &Log<'_>,
    ) -> Result<()> {
        let (number, before) = (self.segments.len() as u64 + 1, sink.position());
        sink.switch_to(self.folder.join(format!("{number}.m4s")))?;
        sink.write(&brands::encode(b"styp", &[b"cmfs", b"msdh"]).to_bytes())?;
        let mut source = Fragment::assemble(
            std::slice::from_ref(packets),
            movie,
            number,
            &mut input.source,
        )?;
        self.reader.start_segment();
        Rewrite {
            reader: &mut self.reader,
            source: &mut source,
            sink,
            log,
            progress: &Unmonitored,
        }
        .run(&mut self.protector)?;
        let start = packets[0].time;
        let signalling = self.protector.current_signalling()?;
        let previous = self
            .segments
            .last()
            .and_then(|segment| segment.signalling.clone());
        let signalling = signalling.map(|signalling| {
            previous
                .filter(|previous| **previous == signalling)
                .unwrap_or_else(|| Arc::new(signalling))
        });
        self.segments.push(Segment {
            start,
            duration: Packet::span(packets),
            bytes: sink.position() - before,
            starts_with_key: packets[0].is_key,
            signalling,
        });
        Ok(())
    }

    fn finish(mut self, moov: &Node, whole: &Movie, input: &str) -> Result<Rendition> {
        if self.segments.is_empty() {
            return Err(Error::new(Code::EmptyTrack, "it has no samples to package")
                .advise("Drop the track, or give the whole stream")
                .in_track(self.id));
        }
        // A run that stopped early may have begun one more segment.
        let _ = fs::remove_file(self.folder.join(format!("{}.m4s", self.segments.len() + 1)));

        let (mut moov, movie) = isolate(moov, &whole.tracks[self.index])?;
        self.protector.mark(&mut moov, &movie)?;
        let init = [file_type(1).to_bytes(), moov.to_bytes()].concat();
        write_file(&self.folder.join(INIT_NAME), &init)
            .map_err(|error| Error::io("write its init segment", error))?;
        let signalling = self.protector.initial_signalling()?.map(Arc::new);
        let report = self.protector.into_track_reports().remove(0);
        Ok(Rendition {
            id: String::new(),
            input: input.into(),
            staged: self.folder,
            movie,
            segments: self.segments,
            signalling,
            report,
        })
    }
}
