//! Moves a finished package into place. At no moment does a manifest point at missing or mismatched segments.

use std::fs;
use std::io;
use std::path::Path;

use super::hls::PLAYLIST_NAME;
use super::rendition::{INIT_NAME, Rendition};
use super::{DASH_NAME, HLS_NAME};

/// `manifests` are the names of those in `staging`.
pub(super) fn publish(staging: &Path, folder: &Path, renditions: &[Rendition], manifests: &[&str]) -> io::Result<()> {
    for name in [DASH_NAME, HLS_NAME] {
        match fs::remove_file(folder.join(name)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    for rendition in renditions {
        let target = folder.join(&rendition.id);
        if !target.exists() {
            fs::rename(&rendition.staged, target)?;
            continue;
        }
        // An earlier package goes; whatever else the user keeps there stays.
        for entry in fs::read_dir(&target)? {
            let entry = entry?;
            if entry.file_name().to_str().is_some_and(is_ours) {
                fs::remove_file(entry.path())?;
            }
        }
        for entry in fs::read_dir(&rendition.staged)? {
            let entry = entry?;
            fs::rename(entry.path(), target.join(entry.file_name()))?;
        }
    }
    manifests.iter().try_for_each(|name| fs::rename(staging.join(name), folder.join(name)))
}

fn is_ours(name: &str) -> bool {
    name == INIT_NAME
        || name == PLAYLIST_NAME
        || name.strip_suffix(".m4s").is_some_and(|number| number.parse::<u64>().is_ok())
}
