//! Segments all inputs into a hidden folder, describes them, and puts the whole in place.

use std::path::Path;
use std::sync::Arc;

use same_file::Handle;

use super::options::PackageOptions;
use super::present::present;
use super::report::PackageReport;
use super::segmenter::Segmented;
use super::{doubts, hls_doubts, inputs, manifests, publish};
use crate::diagnostics::{Error, Log, Result};
use crate::io::Staged;
use crate::jobs::encrypt::{
    EncryptOptions, require_protection, stopped_early, warn_of_absent_kinds,
};
use crate::jobs::input::Input;
use crate::keys::KeySet;
use crate::manifest::hls;

use crate::media::Tracks;

/// Writes each audio and video track of `inputs` into `folder` as an encrypted CMAF track, and
/// their subtitles as clear WebVTT, with `manifest.mpd` and `master.m3u8`. An input may be a WebVTT
/// or SRT file too. The inputs are handled in parallel. If this fails, `folder` is as it was.
///
/// ```
/// use cenc_pack::{Input, KeySet, PackageOptions};
///
/// let keys = KeySet::load("keys-example/single.toml")?;
/// let inputs = vec![Input::open("examples/sample.mp4")?];
/// let folder = tempfile::tempdir().unwrap();
///
/// let report = cenc_pack::package(inputs, folder.path(), &keys, &PackageOptions::default())?;
/// assert!(folder.path().join(&report.renditions[0].name).join("1.m4s").exists());
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub fn package(
    inputs: Vec<Input<'_>>,
    folder: impl AsRef<Path>,
    keys: &KeySet,
    options: &PackageOptions,
) -> Result<PackageReport> {
    options.check(keys)?;
    let first = inputs
        .first()
        .ok_or_else(|| Error::usage("there is no input to package"))?;
    let log = Log::new(first.monitor);
    let files_read = files_read(&inputs, keys);
    keys.warn_of_ignored(&log);

    let folder = folder.as_ref();
    let failed =
        |error| Error::io("write the package", error).in_file(&folder.display().to_string());
    let staging = Staged::folder(folder).map_err(failed)?;

    let mut segmented = inputs::segment_all(inputs, staging.path(), keys, options, &log)?;
    check_outcome(&segmented, keys, &options.encrypt, &log)?;
    let stopped_by = segmented.stopped_by.take();
    let rtp = std::mem::take(&mut segmented.rtp);

    let (presentation, reports) =
        present(segmented, staging.path(), options, &log).map_err(failed)?;
    doubts::warn(&presentation, &reports, &log);
    let manifests = manifests::write(&presentation, staging.path(), &log).map_err(failed)?;

    let has_hls = manifests.contains(&hls::MASTER_NAME);
    if has_hls {
        hls_doubts::warn(&presentation, &log);
    } else {
        hls_doubts::warn_of_idle_signalling(&presentation, keys, &log);
    }

    let publication =
        publish::plan(staging.path(), folder, &presentation, &manifests).map_err(failed)?;
    if let Some(path) = publication.target_among(&files_read) {
        return Err(publish::replaces_input(path));
    }
    staging
        .finish(|staging| publication.carry_out(staging))
        .map_err(failed)?;

    match stopped_by {
        Some(error) => Err(stopped_early(error)),
        None => Ok(PackageReport {
            manifests,
            hls_lacks_key_source: has_hls && !hls::can_get_keys(&presentation),
            renditions: reports,
            rtp,
            warnings: log.texts(),
            warning_details: log.warnings(),
        }),
    }
}

/// The files that the package must not replace.
pub(super) fn files_read(inputs: &[Input<'_>], keys: &KeySet) -> Vec<Arc<Handle>> {
    let mut files: Vec<Arc<Handle>> = inputs
        .iter()
        .filter_map(|input| input.file.clone())
        .collect();

    if let Some(path) = keys.path().filter(|path| path.is_file())
        && let Ok(key_file) = Handle::from_path(path)
    {
        files.push(Arc::new(key_file));
    }
    files
}

/// Fails if an option names a track that no input has, or nothing is protected.
fn check_outcome(
    segmented: &Segmented,
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<()> {
    Tracks::check_present(&options.leave_clear, "leave clear", &segmented.track_ids)?;
    Tracks::check_present(&options.drop, "drop", &segmented.track_ids)?;

    warn_of_absent_kinds(&segmented.kinds, options, log);

    let reports = segmented.tracks.iter().map(|track| track.report.clone());
    require_protection(&reports.collect::<Vec<_>>(), keys, options, log)
}
