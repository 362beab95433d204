//! The fields of `mvhd`, `tkhd` and `mdhd` (14496-12, 8.2.2, 8.3.2 and 8.4.2). All three start with
//! two dates, whose width depends on the version.

use super::fields::{Cursor, Fields, versioned_len};
use super::tree::Node;
use crate::diagnostics::{Error, Result};
use crate::id::TrackId;
use crate::media::{Language, Ticks, Timescale};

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

/// Whether the matrix in `tkhd` does more than move the pictures.
pub(crate) fn is_transformed(trak: &Node) -> bool {
    const ONE: u32 = 1 << 16;

    let corner = trak.require("tkhd").and_then(|tkhd| {
        tkhd.read(|fields| {
            let version = skip_dates(fields)?;
            let _id_and_reserved = fields.u64()?;
            let _duration = fields.versioned(version)?;
            let _reserved_layer_group_and_volume = [fields.u64()?, fields.u64()?];

            Ok([
                fields.u32()?,
                fields.u32()?,
                fields.u32()?,
                fields.u32()?,
                fields.u32()?,
            ])
        })
    });
    corner.is_ok_and(|corner| corner != [ONE, 0, 0, 0, ONE])
}

pub(crate) fn media_timescale(trak: &Node) -> Result<Timescale> {
    trak.require("mdia/mdhd")?.read(|fields| {
        let version = skip_dates(fields)?;
        let timescale = fields.u32()?;
        let _duration = fields.versioned(version)?;
        let _language = fields.u16()?;

        match timescale {
            0 => Err(Error::damaged("the timescale is 0")),
            _ => Ok(Timescale(timescale)),
        }
    })
}

/// A `mdhd` with no dates, no duration and no language.
pub(crate) fn encode_media_header(timescale: Timescale) -> Node {
    Fields::full(0, 0)
        .zeros(8)
        .u32(timescale.0)
        .zeros(4)
        .u16(pack_language(&Language::default().code))
        .zeros(2)
        .into_box(b"mdhd")
}

fn language_field(mdhd: &Node) -> usize {
    let (duration_at, version) = duration_field(mdhd);

    duration_at + versioned_len(version)
}

pub(super) fn packed_language(trak: &Node) -> Option<u16> {
    let mdhd = trak.find("mdia/mdhd")?;

    mdhd.read(|fields| fields.skip(language_field(mdhd))?.u16())
        .ok()
}

pub(super) fn set_language(mdhd: &mut Node, code: &str) {
    mdhd.overwrite(language_field(mdhd), &pack_language(code).to_be_bytes());
}

/// A language is three letters of five bits each, counted from this.
const BEFORE_A: u8 = b'a' - 1;

pub(super) fn unpack_language(packed: u16) -> String {
    let letters = [10, 5, 0].map(|shift| char::from(BEFORE_A + (packed >> shift & 31) as u8));

    letters.iter().collect()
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
