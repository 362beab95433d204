//! Encrypts into one file of new fragments.

use std::time::Duration;

use super::options::EncryptOptions;
use super::outcome::{Ending, require_protection};
use super::pictures::Pictures;
use super::protector::Protector;
use crate::codec::{VpConfig, warn_if_undescribed};
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::io::{Sink, Source};
use crate::jobs::input::Input;
use crate::jobs::remux::{Fragment, Fragmenter, PacketReader};
use crate::jobs::report::{LayoutTally, Report, TrackReport};
use crate::keys::KeySet;
use crate::media::{Codec, Description, Packet, Track, TrackIndex, Tracks};
use crate::mp4::Node;
use crate::mp4::mux::{IndexBuilder, Muxer, TrackRun};
use crate::protect::IvRanges;

pub(super) fn run(
    input: &mut Input<'_>,
    sink: &mut Sink,
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<Ending> {
    let mut protector = Protector::new(keys, options, log, IvRanges::default())?;
    let length = options.fragment.unwrap_or(EncryptOptions::DEFAULT_FRAGMENT);
    let mut fragmenter = Fragmenter::open(input, options.selection(), length, log)?;

    let tracks = fragmenter.tracks()?;
    Tracks::check_present(
        &options.leave_clear,
        "leave clear",
        &fragmenter.reader.track_ids(),
    )?;
    protector.add_tracks(&tracks, &Pictures::seen_by(&fragmenter))?;
    protector.require_work()?;
    for (index, track) in tracks.iter().enumerate() {
        // No manifest is written, so a codec that no browser knows does no harm.
        let is_known = |own: &Description| !matches!(own.codec, Codec::Other | Codec::Pcm);
        if track.kind.is_media() && track.descriptions.iter().all(is_known) {
            warn_if_undescribed(track, log);
        }
        fragmenter
            .reader
            .confine(index, protector.size_class(index));
    }

    let mut writer = FileWriter {
        muxer: fragmenter.muxer(options.aux_info),
        protector,
        tracks,
        main_track: fragmenter.main_track(),
        flushes: fragmenter.is_live() && !sink.is_seekable(),
        sink,
        index: IndexBuilder::default(),
        head_len: 0,
        fragments: 0,
    };
    writer.start(&fragmenter)?;
    fragmenter.run(input, log, |fragment, source| {
        writer.write(&fragment, source)
    })?;
    writer.finish(&fragmenter, log)?;

    match fragmenter.stopped_by {
        Some(error) if writer.protector.has_protected => Ok(Ending::Stopped(error)),
        Some(error) => Err(error),
        None => {
            let report = writer.into_report(&fragmenter.reader, options, log)?;
            Ok(Ending::Complete(report.into()))
        }
    }
}

struct FileWriter<'a> {
    muxer: Muxer,
    protector: Protector<'a>,
    /// As the first head describes them.
    tracks: Vec<Track>,
    main_track: TrackIndex,
    /// Whether a reader is waiting for each fragment.
    flushes: bool,
    sink: &'a mut Sink,
    index: IndexBuilder,
    head_len: u64,
    fragments: u64,
}

impl FileWriter<'_> {
    /// Writes a head from what is known so far, with room for the index if it can be filled in
    /// later.
    fn start(&mut self, fragmenter: &Fragmenter) -> Result<()> {
        let can_go_back = self.sink.is_seekable();
        let duration = (can_go_back || !fragmenter.is_live()).then(|| fragmenter.duration());
        let indexed = if can_go_back {
            fragmenter.expected().unwrap_or(0)
        } else {
            0
        };
        let room = IndexBuilder::placeholder(indexed).encode(&self.tracks[self.main_track])?;

        let head = self.head(&fragmenter.tracks()?, duration, room)?;
        self.head_len = head.len() as u64;
        self.sink.write(&head)
    }

    /// All that comes before the first fragment. It is no shorter than the head that it replaces.
    fn head(
        &mut self,
        tracks: &[Track],
        duration: Option<Duration>,
        sidx: Option<Node>,
    ) -> Result<Vec<u8>> {
        let mut moov = self.muxer.moov(tracks, duration)?;
        self.protector.mark(&mut moov, tracks)?;
        Ok(self.muxer.head(moov, sidx, self.head_len).bytes)
    }

    fn write(&mut self, fragment: &Fragment, source: &mut Source<'_>) -> Result<()> {
        let runs: Vec<(TrackIndex, &[Packet])> = fragment
            .runs
            .iter()
            .map(|packets| (packets[0].track, &packets[..]))
            .collect();
        let plan = self.protector.plan(&runs, source)?;

        let mut track_runs = Vec::new();
        for (&(index, packets), protection) in runs.iter().zip(&plan.runs) {
            track_runs.push(TrackRun {
                track: &self.tracks[index],
                packets,
                protection,
            });
        }

        let start = self.sink.position();
        self.fragments += 1;
        self.muxer
            .write_fragment(self.fragments, &track_runs, &plan.pssh, source, self.sink)?;

        if self.sink.is_seekable() {
            let size = self.sink.position() - start;
            let packets = fragment.leading_run(self.main_track);
            let track = &self.tracks[packets[0].track];
            self.index
                .add(size, &self.tracks[self.main_track], track, packets);
        }
        if self.flushes {
            self.sink.flush()?;
        }
        Ok(())
    }

    /// Replaces the head with one that is true of all fragments, if the output allows that.
    fn finish(&mut self, fragmenter: &Fragmenter, log: &Log<'_>) -> Result<()> {
        let tracks = fragmenter.tracks()?;
        if !self.sink.is_seekable() {
            for (written, actual) in self.tracks.iter().zip(&tracks) {
                warn_if_outgrown(written, actual, log);
            }
            return Ok(());
        }

        let sidx = self.index.encode(&tracks[self.main_track])?;
        let head = self.head(&tracks, Some(fragmenter.duration()), sidx)?;
        self.sink.replace(0, self.head_len, head)
    }

    fn into_report(
        self,
        reader: &PacketReader,
        options: &EncryptOptions,
        log: &Log<'_>,
    ) -> Result<Report> {
        let mut tracks = self.protector.reports;

        // An MP4 without samples is an init segment.
        if self.fragments > 0 {
            require_protection(&tracks, options, log)?;
        } else if self.muxer.source_movie.is_none() {
            return Err(Error::invalid(
                "nothing would be encrypted: the input has no frames",
            ));
        }

        tracks.extend(reader.selection.dropped.iter().map(TrackReport::dropped));
        let mut report = Report::new(
            LayoutTally::of_new(self.fragments),
            self.sink.position(),
            tracks,
            log,
        );
        report.rtp = reader.container.rtp_stream();
        Ok(report)
    }
}

fn warn_if_outgrown(written: &Track, actual: &Track, log: &Log<'_>) {
    let level = |track: &Track| {
        track
            .descriptions
            .iter()
            .filter_map(VpConfig::of)
            .map(|config| config.level)
            .max()
    };

    // The level of H.264 and HEVC is in their record, and their name says where sets may be.
    let is_restated = |(written, actual): (&Description, &Description)| {
        written.name != actual.name
            || (!VpConfig::applies_to(written.codec) && written.config != actual.config)
    };
    let has_other_entry = written
        .descriptions
        .iter()
        .zip(actual.descriptions.iter())
        .any(is_restated);

    if written.size() != actual.size() || level(written) < level(actual) || has_other_entry {
        let message = format!(
            "track {}: later frames outgrew the size, level or parameter sets in the sample entry, \
             which a pipe cannot go back to fix",
            written.id
        );
        log.advise(
            Warn::EntryOutgrown,
            message,
            "Write to a file, or read from one",
        );
    }
}
