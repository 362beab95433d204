//! The invalid vectors with faults in their IVs and maps.

use super::case::{Invalid, Valid};
use super::craft::superframe_stream;
use super::mux::{Extra, Media};
use super::streams;
use super::tamper::{self, Record, Tampering};
use crate::diagnostics::Result;
use crate::jobs::verify::Rule;
use crate::plan::{BLOCK_LEN, Subsample, map_runs, protected_len};

const BLOCK: u16 = BLOCK_LEN as u16;

pub(super) fn cases(video: &[u8]) -> Result<Vec<Invalid>> {
    let mut cases = of_other_packagers(video)?;

    cases.extend(wrong_maps(video)?);
    cases.extend(wrong_ivs(video)?);
    Ok(cases)
}

/// Faults that released packagers have.
fn of_other_packagers(video: &[u8]) -> Result<Vec<Invalid>> {
    let marked = Valid::new(
        "marked-but-clear",
        "The track is marked as encrypted, but has no IVs and its samples are clear, as Bento4 \
         leaves VP9.",
        video,
    );
    let only_marked = tamper::encrypt(&marked, Tampering::MarkOnly)?;

    Ok(vec![
        marked.breaking(Rule::AuxInfoMissing, only_marked),
        Valid::new(
            "whole-sample",
            "Samples have no map, so headers are encrypted too, as FFmpeg does it.",
            video,
        )
        .tampered(Rule::WholeSampleEncrypted, |record| record.map.clear())?,
        Valid::new(
            "same-iv-on-two-tracks",
            "Video and audio start from one IV under one key, as GPAC does with one IV for both.",
            &Media::from_bytes(streams::WITH_AUDIO)?.fragmented(Extra::Nothing)?,
        )
        .tampered(Rule::CounterReuse, count_from_track_start)?,
        Valid::new(
            "short-map",
            "The index of a one-frame superframe is left out of the map, as Shaka Packager 3.4 \
             does.",
            &superframe_stream(1, 2)?,
        )
        .tampered(Rule::MapCoverage, |record| record.map.truncate(1))?,
        Valid::new(
            "clear-tail",
            "Alignment bytes come after the protected run, as in Shaka Packager 3.5 to 3.8.",
            video,
        )
        .tampered(Rule::RunNotAtFrameEnd, align_after_runs)?,
    ])
}

fn wrong_maps(video: &[u8]) -> Result<Vec<Invalid>> {
    let case = |name, description| Valid::new(name, description, video);

    Ok(vec![
        case(
            "long-map",
            "Each map covers 16 bytes more than its sample has.",
        )
        .tampered(Rule::MapCoverage, add_clear_block)?,
        case(
            "header-encrypted",
            "Protected runs start inside the uncompressed header.",
        )
        .tampered(Rule::HeaderEncrypted, |record| {
            widen_first_run(record, BLOCK)
        })?,
        case(
            "unaligned-run",
            "All bytes after the header are protected, so runs are not whole blocks.",
        )
        .tampered(Rule::RunUnaligned, protect_alignment_bytes)?,
        Valid::new(
            "index-encrypted",
            "The superframe index is protected.",
            &superframe_stream(8, 2)?,
        )
        .tampered(Rule::IndexEncrypted, protect_index)?,
        case(
            "payload-clear",
            "Only the last block of each frame is protected.",
        )
        .tampered(Rule::PayloadClear, protect_only_last_blocks)?,
    ])
}

fn wrong_ivs(video: &[u8]) -> Result<Vec<Invalid>> {
    let case = |name, description| Valid::new(name, description, video);

    Ok(vec![
        case("iv-restarts", "The IV starts again in every fragment.")
            .tampered(Rule::CounterReuse, count_from_fragment_start)?,
        case(
            "iv-16-overlap",
            "16-byte IVs go up by one, so each sample's counters run into the next one's.",
        )
        .iv_len(16)
        .tampered(Rule::CounterReuse, count_from_track_start)?,
    ])
}

fn count_from_track_start(record: &mut Record<'_>) {
    record.set_iv(record.in_track);
}

fn count_from_fragment_start(record: &mut Record<'_>) {
    record.set_iv(record.in_fragment);
}

fn add_clear_block(record: &mut Record<'_>) {
    record.map.push(Subsample {
        clear: BLOCK,
        protected: 0,
    });
}

fn widen_first_run(record: &mut Record<'_>, by: u16) {
    if let Some(first) = record.map.first_mut()
        && first.clear >= by
        && first.protected > 0
    {
        first.clear -= by;
        first.protected += u32::from(by);
    }
}

fn protect_alignment_bytes(record: &mut Record<'_>) {
    let header_len = record.layout.frames[0].header_len as u16;

    widen_first_run(record, record.map[0].clear - header_len);
}

fn protect_index(record: &mut Record<'_>) {
    if record.layout.index_len > 0
        && let Some(last) = record.map.last_mut()
    {
        last.protected = last.clear.into();
        last.clear = 0;
    }
}

fn protect_only_last_blocks(record: &mut Record<'_>) {
    for entry in record.map.iter_mut().filter(|entry| entry.protected > 0) {
        entry.clear += entry.protected as u16 - BLOCK;
        entry.protected = BLOCK.into();
    }
}

fn align_after_runs(record: &mut Record<'_>) {
    let runs = record.layout.frames.iter().map(|frame| {
        let start = frame.offset + frame.header_len;
        start..start + protected_len(frame)
    });

    map_runs(runs, record.layout.len, &mut record.map);
}
