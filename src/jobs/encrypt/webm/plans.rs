//! Gives each planned frame the header that WebM has for it.

use crate::diagnostics::{Log, Result, Warn};

use crate::keys::KeySet;
use crate::media::{Codec, Payload, Track, TrackIndex};
use crate::mp4::protection::marking::RunProtection;
use crate::protect::Iv;
use crate::webm::{FrameData, FramePlans, IV_LEN, WholeForm};

/// Plans the frames of one run, each with its index among those of `plans`.
pub(super) fn plan_frames(
    index: TrackIndex,
    track: &Track,
    protection: &RunProtection,
    frames: impl Iterator<Item = (usize, Payload)>,
    plans: &mut FramePlans,
) -> Result<()> {
    let whole_form = match track.descriptions[0].codec {
        Codec::Opus => WholeForm::LikeOpus,
        _ => WholeForm::Plain,
    };

    let run = protection.encrypted();
    if let Some(run) = run {
        plans.set_cipher(index, &run.cipher);
    }

    let mut map = Vec::new();
    for (in_run, (frame_index, data)) in frames.enumerate() {
        let offset = data.offset();
        let frame = FrameData {
            track: index,
            data,
            iv: run.and_then(|run| Iv::new(run.records.read(in_run, IV_LEN, &mut map))),
            map: &map,
        };

        match protection {
            RunProtection::Clear => plans.plan_bare(frame_index, frame),
            _ => plans
                .plan_with_header(frame_index, frame, whole_form)
                .map_err(|error| error.in_track(track.id).at(offset))?,
        }
    }
    Ok(())
}

/// For a lone file.
pub(crate) fn warn_of_unused_pssh(keys: &KeySet, log: &Log<'_>) {
    if keys.has_drm_systems() {
        let message =
            "WebM has no place for pssh, so the DRM systems of the keys are not signalled";
        log.advise(
            Warn::NoEffect,
            message,
            "A package has them in its manifest",
        );
    }
}
