//! Reads one live input, and hands its packets to its tracks.

use std::mem;

use super::clock::Shift;
use super::context::Context;
use super::roster::Announcement;
use super::track_feed::{TrackFeed, max_gap};
use crate::diagnostics::{Code, Error, Result, Unmonitored, Warn};
use crate::jobs::container::Format;
use crate::jobs::input::Input;
use crate::jobs::package::names::{InputOptions, Link};
use crate::jobs::package::segmenter::{warn_not_packaged, warn_of_unfit_tracks};
use crate::jobs::remux::PacketReader;
use crate::jobs::report::TrackReport;
use crate::media::{Packet, Payload, TrackPlace};
use crate::rtp::RtpStream;

pub(super) struct Feed<'a> {
    job: Context<'a>,
    tracks: Vec<TrackFeed<'a>>,
    /// How many files have started in the input.
    files: u64,
    shift: Option<Shift>,
    rtp: Vec<RtpStream>,
}

#[derive(Default)]
pub(super) struct FeedReport {
    /// Each with its ID.
    pub tracks: Vec<(String, TrackReport)>,
    pub rtp: Vec<RtpStream>,
}

impl FromIterator<Self> for FeedReport {
    fn from_iter<I: IntoIterator<Item = Self>>(reports: I) -> Self {
        let mut all = Self::default();

        for report in reports {
            all.tracks.extend(report.tracks);
            all.rtp.extend(report.rtp);
        }
        all
    }
}

/// One of the files that follow each other in an input.
struct OpenFile {
    reader: PacketReader,
    /// For each of its tracks, the index of its feed.
    feeds: Vec<Option<usize>>,
}

impl<'a> Feed<'a> {
    pub fn new(job: Context<'a>) -> Self {
        Self {
            job,
            tracks: Vec::new(),
            files: 0,
            shift: None,
            rtp: Vec::new(),
        }
    }

    pub fn into_report(self) -> FeedReport {
        FeedReport {
            tracks: self.tracks.iter().filter_map(TrackFeed::report).collect(),
            rtp: self.rtp,
        }
    }

    /// Reads until the input ends or is stopped. What has come is written even if this fails.
    pub fn run(&mut self, input: &mut Input<'_>, link: &Link) -> Result<()> {
        let options = InputOptions::wait(link, &self.job.options.tracks, &mut input.source)?;
        input.rtp.live_gap = Some(max_gap(self.job.options.segment));
        input.warn_of_idle_rtp_options(self.job.log)?;
        if Format::detect(&mut input.source)? == Format::Subtitles {
            let error = Error::unsupported("a live package has no subtitles");
            return Err(error.advise("Leave this file out"));
        }

        loop {
            let mut file = self.open(input, &options)?;
            let read = self.read(&mut file, input);
            self.rtp.extend(file.reader.container.all_rtp_streams());

            let mut ended = Ok(());
            for track in &mut self.tracks {
                ended = ended.and(track.end_file(&file.reader));
            }

            // An encoder that starts again writes a new header into the same pipe.
            match read {
                Err(error) if error.is(Code::JoinedFiles) => {
                    ended?;
                    if !input.source.restart_at(error.offset().unwrap_or(0))? {
                        return Err(error);
                    }
                }
                Err(error) if error.is(Code::Cancelled) => return ended.and(Err(error)),
                read => return read.and(ended),
            }

            let message = "a new file starts in it, and a new period with that";
            self.job.log.warn(Warn::NewPeriod, message);
        }
    }

    fn open(&mut self, input: &mut Input<'_>, options: &InputOptions<'_>) -> Result<OpenFile> {
        let Context { log, board, .. } = self.job;
        let encrypt = &self.job.options.encrypt;

        let mut selection = encrypt.selection();
        selection.unwanted_places = options.dropped();
        selection.takes_subtitles = true;
        let mut reader = PacketReader::open_changeable(input, selection, log)?;
        warn_of_unfit_tracks(&reader, log);

        let mut places = reader.selection.places.iter();
        let mut feeds = Vec::new();
        for track in &reader.container.tracks {
            let Some(&place) = track.kind.is_media().then(|| places.next()).flatten() else {
                warn_not_packaged(track.id, "a live package has only audio and video", log);
                feeds.push(None);
                continue;
            };

            let index = self.feed_for(place);
            self.tracks[index].identity = options.applied(place, &track.identity)?;
            feeds.push(Some(index));
        }

        self.files += 1;
        if self.files == 1 {
            let announcement = Announcement {
                counts: reader.selection.counts,
                track_ids: reader.track_ids(),
                kinds: reader.track_kinds(),
                encrypts: reader
                    .container
                    .tracks
                    .iter()
                    .any(|own| encrypt.encrypts(own)),
            };
            board.announce(self.job.input, announcement, self.job.stream_log)?;
            options.pass_on(reader.selection.counts)?;
        }

        reader.read_first_frames(&mut input.source, log)?;
        Ok(OpenFile { reader, feeds })
    }

    fn feed_for(&mut self, place: TrackPlace) -> usize {
        let known = self.tracks.iter().position(|track| track.place == place);

        known.unwrap_or_else(|| {
            self.tracks.push(TrackFeed::new(place, self.job));
            self.tracks.len() - 1
        })
    }

    fn read(&mut self, file: &mut OpenFile, input: &mut Input<'_>) -> Result<()> {
        let Err(error) = self.read_packets(file, input) else {
            return Ok(());
        };

        // The demuxer may hold whole packets back, to put them in order.
        let codes = [Code::JoinedFiles, Code::Cancelled, Code::Truncated];
        if codes.into_iter().any(|code| error.is(code)) {
            let monitor = mem::replace(&mut input.source.monitor, &Unmonitored);
            file.reader.end_early(self.job.log)?;
            self.read_packets(file, input)?;
            input.source.monitor = monitor;
        }
        Err(error)
    }

    fn read_packets(&mut self, file: &mut OpenFile, input: &mut Input<'_>) -> Result<()> {
        let OpenFile { reader, feeds } = file;

        while let Some(mut packet) = reader.next_as_stated(&mut input.source, self.job.log)? {
            if let Some(index) = feeds[packet.track] {
                own_bytes(&mut packet, input)?;
                self.tracks[index].push(packet, reader, &mut self.shift)?;
            }

            if reader.is_between_fragments() {
                for track in &mut self.tracks {
                    track.end_fragment(reader)?;
                }
            }

            let position = reader.position();
            input.source.release(position)?;
            input.monitor.progress(position, None);
        }
        Ok(())
    }
}

/// A track that stalls must not keep the input from being forgotten.
fn own_bytes(packet: &mut Packet, input: &mut Input<'_>) -> Result<()> {
    if let Payload::Stored { offset, len } = packet.payload {
        // A stop must not lose a packet that has been read.
        let monitor = mem::replace(&mut input.source.monitor, &Unmonitored);
        let bytes = input.source.read_vec(offset, len);
        input.source.monitor = monitor;

        packet.payload = Payload::Owned(bytes?);
    }
    Ok(())
}
