//! Media playlists.

use super::keys::key_tags;
use super::syntax::document;
use crate::manifest::names::FileNames;
use crate::manifest::presentation::{Presentation, SUBTITLES_NAME};
use crate::manifest::rates;
use crate::manifest::rendition::{Rendition, Storage};
use crate::media::{AccessPoint, TrackKind};

const END: &str = "#EXT-X-ENDLIST";

pub(crate) const PLAYLIST_NAME: &str = "playlist.m3u8";
pub(crate) const KEY_FRAME_PLAYLIST_NAME: &str = "iframes.m3u8";

/// How much of each segment a playlist lists.
#[derive(Clone, Copy, PartialEq)]
enum Extent {
    Whole,
    FirstFrame,
}

pub(crate) fn playlist(rendition: &Rendition, presentation: &Presentation) -> String {
    segments(rendition, presentation, Extent::Whole)
}

/// For seeking and fast playback (4.3.3.6). A player needs a `moof` to find and decrypt a frame, so
/// only one that starts a segment can be listed.
pub(crate) fn key_frame_playlist(
    rendition: &Rendition,
    presentation: &Presentation,
) -> Option<String> {
    has_key_frame_playlist(rendition).then(|| segments(rendition, presentation, Extent::FirstFrame))
}

pub(super) fn has_key_frame_playlist(rendition: &Rendition) -> bool {
    rendition.track.kind == TrackKind::Video
        && !rendition.is_live()
        && rendition
            .access_point()
            .is_some_and(|worst| worst < AccessPoint::Gradual)
}

/// One segment for all. Its target duration may differ from the others' (6.2.4).
pub(crate) fn subtitle_playlist(presentation: &Presentation) -> String {
    let seconds = presentation.duration_seconds();

    let mut lines = start(rates::target_duration(seconds));
    lines.extend([duration(seconds), SUBTITLES_NAME.into(), END.into()]);
    document(&lines)
}

fn segments(rendition: &Rendition, presentation: &Presentation, extent: Extent) -> String {
    let mut lines = start(presentation.target_duration());
    if extent == Extent::FirstFrame {
        lines.push("#EXT-X-I-FRAMES-ONLY".into());
    }

    // Where the next segment starts in a single file.
    let mut position = None;
    lines.push(match &rendition.storage {
        Storage::Segments | Storage::Live { .. } => {
            format!(r#"#EXT-X-MAP:URI="{}""#, FileNames::MP4.init)
        }
        Storage::SingleFile { init_len, index } => {
            position = Some(index.end);
            let name = FileNames::MP4.single_file;
            format!(r#"#EXT-X-MAP:URI="{name}",BYTERANGE="{init_len}@0""#)
        }
    });

    // A string for each line would take several times the memory.
    let mut text = document(&lines);
    let mut add_line = |line: &str| text.extend([line, "\n"]);

    let mut current = None;
    for (number, segment) in (1..).zip(&rendition.segments) {
        if let Some(signalling) = &segment.signalling
            && current != Some(signalling)
        {
            for tag in key_tags(signalling, presentation.key_uri.as_deref()) {
                add_line(&tag);
            }
            current = Some(signalling);
        }
        add_line(&duration(rendition.seconds(segment.duration)));

        let part = (extent == Extent::FirstFrame).then_some(segment.first_sample_end);
        if part.is_some() || position.is_some() {
            let len = part.unwrap_or(segment.bytes);
            add_line(&format!("#EXT-X-BYTERANGE:{len}@{}", position.unwrap_or(0)));
        }

        add_line(&match position {
            Some(_) => FileNames::MP4.single_file.into(),
            None => FileNames::MP4.segment(number),
        });
        position = position.map(|start| start + segment.bytes);
    }

    add_line(END);
    text
}

fn start(target_duration: f64) -> Vec<String> {
    vec![
        format!("#EXT-X-TARGETDURATION:{target_duration}"),
        "#EXT-X-MEDIA-SEQUENCE:1".into(),
        "#EXT-X-PLAYLIST-TYPE:VOD".into(),
    ]
}

pub(super) fn duration(seconds: f64) -> String {
    format!("#EXTINF:{seconds:.6},")
}
