//! What putting a finished package in place takes. At no moment does a manifest point at missing or
//! mismatched segments.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::diagnostics::Error;
use crate::io::Publication;
use crate::manifest::{FileNames, Presentation, SUBTITLES_NAME, dash, hls};

/// The file from which a later run goes on with a live package.
pub(super) const STATE_NAME: &str = ".live.json";

/// `manifests` are the names of those in `staging`.
pub(super) fn plan(
    staging: &Path,
    folder: &Path,
    presentation: &Presentation,
    manifests: &[&str],
) -> io::Result<Publication> {
    let mut publication = Publication::default();
    for name in [dash::NAME, hls::MASTER_NAME, STATE_NAME] {
        publication.remove(folder.join(name));
    }

    let renditions = presentation
        .renditions
        .iter()
        .map(|rendition| &rendition.id);
    for id in renditions.chain(presentation.subtitles.iter().map(|track| &track.id)) {
        add_rendition(&mut publication, staging.join(id), folder.join(id))?;
    }

    for name in manifests {
        publication.add(staging.join(name), folder.join(name));
    }
    Ok(publication)
}

fn add_rendition(
    publication: &mut Publication,
    staged: PathBuf,
    target: PathBuf,
) -> io::Result<()> {
    if !target.exists() {
        publication.add(staged, target);
        return Ok(());
    }

    // An earlier package goes; whatever else the user keeps there stays.
    for entry in fs::read_dir(&target)? {
        let entry = entry?;
        if entry.file_name().to_str().is_some_and(is_ours) {
            publication.remove(entry.path());
        }
    }

    for entry in fs::read_dir(&staged)? {
        let entry = entry?;
        publication.add(entry.path(), target.join(entry.file_name()));
    }
    Ok(())
}

pub(super) fn replaces_input(path: &Path) -> Error {
    Error::usage("the package would replace this file, which is one of its inputs")
        .advise("Choose another folder")
        .in_file(&path.display().to_string())
}

pub(super) fn is_ours(name: &str) -> bool {
    let is_media = FileNames::MP4.include(name) || FileNames::WEBM.include(name);

    is_media
        || [
            SUBTITLES_NAME,
            hls::PLAYLIST_NAME,
            hls::KEY_FRAME_PLAYLIST_NAME,
        ]
        .contains(&name)
}
