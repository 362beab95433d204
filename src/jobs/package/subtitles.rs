//! Gathers the cues of one subtitle track, and writes them once the media's start is known.

use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use crate::diagnostics::{Log, Result, Warn, limits};
use crate::id::TrackId;
use crate::io::{Source, write_file};
use crate::jobs::report::TrackReport;
use crate::manifest::{SUBTITLES_NAME, SubtitleTrack};
use crate::media::{Codec, Description, Identity, Packet, TextFormat, Timescale, Track, TrackKind};
use crate::subtitles::{self, Subtitles};

pub(super) struct Gathered {
    pub track: Track,
    subtitles: Subtitles,
    /// Whether the cues are timed as the media is. Those of a file count from the start of
    /// playback.
    has_media_times: bool,
}

impl Gathered {
    /// For a track in a container.
    pub fn new(track: Track) -> Self {
        let head = track
            .descriptions
            .first()
            .map(|description| &description.config[..]);

        Self {
            subtitles: subtitles::read_head(head.unwrap_or_default()),
            track,
            has_media_times: true,
        }
    }

    pub fn read_file(source: &mut Source<'_>, identity: Identity, log: &Log<'_>) -> Result<Self> {
        let len = source.reach(limits::TEXT_FILE_BYTES.max + 1)?;
        limits::TEXT_FILE_BYTES.check(len)?;
        let subtitles = subtitles::read_file(&source.read_vec(0, len as usize)?, log)?;

        let description = Description::new(Codec::Text(TextFormat::WebVtt), b"wvtt");
        let track = Track::new(TrackId(1), TrackKind::Text, Timescale(1000), description);
        Ok(Self {
            track: Track { identity, ..track },
            subtitles,
            has_media_times: false,
        })
    }

    pub fn add(&mut self, packets: &[Packet], source: &mut Source<'_>) -> Result<()> {
        let Some(format) = self.track.subtitle_format() else {
            return Ok(());
        };

        for packet in packets {
            let span = Packet::presented(std::slice::from_ref(packet), &self.track);
            let timescale = self.track.timescale;
            let times = timescale.duration(span.start)..timescale.duration(span.end);

            let bytes = packet.payload.bytes(source, 0..packet.payload.len())?;
            subtitles::add_sample(&mut self.subtitles, format, times, bytes)
                .map_err(|error| error.in_track(self.track.id).at(packet.payload.offset()))?;
        }
        Ok(())
    }

    /// After the last cue.
    pub fn warn_of_losses(&self, log: &Log<'_>) {
        let id = self.track.id;

        if self.subtitles.has_lost_styles {
            let message = format!(
                "track {id}: the fonts, colours and positions of its subtitles are not carried; \
                 bold, italics and underlining are"
            );
            log.warn(Warn::NotCarried, message);
        }
        if self.subtitles.start().is_none() {
            log.warn(
                Warn::Subtitles,
                format!("track {id}: it has no subtitles to show"),
            );
        }
    }

    pub fn report(&self) -> TrackReport {
        let mut report = TrackReport::clear(&self.track);

        report.codecs = "wvtt".into();
        report.count(self.subtitles.len(), self.subtitles.text_len());
        report
    }

    /// Writes the folder `id` in `staging`. Playback starts at `start` in the media.
    pub fn write(
        mut self,
        id: String,
        staging: &Path,
        start: Duration,
        duration: Duration,
        log: &Log<'_>,
    ) -> io::Result<SubtitleTrack> {
        if self.has_media_times {
            self.subtitles.count_from(start);
        }
        if self
            .subtitles
            .start()
            .is_some_and(|first| first >= duration)
        {
            let message =
                format!("{id}: its first cue comes after the media ends, so none will be shown");
            log.warn(Warn::Subtitles, message);
        }

        let text = self.subtitles.to_webvtt(start);
        fs::create_dir(staging.join(&id))?;
        write_file(&staging.join(&id).join(SUBTITLES_NAME), text.as_bytes())?;

        Ok(SubtitleTrack {
            id,
            identity: self.track.identity,
            bytes: text.len() as u64,
        })
    }
}
