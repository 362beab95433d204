//! Hands the packets of one input to a writer for each of its tracks.

use std::path::{Path, PathBuf};

use super::names::{self, InputOptions, Link};
use super::options::PackageOptions;
use super::subtitles::Gathered;
use super::track_writer::TrackWriter;
use crate::codec::{track_codecs, warn_if_undescribed};
use crate::diagnostics::{Error, Log, Result, Warn, limits};
use crate::id::TrackId;
use crate::io::{Output, Sink};
use crate::jobs::container::Format;
use crate::jobs::encrypt::{Measures, Protector, choose_muxing};
use crate::jobs::input::Input;
use crate::jobs::remux::{Fragmenter, PacketReader};
use crate::jobs::report::TrackReport;
use crate::keys::KeySet;
use crate::manifest::Rendition;
use crate::media::{KindCounts, Track, TrackIndex, TrackKind, TrackPlace, Tracks};
use crate::protect::IvRanges;
use crate::rtp::RtpStream;
use crate::subtitles::identity_in_name;

/// What the tracks of one input share.
pub(super) struct InputJob<'a> {
    pub keys: &'a KeySet,
    pub options: &'a PackageOptions,
    /// The place of the input among all, which sets its tracks' ranges of a fixed IV.
    pub number: usize,
    pub staging: &'a Path,
    pub log: &'a Log<'a>,
}

/// What became of one or more inputs. Places count through all of them.
#[derive(Default)]
pub(super) struct Segmented {
    pub tracks: Vec<SegmentedTrack>,
    pub subtitles: Vec<SubtitleInput>,
    /// Their tracks that have a name, packaged or not.
    counts: KindCounts,
    /// The IDs of all their tracks.
    pub track_ids: Vec<TrackId>,
    /// The kinds of all their tracks.
    pub kinds: Vec<TrackKind>,
    pub rtp: Vec<RtpStream>,
    /// Why a stream was not read to its end.
    pub stopped_by: Option<Error>,
}

pub(super) struct SegmentedTrack {
    pub place: TrackPlace,
    pub input: String,
    pub rendition: Rendition,
    pub report: TrackReport,
    pub folder: PathBuf,
}

pub(super) struct SubtitleInput {
    pub place: TrackPlace,
    pub input: String,
    pub gathered: Gathered,
}

impl Segmented {
    fn of_subtitle_file() -> Self {
        Self {
            kinds: vec![TrackKind::Text],
            ..Self::default()
        }
    }

    /// `next` is of the inputs that follow.
    pub fn add(&mut self, mut next: Self) {
        let places = next.tracks.iter_mut().map(|track| &mut track.place);
        for place in places.chain(next.subtitles.iter_mut().map(|track| &mut track.place)) {
            *place = names::after(self.counts, *place);
        }

        self.tracks.extend(next.tracks);
        self.subtitles.extend(next.subtitles);
        self.counts = self.counts.plus(next.counts);
        self.track_ids.extend(next.track_ids);
        self.rtp.extend(next.rtp);
        self.kinds.extend(next.kinds);
        self.stopped_by = self.stopped_by.take().or(next.stopped_by);
    }
}

/// Something for one track of an input.
struct ForTrack<T> {
    index: TrackIndex,
    place: TrackPlace,
    value: T,
}

pub(super) fn segment(input: &mut Input<'_>, link: &Link, job: &InputJob<'_>) -> Result<Segmented> {
    let options = InputOptions::wait(link, &job.options.tracks, &mut input.source)?;
    input.warn_of_idle_rtp_options(job.log)?;

    match Format::detect(&mut input.source)? {
        Format::Subtitles if job.options.encrypt.drop.contains(&Tracks::Text) => {
            options.pass_on(KindCounts::default())?;
            Ok(Segmented::of_subtitle_file())
        }
        Format::Subtitles => read_subtitle_file(input, &options, job.log),
        _ => segment_container(input, &options, job),
    }
}

fn read_subtitle_file(
    input: &mut Input<'_>,
    options: &InputOptions<'_>,
    log: &Log<'_>,
) -> Result<Segmented> {
    let mut segmented = Segmented::of_subtitle_file();
    let place = segmented.counts.count(TrackKind::Text);
    options.pass_on(segmented.counts)?;
    if options.dropped().contains(&place) {
        return Ok(segmented);
    }

    let identity = options.applied(place, &identity_in_name(&input.name))?;
    let gathered = Gathered::read_file(&mut input.source, identity, log)?;
    gathered.warn_of_losses(log);

    segmented.subtitles.push(SubtitleInput {
        place,
        input: input.name.clone(),
        gathered,
    });
    Ok(segmented)
}

fn segment_container(
    input: &mut Input<'_>,
    options: &InputOptions<'_>,
    job: &InputJob<'_>,
) -> Result<Segmented> {
    let mut selection = job.options.encrypt.selection();
    selection.unwanted_places = options.dropped();
    selection.takes_subtitles = true;
    let reader = PacketReader::open(input, selection, job.log)?;

    let mut counts = reader.selection.counts;
    let mut texts = start_subtitles(&reader, &mut counts, options, job.log)?;
    options.pass_on(counts)?;

    let mut fragmenter = Fragmenter::with_reader(reader, input, job.options.segment, job.log)?;
    let writers = start_writers(&mut fragmenter, options, job)?;

    // The sink goes from file to file, and its errors name the package.
    let package = job.staging.parent().unwrap_or(job.staging);
    let output = Output::writer(std::io::sink()).name(package.display().to_string());
    let tracks = Sink::run(output, |sink| {
        write_tracks(&mut fragmenter, writers, &mut texts, input, job, sink)
    })?;

    let mut subtitles = Vec::new();
    for ForTrack {
        place,
        value: gathered,
        ..
    } in texts
    {
        gathered.warn_of_losses(job.log);
        subtitles.push(SubtitleInput {
            place,
            input: input.name.clone(),
            gathered,
        });
    }

    Ok(Segmented {
        tracks,
        subtitles,
        counts,
        track_ids: fragmenter.reader.track_ids(),
        kinds: fragmenter.reader.track_kinds(),
        rtp: fragmenter.reader.container.all_rtp_streams(),
        stopped_by: fragmenter
            .stopped_by
            .map(|error| error.in_file(&input.name)),
    })
}

pub(super) fn warn_not_packaged(id: TrackId, why: &str, log: &Log<'_>) {
    log.warn(
        Warn::NotCarried,
        format!("track {id} is not packaged: {why}"),
    );
}

pub(super) fn warn_of_unfit_tracks(reader: &PacketReader, log: &Log<'_>) {
    for track in &reader.selection.dropped {
        if let Some(why) = &track.why_unfit {
            warn_not_packaged(track.id, why, log);
        }
    }
}

/// Warns of each track that is neither audio, video nor subtitles.
fn start_subtitles(
    reader: &PacketReader,
    counts: &mut KindCounts,
    options: &InputOptions<'_>,
    log: &Log<'_>,
) -> Result<Vec<ForTrack<Gathered>>> {
    let warn = |id: TrackId, why: &str| warn_not_packaged(id, why, log);
    warn_of_unfit_tracks(reader, log);

    let mut texts = Vec::new();
    for (index, track) in reader.container.tracks.iter().enumerate() {
        if track.subtitle_format().is_some() {
            let place = counts.count(TrackKind::Text);
            let identity = options.applied(place, &track.identity)?;
            let value = Gathered::new(Track {
                identity,
                ..track.clone()
            });
            texts.push(ForTrack {
                index,
                place,
                value,
            });
        } else if track.is_chapters {
            warn(track.id, "it holds chapters");
        } else if !track.kind.is_media() {
            let codecs = track_codecs(track);
            warn(
                track.id,
                &format!(
                    "'{codecs}' is neither audio, video, nor text that can be made into WebVTT"
                ),
            );
        }
    }

    let dropped = options.dropped();
    texts.retain(|text| !dropped.contains(&text.place));
    Ok(texts)
}

fn start_writers<'a>(
    fragmenter: &mut Fragmenter,
    options: &InputOptions<'_>,
    job: &InputJob<'a>,
) -> Result<Vec<ForTrack<TrackWriter<'a>>>> {
    let measures = Measures::seen_by(fragmenter);

    let tracks = fragmenter.tracks()?;
    let input_tracks = tracks
        .iter()
        .filter(|track| job.options.encrypt.encrypts(track))
        .count();
    let places = fragmenter.reader.selection.places.clone();

    let mut writers = Vec::new();
    for ((index, mut track), place) in tracks
        .into_iter()
        .enumerate()
        .filter(|(_, track)| track.kind.is_media())
        .zip(places)
    {
        track.identity = options.applied(place, &track.identity)?;

        let encrypt = &job.options.encrypt;
        let muxing = choose_muxing(
            &fragmenter.reader.container,
            std::slice::from_ref(&track),
            encrypt,
            job.log,
        )?;

        let tracks_before = job
            .number
            .saturating_mul(limits::TRACKS.max as usize)
            .saturating_add(index);
        let iv_ranges = IvRanges::starting_at(tracks_before.try_into().unwrap_or(u32::MAX));
        let mut protector = Protector::new(job.keys, encrypt, job.log, iv_ranges)?;
        protector.input_tracks = input_tracks;
        protector.add_tracks(std::slice::from_ref(&track), &measures)?;
        warn_if_undescribed(&track, job.log);

        let folder = job.staging.join(format!("{}-{}", job.number, track.id));
        let writer = TrackWriter::new(track, folder, encrypt.format, muxing, protector)?;
        fragmenter.reader.confine(index, writer.size_class());
        writers.push(ForTrack {
            index,
            place,
            value: writer,
        });
    }
    Ok(writers)
}

fn write_tracks(
    fragmenter: &mut Fragmenter,
    mut writers: Vec<ForTrack<TrackWriter<'_>>>,
    texts: &mut [ForTrack<Gathered>],
    input: &mut Input<'_>,
    job: &InputJob<'_>,
    sink: &mut Sink,
) -> Result<Vec<SegmentedTrack>> {
    if job.options.single_file {
        for writer in &mut writers {
            writer
                .value
                .start_single_file(fragmenter.expected().unwrap_or(0), sink)?;
        }
    }

    fragmenter.run(input, job.log, |fragment, source| {
        for writer in &mut writers {
            writer
                .value
                .write_segment(fragment.track(writer.index), source, sink)?;
        }
        for text in texts.iter_mut() {
            text.value.add(fragment.track(text.index), source)?;
        }
        Ok(())
    })?;

    let is_worth_keeping = writers.iter().any(|writer| writer.value.has_protected());
    if let Some(error) = fragmenter.stopped_by.take_if(|_| !is_worth_keeping) {
        return Err(error);
    }

    let described = fragmenter.tracks()?;
    let mut tracks = Vec::new();
    for ForTrack {
        index,
        place,
        value: writer,
    } in writers
    {
        let folder = writer.folder.clone();
        let (rendition, report) = writer.finish(&described[index], job.number, sink)?;
        tracks.push(SegmentedTrack {
            place,
            input: input.name.clone(),
            rendition,
            report,
            folder,
        });
    }
    Ok(tracks)
}
