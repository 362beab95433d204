//! The valid vectors that vary the protection and the layout.

use std::time::Duration;

use super::bitstream::superframe_stream;
use super::case::Valid;
use super::mux::{Extra, Media};
use crate::diagnostics::Result;
use crate::jobs::input::Input;
use crate::jobs::inspect::{InspectOptions, inspect};
use crate::mp4::protection::aux_info::AuxInfo;
use crate::plan::protected_ranges;
use crate::protect::{Iv, Scheme};

const SECOND: Duration = Duration::from_secs(1);

pub(super) fn with_audio() -> Result<Media> {
    Media::from_bytes(include_bytes!("../../vectors/streams/with-audio.webm"))
}

/// The cases that any stream can be put through.
pub(super) fn common_cases(media: &Media) -> Result<Vec<Valid>> {
    let (fragmented, runs, progressive) = (
        media.fragmented(Extra::Sidx)?,
        media.fragmented(Extra::SeveralRuns)?,
        media.progressive(true)?,
    );
    let case = |name, description| Valid::new(name, description, fragmented.clone());
    let aux = |case: Valid, form| case.with(|options| options.aux_info = form);
    let wrap = case(
        "iv-16-wrap",
        "A 16-byte IV whose low half wraps after the first protected sample, carrying into the \
         high half.",
    );
    Ok(vec![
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
        case(
            "iv-16",
            "16-byte IVs, which go up by the blocks that each sample used.",
        )
        .iv_len(16),
        case(
            "iv-8-wrap",
            "An 8-byte IV that wraps from all ones to zero after the second sample.",
        )
        .iv(Iv::new(&(u64::MAX - 1).to_be_bytes())),
        wrap.iv(Iv::new(
            &((0x0123_4567_89ab_cdef << 64) - first_blocks(media)?).to_be_bytes(),
        )),
        aux(case("aux-senc", "`senc` alone."), AuxInfo::Senc),
        aux(
            case(
                "aux-saio",
                "`saiz` and `saio` alone, with the records at the start of each `mdat`.",
            ),
            AuxInfo::Saio,
        ),
        aux(
            case(
                "aux-both",
                "`senc`, with `saiz` and `saio` pointing into it.",
            ),
            AuxInfo::Both,
        ),
        Valid::new(
            "fragmented-no-index",
            "Fragments without a `sidx`, as on a live stream.",
            media.fragmented(Extra::Nothing)?,
        ),
        Valid::new(
            "fragmented-mfra",
            "Fragments with an `mfra` index at the end.",
            media.fragmented(Extra::Mfra)?,
        ),
        Valid::new(
            "several-runs",
            "Up to three `trun` boxes in a fragment, under one `senc` and one `saio` offset.",
            runs.clone(),
        ),
        aux(
            Valid::new(
                "several-runs-saio",
                "Several `trun` boxes without `senc`: `saio` has an offset for each.",
                runs,
            ),
            AuxInfo::Saio,
        ),
        Valid::new(
            "progressive",
            "No fragments: `saiz` and `saio` in `stbl`, and `senc` in `trak`.",
            progressive.clone(),
        ),
        Valid::new(
            "progressive-moov-last",
            "No fragments, and `moov` after the media.",
            media.progressive(false)?,
        ),
        aux(
            Valid::new(
                "progressive-senc",
                "No fragments, and `senc` alone.",
                progressive.clone(),
            ),
            AuxInfo::Senc,
        ),
        aux(
            Valid::new(
                "progressive-saio",
                "No fragments, with the records at the start of the `mdat`.",
                progressive,
            ),
            AuxInfo::Saio,
        ),
    ])
}

/// The counter blocks that the first sample uses, and at least one.
fn first_blocks(media: &Media) -> Result<u128> {
    let options = InspectOptions {
        samples: true,
        ..InspectOptions::default()
    };
    let encrypted = Valid::new("", "", media.fragmented(Extra::Sidx)?).encrypt()?;
    let tracks = inspect(Input::bytes(&encrypted), &options)?.tracks;
    let first = tracks
        .iter()
        .flat_map(|track| track.samples.iter().flatten())
        .find(|sample| sample.iv.is_some());
    let protected = first.map_or(0, |sample| {
        protected_ranges(&sample.map, sample.size)
            .map(|run| run.len())
            .sum()
    });
    Ok(protected.div_ceil(16).max(1) as u128)
}

/// The cases that need streams of a certain kind.
pub(super) fn further_cases(base: &Media) -> Result<Vec<Valid>> {
    let (video, both) = (
        base.fragmented(Extra::Sidx)?,
        with_audio()?.fragmented(Extra::Sidx)?,
    );
    let hdr = Media::from_bytes(include_bytes!("../../vectors/streams/hdr.webm"))?
        .fragmented(Extra::Sidx)?;
    let rotating = |name, description| {
        Valid::new(name, description, video.clone())
            .keys_for(&["period = 0", "period = 1"])
            .with(|options| options.rotate = Some(SECOND))
    };
    Ok(vec![
        Valid::new(
            "cbcs-superframe",
            "Under `cbcs`, each of eight frames restarts the pattern and the IV.",
            superframe_stream(8, 1)?,
        )
        .scheme(Scheme::Cbcs),
        Valid::new(
            "audio-cenc",
            "Opus beside the video: whole samples without maps, and an IV range of its own under \
             the same key.",
            both.clone(),
        ),
        Valid::new(
            "audio-cbcs",
            "Audio under `cbcs`: pattern 0:0, a clear partial block, and a `senc` with only a \
             count.",
            both.clone(),
        )
        .scheme(Scheme::Cbcs),
        Valid::new(
            "audio-cens",
            "Audio under `cens`: pattern 0:0, and a clear partial block.",
            both.clone(),
        )
        .scheme(Scheme::Cens),
        Valid::new(
            "audio-cbc1",
            "Audio under `cbc1`: whole blocks, and a clear partial one.",
            both.clone(),
        )
        .scheme(Scheme::Cbc1),
        Valid::new(
            "two-keys",
            "One key for the video, and another for the audio.",
            both,
        )
        .keys_for(&["tracks = \"video\"", "tracks = \"audio\""]),
        Valid::new(
            "clear-lead",
            "The first fragment is clear, and uses a second, clear sample entry.",
            video.clone(),
        )
        .with(|options| options.clear_lead = SECOND),
        rotating(
            "rotation",
            "Each fragment names its key in a `seig` group: the first, the second, and the first \
             again.",
        ),
        rotating(
            "rotation-cbcs",
            "Rotation under `cbcs`: each `seig` group has the pattern and a constant IV.",
        )
        .scheme(Scheme::Cbcs),
        Valid::new(
            "hdr",
            "`SmDm` and `CoLL` in the protected sample entry.",
            hdr,
        ),
    ])
}
