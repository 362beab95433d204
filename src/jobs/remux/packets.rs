//! MP4, IVF, WebM and RTP to tracks and samples, for writing as new fragments.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::video::VideoTrack;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::format::Format;
use crate::jobs::input::Input;
use crate::keys::SizeClass;
use crate::media::{TrackKind, Tracks};
use crate::mp4::boxes::groups::Grouping;
use crate::mp4::{Movie, Node, SampleFlags};
use crate::rtp::RtpStream;

/// The bytes of a sample. They stay in the input until they are written, unless they had to be put together.
#[derive(Clone)]
pub(crate) enum Data {
    Stored { offset: u64, len: usize },
    Owned(Vec<u8>),
}

impl Data {
    pub fn len(&self) -> usize {
        match self {
            Self::Stored { len, .. } => *len,
            Self::Owned(bytes) => bytes.len(),
        }
    }

    pub fn offset(&self) -> Option<u64> {
        match self {
            Self::Stored { offset, .. } => Some(*offset),
            Self::Owned(_) => None,
        }
    }

    #[inline]
    pub fn bytes<'d>(
        &'d self,
        source: &'d mut Source<'_>,
        range: std::ops::Range<usize>,
    ) -> Result<&'d [u8]> {
        match self {
            Self::Stored { offset, .. } => source.peek(offset + range.start as u64, range.len()),
            Self::Owned(bytes) => Ok(&bytes[range]),
        }
    }
}

/// One sample.
pub(crate) struct Packet {
    /// The index of its track in the `moov`.
    pub track: usize,
    pub data: Data,
    /// The decoding time, in the track's timescale.
    pub time: u64,
    /// `None` if it lasts until the next.
    pub duration: Option<u32>,
    /// How long it lasts if there is no next; 0 if that is not known.
    pub last_duration: u32,
    pub composition_offset: i32,
    pub flags: SampleFlags,
    /// Whether decoding can start here. For VP8 and VP9 this is the bitstream's word, not the container's.
    pub is_key: bool,
    /// Whether samples before it were lost, so that hidden frames still waiting lead nowhere.
    pub follows_loss: bool,
    pub entry: u32,
    /// The sample groups that it is in.
    pub groups: Option<Arc<[(Grouping, u32)]>>,
}

impl Packet {
    /// The duration that puts `next` at its own time in the same track run; `None` if it cannot be in that run.
    pub fn ticks_until(&self, next: &Self) -> Option<u32> {
        u32::try_from(next.time.checked_sub(self.time)?)
            .ok()
            .filter(|_| self.entry == next.entry)
    }

    /// The ticks from the start of the first to the end of the last.
    pub fn span(packets: &[Self]) -> u64 {
        packets
            .first()
            .zip(packets.last())
            .map_or(0, |(first, last)| {
                last.time
                    .saturating_sub(first.time)
                    .saturating_add(last.duration.unwrap_or(0).into())
            })
    }

    pub fn new(track: usize, data: Data, time: u64) -> Self {
        Self {
            track,
            data,
            time,
            duration: None,
            last_duration: 0,
            composition_offset: 0,
            flags: SampleFlags::new(true),
            is_key: true,
            follows_loss: false,
            entry: 0,
            groups: None,
        }
    }
}

/// Reads one container.
pub(crate) trait Demuxer: Send {
    fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>>;

    /// Makes the input end here. `next` then gives only the packets in hand.
    fn end_early(&mut self, log: &Log<'_>) -> Result<()>;

    /// The first byte of the input that it may still read or point at.
    fn position(&self) -> u64;

    fn rtp(&self) -> Option<RtpStream> {
        None
    }
}

/// A demuxer, and a `moov` with empty tables for the tracks it delivers.
pub(crate) type Opened = (Box<dyn Demuxer>, Node);

/// Which tracks are wanted, and those that were left out.
#[derive(Clone, Default)]
pub(crate) struct Selection {
    drop: Vec<Tracks>,
    /// Whether a track that MP4 cannot carry is left out without being asked for.
    is_lenient: bool,
    /// Whether a truncated input gives its whole samples, and not an error.
    pub salvages: bool,
    /// Each with the name of its codec.
    pub dropped: Vec<(TrackId, TrackKind, String)>,
}

impl Selection {
    pub fn new(drop: &[Tracks], salvages: bool) -> Self {
        Self {
            drop: drop.to_vec(),
            salvages,
            ..Self::default()
        }
    }

    pub fn whatever_fits() -> Self {
        Self {
            is_lenient: true,
            ..Self::default()
        }
    }

    /// The track that `convert` makes, or `None` if it is left out.
    pub fn admit<T>(
        &mut self,
        id: TrackId,
        kind: TrackKind,
        codec: String,
        convert: impl FnOnce() -> Result<T>,
    ) -> Result<Option<T>> {
        match (!Tracks::any_names(&self.drop, id, kind)).then(convert) {
            Some(Ok(track)) => return Ok(Some(track)),
            Some(Err(error)) if !self.is_lenient => return Err(error.in_track(id)),
            _ => self.dropped.push((id, kind, codec)),
        }
        Ok(None)
    }
}

/// The samples of any input, as MP4 must hold them.
pub(crate) struct Ingest {
    demuxer: Box<dyn Demuxer>,
    moov: Node,
    /// The tracks as the container describes them.
    pub movie: Arc<Movie>,
    pub selection: Selection,
    videos: Vec<Option<VideoTrack>>,
    ready: VecDeque<Packet>,
    ended: bool,
}

impl Ingest {
    pub fn open(input: &mut Input<'_>, mut selection: Selection, log: &Log<'_>) -> Result<Self> {
        let source = &mut input.source;
        let format = Format::detect(source)?;
        let (demuxer, moov) = match format {
            Format::Mp4 => crate::mp4::demux::open(source, &mut selection, log)?,
            Format::Ivf => crate::ivf::open(source, &mut selection)?,
            Format::Matroska => crate::webm::open(source, &mut selection, log)?,
            Format::Capture | Format::Sdp => crate::rtp::open(input, format, &mut selection, log)?,
        };
        let movie = Arc::new(Movie::parse(&moov)?);
        if movie.tracks.is_empty() && !selection.is_lenient {
            return Err(Error::new(
                Code::NothingToEncrypt,
                "nothing would be encrypted: there is no track, or all are dropped",
            ));
        }
        let videos = movie
            .tracks
            .iter()
            .map(|track| VideoTrack::new(track, format == Format::Mp4))
            .collect();
        let this = Self {
            demuxer,
            moov,
            movie,
            selection,
            videos,
            ready: VecDeque::new(),
            ended: false,
        };
        Tracks::check_present(&this.selection.drop, "drop", &this.track_ids())?;
        Ok(this)
    }

    /// The IDs of all the input's tracks, dropped or not.
    pub fn track_ids(&self) -> Vec<TrackId> {
        self.movie
            .ids()
            .into_iter()
            .chain(self.selection.dropped.iter().map(|track| track.0))
            .collect()
    }

    /// The width and height of each video track's largest frame so far.
    pub fn largest_pictures(&self) -> HashMap<TrackId, (u32, u32)> {
        let videos = self.movie.tracks.iter().zip(&self.videos);

        videos
            .filter_map(|(track, video)| Some((track.id, video.as_ref()?.largest()?)))
            .collect()
    }

    /// Makes a frame outside `class` an error in the track with this index.
    pub fn confine(&mut self, track: usize, class: SizeClass) {
        if let Some(video) = &mut self.videos[track] {
            video.class = class;
        }
    }

    /// The next sample. Each track's come in decoding order.
    pub fn next(&mut self, source: &mut Source<'_>, log: &Log<'_>) -> Result<Option<Packet>> {
        while self.ready.is_empty() && !self.ended {
            let packet = match self.demuxer.next(source, log) {
                Err(error) if error.is(Code::Truncated) && self.selection.salvages => {
                    log.warn(
                        Warn::Salvaged,
                        "the input is cut short. Its whole samples are kept; whatever followed is lost",
                    );
                    self.demuxer.end_early(log)?;
                    continue;
                }
                packet => packet?,
            };
            let Some(packet) = packet else {
                self.ended = true;
                self.videos
                    .iter_mut()
                    .flatten()
                    .for_each(|video| video.flush(&mut self.ready));
                break;
            };
            match &mut self.videos[packet.track] {
                Some(video) => video.push(
                    &self.movie.tracks[packet.track],
                    packet,
                    source,
                    log,
                    &mut self.ready,
                )?,
                None => return Ok(Some(packet)),
            }
        }
        Ok(self.ready.pop_front())
    }

    /// The first byte of the input that a sample still to come may point at.
    pub fn position(&self) -> u64 {
        self.ready
            .iter()
            .filter_map(|packet| packet.data.offset())
            .fold(self.demuxer.position(), u64::min)
    }

    /// A `moov` without `mvex`, whose sample entries are true of the samples so far.
    pub fn moov(&self) -> Result<Node> {
        let mut moov = self.moov.clone();
        for (track, video) in self.movie.tracks.iter().zip(&self.videos) {
            if let Some(video) = video {
                video
                    .describe(track, &mut moov.children[track.child])
                    .map_err(|error| error.in_track(track.id))?;
            }
        }
        Ok(moov)
    }

    pub fn rtp(&self) -> Option<RtpStream> {
        self.demuxer.rtp()
    }
}
