//! Writes the head and the new fragments of one file.

use std::time::Duration;

use super::format::choose_muxing;
use super::measures::Measures;
use super::muxing::{HeadFacts, Index, Muxing, NewFragment};
use super::options::EncryptOptions;
use super::outcome::require_protection;
use super::protector::Protector;
use crate::codec::{VpConfig, warn_if_undescribed};
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::io::{Sink, Source};
use crate::jobs::remux::{Fragment, Fragmenter, PacketReader};
use crate::jobs::report::{LayoutTally, Report, TrackReport};
use crate::media::{
    Codec, Description, OutputFormat, Packet, Track, TrackIndex, TrackKind, Tracks,
};

/// A stream's index may need any room, and making more moves all that has been written. So a file
/// that gets this long is given room for that many fragments, which is over two hours at 2 s.
const LONG_STREAM_LEN: u64 = 8 << 20;
const LONG_STREAM_FRAGMENTS: usize = 4096;

pub(crate) struct FileWriter<'a> {
    muxing: Box<dyn Muxing + 'a>,
    format: OutputFormat,
    protector: Protector<'a>,
    /// As the first head describes them.
    pub tracks: Vec<Track>,
    main_track: TrackIndex,

    head_len: u64,
    lacks_room_for_index: bool,
    /// How many have been written.
    pub fragments: u64,
}

impl<'a> FileWriter<'a> {
    /// Gives `protector` the tracks, and writes the head.
    pub fn start(
        fragmenter: &mut Fragmenter,
        mut protector: Protector<'a>,
        options: &EncryptOptions,
        sink: &mut Sink,
        log: &Log<'a>,
    ) -> Result<Self> {
        let tracks = fragmenter.tracks()?;
        let ids = fragmenter.reader.track_ids();
        Tracks::check_present(&options.leave_clear, "leave clear", &ids)?;
        protector.add_tracks(&tracks, &Measures::seen_by(fragmenter))?;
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

        let mut writer = Self {
            muxing: choose_muxing(&fragmenter.reader.container, &tracks, options, log)?,
            format: options.format,
            protector,
            tracks,
            main_track: fragmenter.main_track(),
            head_len: 0,
            lacks_room_for_index: sink.is_seekable() && fragmenter.is_live(),
            fragments: 0,
        };
        writer.write_first_head(fragmenter, sink)?;
        Ok(writer)
    }

    /// From what is known so far, with room for the index if it can be filled in later.
    fn write_first_head(&mut self, fragmenter: &Fragmenter, sink: &mut Sink) -> Result<()> {
        let can_go_back = sink.is_seekable();
        let duration = (can_go_back || !fragmenter.is_live()).then(|| fragmenter.duration());
        let index = match can_go_back {
            true => Index::Room(fragmenter.expected().unwrap_or(0)),
            false => Index::None,
        };

        let head = self.head(&fragmenter.tracks()?, duration, index)?;
        self.head_len = head.len() as u64;
        sink.write(&head)
    }

    /// All that comes before the first fragment. It is no shorter than the head that it replaces.
    fn head(
        &mut self,
        tracks: &[Track],
        duration: Option<Duration>,
        index: Index,
    ) -> Result<Vec<u8>> {
        let facts = HeadFacts {
            tracks,
            main_track: self.main_track,
            duration,
            index,
            room: self.head_len,
        };

        Ok(self.muxing.head(&facts, &mut self.protector)?.bytes)
    }

    pub fn write(
        &mut self,
        fragment: &Fragment,
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        let runs: Vec<(TrackIndex, &[Packet])> = fragment
            .runs
            .iter()
            .map(|packets| (packets[0].track, &packets[..]))
            .collect();
        let fragment = NewFragment {
            number: self.fragments + 1,
            tracks: &self.tracks,
            main_track: self.main_track,
            runs: &runs,
            is_indexed: sink.is_seekable(),
        };

        self.muxing
            .write(&fragment, &mut self.protector, source, sink)?;
        self.fragments += 1;

        if self.lacks_room_for_index && sink.position() >= LONG_STREAM_LEN {
            self.make_room_for_index(sink)?;
        }
        Ok(())
    }

    fn make_room_for_index(&mut self, sink: &mut Sink) -> Result<()> {
        let index = Index::Room(LONG_STREAM_FRAGMENTS);
        let head = self.head(&self.tracks.clone(), Some(Duration::ZERO), index)?;
        let old_len = std::mem::replace(&mut self.head_len, head.len() as u64);

        self.lacks_room_for_index = false;
        sink.replace(0, old_len, head)
    }

    /// Replaces the head with one that is true of all fragments, if the output allows that.
    pub fn finish(
        &mut self,
        fragmenter: &Fragmenter,
        sink: &mut Sink,
        log: &Log<'_>,
    ) -> Result<()> {
        let tracks = fragmenter.tracks()?;
        if !sink.is_seekable() {
            let pairs = self.tracks.iter().zip(&tracks);
            for (written, actual) in pairs.filter(|_| self.format == OutputFormat::Mp4) {
                warn_if_outgrown(written, actual, log);
            }
            return Ok(());
        }

        let head = self.head(&tracks, Some(fragmenter.duration()), Index::Written)?;
        sink.replace(0, self.head_len, head)
    }

    /// Whether any fragment has protected samples.
    pub fn has_protected(&self) -> bool {
        self.protector.has_protected
    }

    pub fn into_report(
        self,
        reader: &PacketReader,
        bytes_written: u64,
        options: &EncryptOptions,
        log: &Log<'_>,
    ) -> Result<Report> {
        let mut tracks = self.protector.reports;

        // An MP4 without samples is an init segment.
        if self.fragments > 0 {
            require_protection(&tracks, &self.protector.keys, options, log)?;
        } else if reader.container.source_movie().is_none() || self.format == OutputFormat::Webm {
            return Err(Error::invalid(
                "nothing would be encrypted: the input has no frames",
            ));
        }

        tracks.extend(reader.selection.dropped.iter().map(TrackReport::dropped));
        let tally = match self.format {
            OutputFormat::Mp4 => LayoutTally::of_new(self.fragments),
            OutputFormat::Webm => LayoutTally::of_webm(self.fragments),
        };
        let mut report = Report::new(tally, bytes_written, tracks, log);
        report.rtp = reader.container.rtp_streams(TrackKind::Video).pop();
        report.rtp_audio = reader.container.rtp_streams(TrackKind::Audio);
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
