//! Writes the manifests of a package.

use std::io;
use std::path::Path;

use crate::diagnostics::{Log, Warn};
use crate::io::write_file;
use crate::manifest::{Presentation, dash, hls};
use crate::media::OutputFormat;

/// Returns their names.
pub(super) fn write(
    presentation: &Presentation,
    folder: &Path,
    log: &Log<'_>,
) -> io::Result<Vec<&'static str>> {
    write_file(&folder.join(dash::NAME), &dash::manifest(presentation)?)?;

    if !has_hls(presentation, log) {
        return Ok(vec![dash::NAME]);
    }

    write_playlists(presentation, folder)?;
    Ok(vec![dash::NAME, hls::MASTER_NAME])
}

/// Warns if it is the scheme that rules HLS out.
pub(super) fn has_hls(presentation: &Presentation, log: &Log<'_>) -> bool {
    // HLS has no WebM segments.
    if presentation.format() == OutputFormat::Webm {
        return false;
    }

    let protected = presentation
        .renditions
        .iter()
        .filter_map(|own| own.signalling.as_ref());
    let mut schemes = protected.map(|signalling| signalling.protection.mode.scheme);
    if let Some(scheme) = schemes.find(|&scheme| hls::method(scheme).is_none()) {
        let message =
            format!("HLS has no method for {scheme}, so only the DASH manifest is written");
        log.advise(Warn::NoHls, message, "Use cenc or cbcs to get both");
        return false;
    }
    true
}

fn write_playlists(presentation: &Presentation, folder: &Path) -> io::Result<()> {
    let write = |id: &str, name: &str, text: String| {
        write_file(&folder.join(id).join(name), text.as_bytes())
    };

    for rendition in &presentation.renditions {
        write(
            &rendition.id,
            hls::PLAYLIST_NAME,
            hls::playlist(rendition, presentation),
        )?;

        if let Some(text) = hls::key_frame_playlist(rendition, presentation) {
            write(&rendition.id, hls::KEY_FRAME_PLAYLIST_NAME, text)?;
        }
    }
    for track in &presentation.subtitles {
        write(
            &track.id,
            hls::PLAYLIST_NAME,
            hls::subtitle_playlist(presentation),
        )?;
    }

    write_file(
        &folder.join(hls::MASTER_NAME),
        hls::master(presentation).as_bytes(),
    )
}
