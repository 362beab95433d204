//! IVF, the plain container that libvpx writes: a 32-byte header, then each frame with its size and time.

use crate::diagnostics::{Error, Log, Result, limits};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::remux::packets::{Data, Demuxer, Opened, Packet, Selection};
use crate::media::TrackKind;
use crate::mp4::FourCc;
use crate::mp4::mux::build::{self, NewTrack};

const FILE_HEADER_LEN: usize = 32;
const FRAME_HEADER_LEN: usize = 12;

struct Ivf {
    position: u64,
    /// Ticks of the track's timescale in one of the file's, as a fraction.
    scale: (u128, u128),
    ended: bool,
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}

pub(crate) fn open(source: &mut Source<'_>, selection: &mut Selection) -> Result<Opened> {
    let header = source.peek(0, FILE_HEADER_LEN)?;
    let codec = FourCc([header[8], header[9], header[10], header[11]]);
    let [header_len, width, height, rate, scale] =
        [6..8, 12..14, 14..16, 16..20, 20..24].map(|field| little_endian(&header[field]));
    if rate == 0 || scale == 0 {
        return Err(Error::damaged("the IVF header has a time base of 0").at(16));
    }
    // Durations have 32 bits, which nanoseconds would fill in four seconds.
    let timescale = if rate > 10_000_000 { 1_000_000 } else { rate };
    let track = selection.admit(TrackId(1), TrackKind::Video, codec.to_string(), || {
        let format = match &codec.0 {
            b"VP90" => b"vp09",
            b"VP80" => b"vp08",
            _ => {
                return Err(Error::unsupported(format!(
                    "the IVF file holds '{codec}', and only VP9 and VP8 can be encrypted"
                )));
            }
        };
        Ok(NewTrack::new(
            TrackId(1),
            TrackKind::Video,
            timescale as u32,
            build::visual_entry(format, (width as u32, height as u32), Vec::new()),
        ))
    })?;
    let position = if track.is_some() {
        header_len.max(FILE_HEADER_LEN as u64)
    } else {
        source.reach(u64::MAX)?
    };
    source.require(0, position)?;
    Ok((
        Box::new(Ivf {
            position,
            scale: (u128::from(scale * timescale), rate.into()),
            ended: false,
        }),
        build::moov(track.into_iter().collect()),
    ))
}

impl Demuxer for Ivf {
    // The header's frame count is not checked: on a pipe, and in a file cut on purpose, it is wrong.
    fn next(&mut self, source: &mut Source<'_>, _: &Log<'_>) -> Result<Option<Packet>> {
        if self.ended || !source.holds(self.position + 1)? {
            return Ok(None);
        }
        let header = source.peek(self.position, FRAME_HEADER_LEN)?;
        let (len, time) = (little_endian(&header[..4]), little_endian(&header[4..]));
        let offset = self.position + FRAME_HEADER_LEN as u64;
        limits::SAMPLE_BYTES
            .check(len)
            .map_err(|error| error.at(self.position))?;
        let time =
            u64::try_from((u128::from(time) * self.scale.0 + self.scale.1 / 2) / self.scale.1)
                .ok()
                .filter(|&time| time < 1 << 62);
        let time = time.ok_or_else(|| {
            Error::damaged("a frame's timestamp is negative or far too large").at(self.position)
        })?;
        self.position = source.require(offset, len)?;
        Ok(Some(Packet::new(
            0,
            Data::Stored {
                offset,
                len: len as usize,
            },
            time,
        )))
    }

    fn end_early(&mut self, _: &Log<'_>) -> Result<()> {
        self.ended = true;
        Ok(())
    }

    fn position(&self) -> u64 {
        self.position
    }
}
