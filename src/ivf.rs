//! IVF, the plain container that libvpx writes: a 32-byte header, then each frame with its size and
//! time.

use std::ops::Range;

use crate::diagnostics::{Error, Log, Result, limits};
use crate::id::{FourCc, TrackId};
use crate::io::Source;
use crate::media::{
    Codec, Demuxer, Description, Packet, Payload, Selection, Size, Ticks, Timescale, Track,
    TrackKind,
};

const FILE_HEADER_LEN: usize = 32;
const FRAME_HEADER_LEN: usize = 12;
const TRACK_ID: TrackId = TrackId(1);

pub(crate) struct IvfDemuxer {
    /// `None` if it is left out, or the input has ended.
    track: Option<Track>,
    time_base: TimeBase,
    position: u64,
}

struct FileHeader {
    len: u64,
    codec: FourCc,
    size: Size,
    time_base: TimeBase,
}

/// A frame's timestamp counts units of `scale / rate` seconds.
#[derive(Clone, Copy)]
struct TimeBase {
    rate: u32,
    scale: u32,
}

impl IvfDemuxer {
    pub fn open(source: &mut Source<'_>, selection: &mut Selection) -> Result<(Self, Vec<Track>)> {
        let header = FileHeader::parse(source.peek(0, FILE_HEADER_LEN)?)?;
        let track =
            selection.admit(TRACK_ID, TrackKind::Video, header.codec.to_string(), || {
                header.track()
            })?;

        let position = match track {
            Some(_) => source.require(0, header.len)?,
            None => source.reach(u64::MAX)?,
        };
        let tracks = track.iter().cloned().collect();
        Ok((
            Self {
                track,
                time_base: header.time_base,
                position,
            },
            tracks,
        ))
    }
}

impl Demuxer for IvfDemuxer {
    // The header's frame count is not checked: on a pipe, and in a file cut on purpose, it is
    // wrong.
    fn next(&mut self, source: &mut Source<'_>, _: &Log<'_>) -> Result<Option<Packet>> {
        let Some(track) = &self.track else {
            return Ok(None);
        };
        let start = self.position;
        if !source.holds(start + 1)? {
            return Ok(None);
        }

        let header = source.peek(start, FRAME_HEADER_LEN)?;
        if header.starts_with(b"DKIF") {
            return Err(Error::joined_files("IVF file").at(start));
        }

        let len = little_endian(&header[..4]);
        let timestamp = little_endian(&header[4..]);
        limits::SAMPLE_BYTES
            .check(len)
            .map_err(|error| error.at(start))?;
        let Some(time) = self.time_base.ticks(timestamp) else {
            return Err(
                Error::damaged("a frame's timestamp is negative or far too large").at(start),
            );
        };

        let offset = start + FRAME_HEADER_LEN as u64;
        self.position = source.require(offset, len)?;
        Ok(Some(Packet::new(
            0,
            track,
            Payload::Stored {
                offset,
                len: len as usize,
            },
            time,
        )))
    }

    fn end_early(&mut self, _: &Log<'_>) -> Result<()> {
        self.track = None;
        Ok(())
    }

    fn position(&self) -> u64 {
        self.position
    }
}

impl FileHeader {
    fn parse(header: &[u8]) -> Result<Self> {
        let field = |range: Range<usize>| little_endian(&header[range]) as u32;

        let time_base = TimeBase {
            rate: field(16..20),
            scale: field(20..24),
        };
        if time_base.rate == 0 || time_base.scale == 0 {
            return Err(Error::damaged("the IVF header has a time base of 0").at(16));
        }

        Ok(Self {
            len: field(6..8).max(FILE_HEADER_LEN as u32).into(),
            codec: FourCc(field(8..12).to_le_bytes()),
            size: Size::new(field(12..14), field(14..16)),
            time_base,
        })
    }

    fn track(&self) -> Result<Track> {
        let description = match &self.codec.0 {
            b"VP90" => Description::vp9(self.size),
            b"VP80" => Description::vp8(self.size),
            b"AV01" => Description {
                size: self.size,
                ..Description::new(Codec::Av1, b"av01")
            },
            _ => {
                let codec = self.codec;
                let message = format!(
                    "the IVF file holds '{codec}', and only VP9, AV1 and VP8 are read from IVF"
                );
                return Err(Error::unsupported(message));
            }
        };

        Ok(Track::new(
            TRACK_ID,
            TrackKind::Video,
            self.time_base.timescale(),
            description,
        ))
    }
}

impl TimeBase {
    fn timescale(self) -> Timescale {
        // Durations have 32 bits, which nanoseconds would fill in four seconds.
        Timescale(if self.rate > 10_000_000 {
            1_000_000
        } else {
            self.rate
        })
    }

    /// Rounded to the nearest.
    fn ticks(self, timestamp: u64) -> Option<Ticks> {
        let rate = u128::from(self.rate);
        let scaled =
            u128::from(timestamp) * u128::from(self.scale) * u128::from(self.timescale().0);

        Ticks::try_from((scaled + rate / 2) / rate)
            .ok()
            .filter(|&ticks| ticks < 1 << 62)
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}
