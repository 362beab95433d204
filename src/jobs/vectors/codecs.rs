//! The vectors of H.264, HEVC and AV1, valid and invalid.

use super::case::{Invalid, Valid};
use super::mux::{Extra, Media};
use super::streams;
use super::tamper::Record;
use crate::codec::{Part, Syntax};
use crate::diagnostics::Result;
use crate::jobs::verify::Rule;
use crate::plan::{BLOCK_LEN, Extent};
use crate::protect::Scheme;

fn mp4(stream: &[u8]) -> Result<Vec<u8>> {
    Media::from_bytes(stream)?.fragmented(Extra::Nothing)
}

pub(super) fn valid_cases() -> Result<Vec<Valid>> {
    let sources = [
        (
            "h264",
            "H.264 with CABAC, B pictures and two slices to a picture",
            streams::H264_CABAC,
        ),
        (
            "h264-cavlc",
            "H.264 with CAVLC, where the byte that header and data share is clear",
            streams::H264_CAVLC,
        ),
        (
            "hevc",
            "HEVC with two slices to a picture, and entry points in their headers",
            streams::HEVC,
        ),
        (
            "av1",
            "AV1 with four tiles, and samples of several frames or of no tile",
            streams::AV1,
        ),
    ];

    let mut cases = Vec::new();
    for (name, what, stream) in sources {
        let clear = mp4(stream)?;

        let description = format!("{what}. The last whole blocks of each payload are protected.");
        cases.push(Valid::new(name, &description, &clear));

        let description = format!("{what}. All of each payload is protected, however short.");
        cases.push(Valid::new(&format!("{name}-cbcs"), &description, &clear).scheme(Scheme::Cbcs));
    }
    Ok(cases)
}

pub(super) fn invalid_cases() -> Result<Vec<Invalid>> {
    let slices = of_slices()?.into_iter().map(|case| Invalid {
        syntax: Syntax::Slices,
        ..case
    });
    let tiles = of_tiles()?.into_iter().map(|case| Invalid {
        syntax: Syntax::Tiles,
        ..case
    });

    Ok(slices.chain(tiles).collect())
}

fn of_slices() -> Result<Vec<Invalid>> {
    let hevc = mp4(streams::HEVC)?;

    Ok(vec![
        Valid::new(
            "h264-shared-byte",
            "Under `cbcs`, runs start with the last byte of a CAVLC slice header.",
            &mp4(streams::H264_CAVLC)?,
        )
        .scheme(Scheme::Cbcs)
        .tampered(Rule::HeaderEncrypted, |record| {
            record.protect_parts(|part| part.payload().start - 1..part.payload().end)
        })?,
        Valid::new(
            "h264-late-start",
            "Under `cbcs`, runs start a byte after the slice header ends.",
            &mp4(streams::H264_CABAC)?,
        )
        .scheme(Scheme::Cbcs)
        .tampered(Rule::RunNotAtHeaderEnd, |record| {
            record.protect_parts(|part| part.payload().start + 1..part.payload().end)
        })?,
        Valid::new(
            "hevc-header-encrypted",
            "Only lengths and NAL headers are clear, much as FFmpeg has it.",
            &hevc,
        )
        .tampered(Rule::HeaderEncrypted, protect_slice_headers)?,
        Valid::new(
            "hevc-cbcs-aligned",
            "Under `cbcs`, runs are cut to whole blocks at their start, as for `cenc`.",
            &hevc,
        )
        .scheme(Scheme::Cbcs)
        .tampered(Rule::RunNotAtHeaderEnd, |record| {
            record.protect_parts(|part| Extent::WholeBlocks.of(part.payload()))
        })?,
    ])
}

fn of_tiles() -> Result<Vec<Invalid>> {
    let av1 = mp4(streams::AV1)?;
    let case = |name, description| Valid::new(name, description, &av1);

    Ok(vec![
        case(
            "av1-whole-sample",
            "Samples have no map, as Bento4 writes AV1.",
        )
        .tampered(Rule::WholeSampleEncrypted, |record| record.map.clear())?,
        case(
            "av1-clear-tail",
            "Alignment bytes end each tile, as in Shaka Packager 3.8.",
        )
        .tampered(Rule::RunNotAtFrameEnd, align_after_runs)?,
        case(
            "av1-size-encrypted",
            "Under `cbcs`, runs take in the size field of their tile.",
        )
        .scheme(Scheme::Cbcs)
        .tampered(Rule::HeaderEncrypted, |record| {
            record.protect_parts(|part| part.offset..part.payload().end)
        })?,
    ])
}

fn protect_slice_headers(record: &mut Record<'_>) {
    const NAL_HEADER_LEN: usize = 2;

    record.protect_parts(|part| part.offset + NAL_HEADER_LEN..part.payload().end);
}

fn align_after_runs(record: &mut Record<'_>) {
    record.protect_parts(|part: &Part| {
        let payload = part.payload();
        payload.start..payload.end - payload.len() % BLOCK_LEN
    });
}
