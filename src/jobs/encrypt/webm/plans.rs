//! Gives each planned frame the header that WebM has for it.

use crate::diagnostics::Result;
use crate::media::{Payload, Track, TrackIndex};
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
    let whole_form = WholeForm::of(track.descriptions[0].codec);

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
