//! Moves a finished package into place. At no moment does a manifest point at missing or mismatched segments.

use std::path::Path;
use std::{fs, io};

use super::rendition::{INIT_NAME, Rendition};
use super::{DASH_NAME, HLS_NAME};
use crate::io::Publication;
use crate::manifest::hls::PLAYLIST_NAME;

/// What putting the package in place takes. `manifests` are the names of those in `staging`.
pub(super) fn plan(
    staging: &Path,
    folder: &Path,
    renditions: &[Rendition],
    manifests: &[&str],
) -> io::Result<Publication> {
    let mut publication = Publication::default();
    for name in [DASH_NAME, HLS_NAME] {
        publication.remove(folder.join(name));
    }

    for rendition in renditions {
        let target = folder.join(&rendition.id);
        if !target.exists() {
            publication.add(rendition.staged.clone(), target);
            continue;
        }

        // An earlier package goes; whatever else the user keeps there stays.
        for entry in fs::read_dir(&target)? {
            let entry = entry?;
            if entry.file_name().to_str().is_some_and(is_ours) {
                publication.remove(entry.path());
            }
        }
        for entry in fs::read_dir(&rendition.staged)? {
            let entry = entry?;
            publication.add(entry.path(), target.join(entry.file_name()));
        }
    }

    for name in manifests {
        publication.add(staging.join(name), folder.join(name));
    }
    Ok(publication)
}

fn is_ours(name: &str) -> bool {
    name == INIT_NAME
        || name == PLAYLIST_NAME
        || name
            .strip_suffix(".m4s")
            .is_some_and(|number| number.parse::<u64>().is_ok())
}
