//! The fields of `mvhd`, `tkhd` and `mdhd` (14496-12, 8.2.2, 8.3.2 and 8.4.2). All three start with
//! two dates, whose width depends on the version.

use super::fields::{Cursor, Fields};
use super::tree::Node;
use crate::diagnostics::{Error, Result};
use crate::id::TrackId;
use crate::media::{Ticks, Timescale, Track};

/// Reads up to the first field after the dates, and returns the version.
fn skip_dates(fields: &mut Cursor<'_>) -> Result<u8> {
    let (version, _) = fields.full()?;
    fields.versioned(version)?;
    fields.versioned(version)?;

    Ok(version)
}

/// It may be 0.
pub(crate) fn movie_timescale(moov: &Node) -> Result<u32> {
    moov.require("mvhd")?.read(|fields| {
        skip_dates(fields)?;
        fields.u32()
    })
}

pub(crate) fn track_id(trak: &Node) -> Result<TrackId> {
    trak.require("tkhd")?.read(|fields| {
        skip_dates(fields)?;
        fields.u32().map(TrackId)
    })
}

pub(crate) struct MediaHeader {
    pub timescale: Timescale,
    pub language: String,
}

impl MediaHeader {
    pub fn parse(trak: &Node) -> Result<Self> {
        trak.require("mdia/mdhd")?.read(|fields| {
            let version = skip_dates(fields)?;
            let timescale = fields.u32()?;
            let _duration = fields.versioned(version)?;
            if timescale == 0 {
                return Err(Error::damaged("the timescale is 0"));
            }

            Ok(Self {
                timescale: Timescale(timescale),
                language: unpack_language(fields.u16()?),
            })
        })
    }

    /// With no dates and no duration.
    pub fn encode(&self) -> Node {
        Fields::full(0, 0)
            .zeros(8)
            .u32(self.timescale.0)
            .zeros(4)
            .u16(pack_language(&self.language))
            .zeros(2)
            .into_box(b"mdhd")
    }
}

/// A language is three letters of five bits each, counted from this.
const BEFORE_A: u8 = b'a' - 1;

/// QuickTime's numeric codes count as undetermined.
fn unpack_language(packed: u16) -> String {
    let letters = [10, 5, 0].map(|shift| char::from(BEFORE_A + (packed >> shift & 31) as u8));

    if letters.iter().all(char::is_ascii_lowercase) {
        letters.iter().collect()
    } else {
        Track::UNDETERMINED_LANGUAGE.into()
    }
}

fn pack_language(language: &str) -> u16 {
    language
        .bytes()
        .fold(0, |packed, letter| packed << 5 | u16::from(letter & 31))
}

/// Where one of the three has its duration, and its version.
fn duration_field(header: &Node) -> (usize, u8) {
    let version = header.fields.first().copied().unwrap_or(0);
    let dates_len = if version == 0 { 8 } else { 16 };
    let others_len = if header.is(b"tkhd") { 8 } else { 4 };

    (4 + dates_len + others_len, version)
}

pub(crate) fn duration(header: &Node) -> Result<Ticks> {
    let (at, version) = duration_field(header);

    header.read(|fields| fields.skip(at)?.versioned(version))
}

/// The duration counts only the samples in `moov`.
pub(crate) fn set_duration(header: &mut Node, ticks: Ticks) {
    let (at, version) = duration_field(header);

    header.overwrite(at, &Fields::new().versioned(version, ticks).0);
}
