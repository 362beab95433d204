//! Writes the files of one live track, and tells the lineup of them.

use std::sync::Arc;
use std::time::Duration;

use super::context::Context;
use super::cutter::{Cut, slack};
use super::encoding::Encoding;
use super::lane::{LaneId, Piece};
use crate::diagnostics::Result;
use crate::io::Source;
use crate::jobs::package::tally::Tally;
use crate::jobs::remux::PacketReader;
use crate::jobs::report::TrackReport;
use crate::keys::KeyTime;
use crate::keys::signalling::Signalling;
use crate::manifest::live::{Chunk, Part, Run};
use crate::manifest::{Rendition, Segment, SegmentNumber, Storage, hls};
use crate::media::{OutputFormat, Packet, Ticks, Track};

pub(super) struct Writer<'a> {
    job: Context<'a>,
    lane: LaneId,
    id: String,
    encoding: Encoding<'a>,
    /// What its init segment says.
    initial_signalling: Option<Signalling>,
    run: Run,
    /// The segment that is being written, or is next.
    number: SegmentNumber,
    /// How many chunks that has.
    chunks: usize,
}

/// The first segment of a run, which shows what its track is like.
pub(super) struct FirstSegment<'r> {
    pub cuts: Vec<Cut>,
    /// `Some` if the run needs a new init segment.
    pub track: Option<Track>,
    pub reader: &'r PacketReader,
}

impl FirstSegment<'_> {
    fn chunks(&self) -> impl Iterator<Item = &[Packet]> {
        self.cuts.iter().map(|cut| cut.packets.as_slice())
    }

    fn encoding<'a>(&self, track: Track, job: Context<'a>) -> Result<Encoding<'a>> {
        let time = key_time(&self.cuts[0], &track, job);

        Encoding::new(track, &self.reader.container, self.chunks(), time, job)
    }
}

impl<'a> Writer<'a> {
    /// Writes the track's first segment, whose description is `track`.
    pub fn start(
        lane: LaneId,
        track: Track,
        first: FirstSegment<'_>,
        job: Context<'a>,
    ) -> Result<Self> {
        let encoding = first.encoding(track, job)?;
        let id = job.board.name(lane);
        let listed = job.board.lock().last_listed(&id);
        let number = job.store.open_track(&id, listed)?;

        let mut writer = Self {
            job,
            lane,
            id,
            initial_signalling: None,
            run: Run {
                first: number,
                init: number,
                timescale: encoding.track.timescale,
            },
            encoding,
            number,
            chunks: 0,
        };
        writer.write_init()?;
        writer.write_first(first)?;
        Ok(writer)
    }

    pub fn start_run(&mut self, mut first: FirstSegment<'_>) -> Result<()> {
        if self.job.live.chunk.is_some() {
            self.job.store.fill_foretold(&self.id, self.number)?;
            self.number += 1;
        }
        self.run.first = self.number;

        if let Some(track) = first.track.take() {
            let mut encoding = first.encoding(track, self.job)?;
            encoding.follow(&self.encoding);

            self.encoding = encoding;
            self.write_init()?;
        }
        self.write_first(first)
    }

    pub fn report(&self) -> (String, TrackReport) {
        (self.id.clone(), self.encoding.report().clone())
    }

    fn write_init(&mut self) -> Result<()> {
        self.run.init = self.number;
        self.run.timescale = self.encoding.track.timescale;
        self.initial_signalling = self.encoding.initial_signalling()?;

        let name = self.job.store.names().init_from(self.number);
        let bytes = self.encoding.init_segment()?;
        self.job.store.write(&self.id, &name, &bytes)
    }

    fn write_first(&mut self, first: FirstSegment<'_>) -> Result<()> {
        let mut tally = Tally::default();
        for (index, packets) in first.chunks().enumerate() {
            // FFmpeg makes the first frame longer, to allow for the priming of audio.
            let skipped = usize::from(index == 0 && packets.len() > 2);
            tally.add(&packets[skipped..], &mut Source::bytes(&[]))?;
        }

        let mut pieces = Vec::new();
        for cut in first.cuts {
            pieces.push(self.write_files(cut)?);
        }

        pieces[0].rendition = Some(Box::new(self.rendition(&pieces, &tally)));
        self.job.board.post(self.lane, pieces, self.job.stream_log);
        Ok(())
    }

    fn rendition(&self, pieces: &[Piece], tally: &Tally) -> Rendition {
        let track = self.encoding.track.clone();
        let start = pieces[0].chunk.span.start;
        let end = pieces.iter().map(|own| own.chunk.span.end).max();
        let segment = Segment {
            start,
            duration: end.unwrap_or(start).saturating_sub(start).max(1),
            bytes: pieces.iter().map(|own| own.chunk.bytes).sum(),
            access_point: pieces[0].access_point,
            first_sample_end: 0,
            signalling: None,
        };

        Rendition {
            id: self.id.clone(),
            input: self.job.input,
            packet_rate: tally.packet_rate(track.timescale),
            peak_packet_rate: tally.peak_packet_rate(track.timescale),
            fingerprint: tally.fingerprint(),
            track,
            format: self.job.options.encrypt.format,
            storage: Storage::Live {
                peak_bit_rate: 0,
                is_aligned: true,
            },
            segments: vec![segment],
            signalling: self.initial_signalling.clone(),
        }
    }

    pub fn write(&mut self, cut: Cut) -> Result<()> {
        let piece = self.write_files(cut)?;

        self.job
            .board
            .post(self.lane, vec![piece], self.job.stream_log);
        Ok(())
    }

    fn write_files(&mut self, cut: Cut) -> Result<Piece> {
        let starts_segment = self.chunks == 0;
        if starts_segment {
            let time = key_time(&cut, &self.encoding.track, self.job);
            self.encoding.start_segment(time, self.job)?;
        }

        let bytes = self.encoding.fragment(&cut.packets, starts_segment)?;
        let name = self.job.store.names().segment(self.number);
        match starts_segment {
            true => self.job.store.write(&self.id, &name, &bytes)?,
            false => self.job.store.append(&self.id, &name, &bytes)?,
        }

        self.chunks += 1;
        let part = self.write_part(&cut, &bytes)?;
        let piece = self.piece(&cut, bytes.len() as u64, part)?;

        if cut.ends_segment {
            self.number += 1;
            self.chunks = 0;
        }
        Ok(piece)
    }

    /// An HLS player is given a part only when it is whole, so each is a file.
    fn write_part(&self, cut: &Cut, bytes: &[u8]) -> Result<Option<Part>> {
        if self.job.live.chunk.is_none() || self.job.options.encrypt.format != OutputFormat::Mp4 {
            return Ok(None);
        }

        let name = self.job.store.names().part(self.number, self.chunks);
        self.job.store.write(&self.id, &name, bytes)?;

        let durations = cut.packets.iter().filter_map(|packet| packet.duration);
        Ok(Some(Part {
            duration: self
                .run
                .timescale
                .duration(durations.map(Ticks::from).sum()),
            is_independent: cut.packets[0].is_key,
        }))
    }

    fn piece(&self, cut: &Cut, bytes: u64, part: Option<Part>) -> Result<Piece> {
        let signalling = self.encoding.current_signalling()?;
        let key_uri = self.job.options.key_uri.as_deref();
        let keys = signalling.as_ref().map(|own| hls::key_tags(own, key_uri));

        Ok(Piece {
            chunk: Chunk {
                number: self.number,
                run: self.run,
                span: cut.span.clone(),
                bytes,
                ends_segment: cut.ends_segment,
                keys: keys.unwrap_or_default(),
                part,
            },
            arrival: cut.arrival,
            access_point: Packet::access_point(&cut.packets),
            signalling: signalling.map(Arc::new),
            rendition: None,
        })
    }
}

/// It is a little late, so that tracks whose segments start almost together get the same period.
fn key_time(cut: &Cut, track: &Track, job: Context<'_>) -> KeyTime {
    let start = track.timescale.clock_time(cut.packets[0].presentation_time);
    let time = start + slack(job.options.segment);
    let anchor = job.board.lock().clock.anchor;

    KeyTime {
        since_start: anchor.map_or(time, |anchor| time.saturating_sub(anchor.time)),
        date: anchor.map_or(Duration::ZERO, |anchor| anchor.date_of(time)),
    }
}
