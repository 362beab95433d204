//! The valid vectors that vary the protection and the layout.

use std::time::Duration;

use super::case::Valid;
use super::craft::superframe_stream;
use super::mux::{Extra, Media, bytes_of};
use super::streams;
use crate::codec::TrackParser;
use crate::diagnostics::Result;
use crate::mp4::protection::aux_info::AuxInfo;
use crate::plan::{BLOCK_LEN, Extent, planned_runs};
use crate::protect::{Iv, Scheme};

/// The cases that any stream can be put through.
pub(super) fn common_cases(media: &Media) -> Result<Vec<Valid>> {
    let clear = media.fragmented(Extra::Sidx)?;

    let mut cases = schemes(&clear);
    cases.extend(ivs(&clear, first_sample_blocks(media)));
    cases.extend(aux_info_forms(&clear));
    cases.extend(fragmented_layouts(media)?);
    cases.extend(progressive_layouts(media)?);
    Ok(cases)
}

/// The cases that need streams of a certain kind.
pub(super) fn further_cases(base: &Media) -> Result<Vec<Valid>> {
    let superframe = Valid::new(
        "cbcs-superframe",
        "Under `cbcs`, each of eight frames restarts the pattern and the IV.",
        &superframe_stream(8, 1)?,
    );
    let hdr = Valid::new(
        "hdr",
        "`SmDm` and `CoLL` in the protected sample entry.",
        &Media::from_bytes(streams::HDR)?.fragmented(Extra::Sidx)?,
    );

    let mut cases = vec![superframe.scheme(Scheme::Cbcs)];
    cases.extend(with_audio()?);
    cases.extend(changes_over_time(&base.fragmented(Extra::Sidx)?));
    cases.push(hdr);
    Ok(cases)
}

fn schemes(clear: &[u8]) -> Vec<Valid> {
    let case = |name, description| Valid::new(name, description, clear);

    vec![
        case(
            "scheme-cenc",
            "AES-CTR, with one keystream over all the protected runs of a sample, and 8-byte IVs \
             that go up by one.",
        ),
        case(
            "scheme-cbcs",
            "AES-CBC over one block in ten, restarting from the constant IV in each subsample.",
        )
        .scheme(Scheme::Cbcs),
        case(
            "scheme-cens",
            "AES-CTR over one block in ten; skipped blocks use no counter.",
        )
        .scheme(Scheme::Cens),
        case(
            "scheme-cbc1",
            "AES-CBC, with one chain over all the protected runs of a sample.",
        )
        .scheme(Scheme::Cbc1),
    ]
}

fn ivs(clear: &[u8], first_sample_blocks: usize) -> Vec<Valid> {
    const HIGH_HALF_AFTER_CARRY: u128 = 0x0123_4567_89ab_cdef;

    let case = |name, description| Valid::new(name, description, clear);
    let before_wrap = u64::MAX - 1;
    let before_carry = (HIGH_HALF_AFTER_CARRY << 64) - first_sample_blocks.max(1) as u128;

    vec![
        case(
            "iv-16",
            "16-byte IVs, which go up by the blocks that each sample used.",
        )
        .iv_len(16),
        case(
            "iv-8-wrap",
            "An 8-byte IV that wraps from all ones to zero after the second sample.",
        )
        .iv(Iv::new(&before_wrap.to_be_bytes())),
        case(
            "iv-16-wrap",
            "A 16-byte IV whose low half wraps after the first protected sample, carrying into \
             the high half.",
        )
        .iv(Iv::new(&before_carry.to_be_bytes())),
    ]
}

/// The counter blocks that the first protected sample uses under `cenc`.
fn first_sample_blocks(media: &Media) -> usize {
    let Some((track, packet)) = media.first_media_packet() else {
        return 0;
    };
    let mut sample = bytes_of(packet);

    let mut parser = TrackParser::new(&track.descriptions);
    let protected = match parser.parse(packet.description, &mut sample) {
        Ok(Some(layout)) => planned_runs(Extent::WholeBlocks, layout)
            .map(|run| run.len())
            .sum(),
        Ok(None) => sample.len(),
        // Encrypting meets the same fault, and reports it with its place.
        Err(_) => 0,
    };
    protected.div_ceil(BLOCK_LEN)
}

fn aux_info_forms(clear: &[u8]) -> Vec<Valid> {
    let case = |name, description| Valid::new(name, description, clear);

    vec![
        case("aux-senc", "`senc` alone.").aux_info(AuxInfo::Senc),
        case(
            "aux-saio",
            "`saiz` and `saio` alone, with the records at the start of each `mdat`.",
        )
        .aux_info(AuxInfo::Saio),
        case(
            "aux-both",
            "`senc`, with `saiz` and `saio` pointing into it.",
        )
        .aux_info(AuxInfo::Both),
    ]
}

fn fragmented_layouts(media: &Media) -> Result<Vec<Valid>> {
    let several_runs = media.fragmented(Extra::SeveralRuns)?;

    Ok(vec![
        Valid::new(
            "fragmented-no-index",
            "Fragments without a `sidx`, as on a live stream.",
            &media.fragmented(Extra::Nothing)?,
        ),
        Valid::new(
            "fragmented-mfra",
            "Fragments with an `mfra` index at the end.",
            &media.fragmented(Extra::Mfra)?,
        ),
        Valid::new(
            "several-runs",
            "Up to three `trun` boxes in a fragment, under one `senc` and one `saio` offset.",
            &several_runs,
        ),
        Valid::new(
            "several-runs-saio",
            "Several `trun` boxes without `senc`: `saio` has an offset for each.",
            &several_runs,
        )
        .aux_info(AuxInfo::Saio),
    ])
}

fn progressive_layouts(media: &Media) -> Result<Vec<Valid>> {
    let moov_first = media.progressive(true)?;
    let moov_last = media.progressive(false)?;

    Ok(vec![
        Valid::new(
            "progressive",
            "No fragments: `saiz` and `saio` in `stbl`, and `senc` in `trak`.",
            &moov_first,
        ),
        Valid::new(
            "progressive-moov-last",
            "No fragments, and `moov` after the media.",
            &moov_last,
        ),
        Valid::new(
            "progressive-senc",
            "No fragments, and `senc` alone.",
            &moov_first,
        )
        .aux_info(AuxInfo::Senc),
        Valid::new(
            "progressive-saio",
            "No fragments, with the records at the start of the `mdat`.",
            &moov_first,
        )
        .aux_info(AuxInfo::Saio),
    ])
}

fn with_audio() -> Result<Vec<Valid>> {
    let clear = Media::from_bytes(streams::WITH_AUDIO)?.fragmented(Extra::Sidx)?;
    let case = |name, description| Valid::new(name, description, &clear);

    Ok(vec![
        case(
            "audio-cenc",
            "Opus beside the video: whole samples without maps, and an IV range of its own under \
             the same key.",
        ),
        case(
            "audio-cbcs",
            "Audio under `cbcs`: pattern 0:0, a clear partial block, and a `senc` with only a \
             count.",
        )
        .scheme(Scheme::Cbcs),
        case(
            "audio-cens",
            "Audio under `cens`: pattern 0:0, and a clear partial block.",
        )
        .scheme(Scheme::Cens),
        case(
            "audio-cbc1",
            "Audio under `cbc1`: whole blocks, and a clear partial one.",
        )
        .scheme(Scheme::Cbc1),
        case(
            "two-keys",
            "One key for the video, and another for the audio.",
        )
        .keys_for(&["tracks = \"video\"", "tracks = \"audio\""]),
    ])
}

fn changes_over_time(clear: &[u8]) -> Vec<Valid> {
    let case = |name, description| Valid::new(name, description, clear);

    vec![
        case(
            "clear-lead",
            "The first fragment is clear, and uses a second, clear sample entry.",
        )
        .clear_lead(Duration::from_secs(1)),
        case(
            "rotation",
            "Each fragment names its key in a `seig` group: the first, the second, and the first \
             again.",
        )
        .rotating(),
        case(
            "rotation-cbcs",
            "Rotation under `cbcs`: each `seig` group has the pattern and a constant IV.",
        )
        .rotating()
        .scheme(Scheme::Cbcs),
    ]
}
