//! The one place where a container is told by its content, and its demuxer is chosen.

use std::sync::Arc;

use super::input::Input;
use crate::diagnostics::{Error, Log, Result};
use crate::io::Source;
use crate::ivf::IvfDemuxer;
use crate::media::{Demuxer, Packet, PushedPackets, Selection, Track, TrackKind};
use crate::mp4::mux::Muxer;
use crate::mp4::protection::aux_info::AuxInfo;
use crate::mp4::{Mp4Demuxer, SourceMovie, looks_like_mp4};
use crate::rtp::{RtpDemuxer, RtpStream, looks_like_sdp};
use crate::subtitles::looks_like_subtitles;
use crate::webm::{SourceEntries, WebmDemuxer};

const CLUSTER_START: [u8; 4] = [0x1f, 0x43, 0xb6, 0x75];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Mp4,
    Ivf,
    Matroska,
    /// pcap or pcapng.
    Capture,
    Sdp,
    /// WebVTT or SRT.
    Subtitles,
}

impl Format {
    pub fn detect(source: &mut Source<'_>) -> Result<Self> {
        let start = source.peek_up_to(0, 8)?;
        if start.is_empty() {
            let hint = "If it is a pipe, the program before this one has failed";
            return Err(Error::invalid("the input is empty").advise(hint));
        }

        if let Some(format) = Self::by_magic(start) {
            return Ok(format);
        }
        if start.starts_with(&CLUSTER_START) {
            let error = Error::invalid("this is a WebM segment without its header");
            return Err(error.advise("Put its init segment in front of it, with cat for instance"));
        }
        if looks_like_sdp(source.peek_up_to(0, 64)?) {
            return Ok(Self::Sdp);
        }

        if looks_like_subtitles(source.peek_up_to(0, 4096)?) {
            return Ok(Self::Subtitles);
        }

        let error =
            Error::invalid("this is not an MP4, IVF or WebM file, a pcap capture or an SDP file");
        Err(error.advise("Check the path and the order of the arguments"))
    }

    fn by_magic(start: &[u8]) -> Option<Self> {
        if looks_like_mp4(start) {
            return Some(Self::Mp4);
        }

        match start.first_chunk()? {
            b"DKIF" => Some(Self::Ivf),
            [0x1a, 0x45, 0xdf, 0xa3] => Some(Self::Matroska),
            // pcap in either byte order, with microseconds or nanoseconds; then pcapng.
            [0xd4, 0xc3, 0xb2, 0xa1]
            | [0x4d, 0x3c, 0xb2, 0xa1]
            | [0xa1, 0xb2, 0xc3, 0xd4]
            | [0xa1, 0xb2, 0x3c, 0x4d]
            | [0x0a, 0x0d, 0x0d, 0x0a] => Some(Self::Capture),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Mp4 => "mp4",
            Self::Ivf => "ivf",
            Self::Matroska => "matroska",
            Self::Capture => "capture",
            Self::Sdp => "sdp",
            Self::Subtitles => "subtitle",
        }
    }

    /// Fails unless the format has an encryption. `wanted` completes "only MP4 and WebM can be ...".
    pub fn require_encryptable(self, wanted: &str, is_segment: bool) -> Result<()> {
        match self {
            Self::Mp4 => Ok(()),
            _ if is_segment => self.require_mp4("a media segment"),
            Self::Matroska => Ok(()),
            _ => Err(Error::usage(format!(
                "this is {} input, and only MP4 and WebM can be {wanted}",
                self.name()
            ))),
        }
    }

    /// `wanted` completes "only MP4 can be ...".
    pub fn require_mp4(self, wanted: &str) -> Result<()> {
        match self {
            Self::Mp4 => Ok(()),
            _ => Err(Error::usage(format!(
                "this is {} input, and only MP4 can be {wanted}",
                self.name()
            ))),
        }
    }
}

/// An input that is open for reading packets.
pub(crate) struct Container {
    demuxer: AnyDemuxer,
    /// The tracks that it delivers, as it describes them.
    pub tracks: Vec<Track>,
}

enum AnyDemuxer {
    Mp4(Mp4Demuxer),
    Ivf(IvfDemuxer),
    Webm(WebmDemuxer),
    Rtp(Box<RtpDemuxer>),
    Pushed(PushedPackets),
}

impl AnyDemuxer {
    fn rtp(demuxer: RtpDemuxer) -> Self {
        Self::Rtp(Box::new(demuxer))
    }
}

impl Container {
    pub fn open(input: &mut Input<'_>, selection: &mut Selection, log: &Log<'_>) -> Result<Self> {
        let source = &mut input.source;

        Ok(match Format::detect(source)? {
            Format::Mp4 => Self::of(AnyDemuxer::Mp4, Mp4Demuxer::open(source, selection, log)?),
            Format::Ivf => Self::of(AnyDemuxer::Ivf, IvfDemuxer::open(source, selection)?),
            Format::Matroska => {
                Self::of(AnyDemuxer::Webm, WebmDemuxer::open(source, selection, log)?)
            }
            Format::Capture => Self::of(
                AnyDemuxer::rtp,
                RtpDemuxer::open_capture(source, input.rtp, selection)?,
            ),
            Format::Sdp => Self::of(
                AnyDemuxer::rtp,
                RtpDemuxer::open_session(source, input.rtp, selection, log)?,
            ),
            Format::Subtitles => {
                let error =
                    Error::invalid("this is a subtitle file, and subtitles are never encrypted");
                return Err(error.advise("Package it together with its media"));
            }
        })
    }

    /// One that delivers what it is [given](Self::push).
    pub fn for_pushed(tracks: Vec<Track>) -> Self {
        Self::of(AnyDemuxer::Pushed, (PushedPackets::default(), tracks))
    }

    pub fn is_pushed(&self) -> bool {
        matches!(self.demuxer, AnyDemuxer::Pushed(_))
    }

    pub fn push(&mut self, packet: Packet) {
        if let AnyDemuxer::Pushed(demuxer) = &mut self.demuxer {
            demuxer.queue.push_back(packet);
        }
    }

    fn of<D>(wrap: fn(D) -> AnyDemuxer, (demuxer, tracks): (D, Vec<Track>)) -> Self {
        Self {
            demuxer: wrap(demuxer),
            tracks,
        }
    }

    pub fn demuxer(&mut self) -> &mut dyn Demuxer {
        match &mut self.demuxer {
            AnyDemuxer::Mp4(demuxer) => demuxer,
            AnyDemuxer::Ivf(demuxer) => demuxer,
            AnyDemuxer::Webm(demuxer) => demuxer,
            AnyDemuxer::Rtp(demuxer) => demuxer.as_mut(),
            AnyDemuxer::Pushed(demuxer) => demuxer,
        }
    }

    /// The `moov` of an MP4.
    pub fn source_movie(&self) -> Option<Arc<SourceMovie>> {
        match &self.demuxer {
            AnyDemuxer::Mp4(demuxer) => Some(demuxer.source_movie.clone()),
            _ => None,
        }
    }

    /// A muxer that loses nothing of an MP4 input.
    pub fn mp4_muxer(&self, aux_info: AuxInfo) -> Muxer {
        Muxer {
            source_movie: self.source_movie(),
            aux_info,
        }
    }

    /// The `Tracks` of a Matroska file.
    pub fn source_entries(&self) -> Option<SourceEntries> {
        match &self.demuxer {
            AnyDemuxer::Webm(demuxer) => Some(demuxer.source_entries.clone()),
            _ => None,
        }
    }

    /// For RTP, what has arrived for each track.
    pub fn all_rtp_streams(&self) -> Vec<RtpStream> {
        [TrackKind::Video, TrackKind::Audio]
            .map(|kind| self.rtp_streams(kind))
            .concat()
    }

    /// For RTP, what has arrived for the tracks of a kind, and what was lost.
    pub fn rtp_streams(&self, kind: TrackKind) -> Vec<RtpStream> {
        match &self.demuxer {
            AnyDemuxer::Rtp(demuxer) => demuxer.streams(kind),
            _ => Vec::new(),
        }
    }
}
