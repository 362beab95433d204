//! The master playlist.

use super::groups::{self, Group, SUBTITLE_GROUP};
use super::keys::key_attributes;
use super::media::{KEY_FRAME_PLAYLIST_NAME, PLAYLIST_NAME, has_key_frame_playlist};
use super::syntax::{document, quoted};
use crate::codec::{Supplement, track_codecs};
use crate::keys::signalling::Playlist;
use crate::manifest::presentation::Presentation;
use crate::manifest::rates;
use crate::manifest::rendition::Rendition;
use crate::media::{BitsASecond, TrackKind};

pub(crate) const MASTER_NAME: &str = "master.m3u8";

/// A group that a variant plays.
#[derive(Clone, Copy)]
struct Part<'a> {
    group: &'a Group<'a>,
    /// Whether the group has `EXT-X-MEDIA` tags. One without is only the variant's own playlist.
    is_declared: bool,
}

pub(crate) fn master(presentation: &Presentation) -> String {
    let video_choices = presentation.choices(TrackKind::Video);
    let audio_choices = presentation.choices(TrackKind::Audio);
    let video_groups = groups::groups(&video_choices);
    let audio_groups = groups::groups(&audio_choices);
    let declares_video = video_choices.len() > 1;
    let declares_audio = audio_choices.len() > 1 || !video_choices.is_empty();

    let mut lines = Vec::new();
    if presentation
        .renditions
        .iter()
        .all(Rendition::has_independent_segments)
    {
        lines.push("#EXT-X-INDEPENDENT-SEGMENTS".to_owned());
    }
    lines.extend(session_keys(presentation));

    if declares_video {
        lines.extend(groups::media_tags(&video_choices, &video_groups));
    }
    if declares_audio {
        lines.extend(groups::media_tags(&audio_choices, &audio_groups));
    }
    lines.extend(groups::subtitle_tags(presentation));

    for audio in parts(&audio_groups, declares_audio) {
        for video in parts(&video_groups, declares_video) {
            let parts: Vec<Part<'_>> = video.into_iter().chain(audio).collect();
            lines.push(variant(&parts, presentation));
        }
    }

    let default_videos = video_choices
        .iter()
        .take(1)
        .flat_map(|choice| &choice.renditions);
    for video in default_videos.filter(|video| has_key_frame_playlist(video)) {
        lines.push(key_frame_variant(video, presentation));
    }
    document(&lines)
}

/// One for each group, or one `None` if there is no group.
fn parts<'a>(groups: &'a [Group<'a>], is_declared: bool) -> Vec<Option<Part<'a>>> {
    match groups {
        [] => vec![None],
        _ => groups
            .iter()
            .map(|group| Some(Part { group, is_declared }))
            .collect(),
    }
}

/// The first key of each rendition, so that a player can ask for it at once (4.3.4.5).
fn session_keys(presentation: &Presentation) -> Vec<String> {
    let mut lines = Vec::new();

    for rendition in &presentation.renditions {
        let Some(first) = rendition
            .segments
            .iter()
            .find_map(|own| own.signalling.as_ref())
        else {
            continue;
        };

        for attributes in key_attributes(first, presentation.key_uri.as_deref(), Playlist::Master) {
            let line = format!("#EXT-X-SESSION-KEY:{attributes}");
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
    }
    lines
}

/// `parts` is not empty, and has any video first.
fn variant(parts: &[Part<'_>], presentation: &Presentation) -> String {
    let subtitles = presentation.subtitles.iter();
    let subtitle_rate = subtitles
        .map(|track| presentation.subtitle_bit_rate(track))
        .max();

    // It must cover whichever members are played together (4.3.4.2).
    let total = |rate: &dyn Fn(&Rendition) -> BitsASecond| -> BitsASecond {
        let highest = |part: &Part<'_>| part.group.members.iter().map(|own| rate(own)).max();
        parts.iter().filter_map(highest).chain(subtitle_rate).sum()
    };

    let mut codecs = Vec::new();
    for member in parts.iter().flat_map(|part| &part.group.members) {
        let own = track_codecs(&member.track);
        if !codecs.contains(&own) {
            codecs.push(own);
        }
    }

    let main = parts[0].group.members[0];
    let mut line = format!(
        "#EXT-X-STREAM-INF:BANDWIDTH={}",
        total(&|own| presentation.peak_bit_rate(own))
    );
    if !main.is_live() {
        line += &format!(",AVERAGE-BANDWIDTH={}", total(&Rendition::average_bit_rate));
    }
    line += &format!(",CODECS={}", quoted(&codecs.join(",")));

    if main.track.kind == TrackKind::Video {
        line += &supplemental_codecs(main);
        line += &format!(",RESOLUTION={}", main.track.size());
        line += &format!(",FRAME-RATE={:.3}", main.peak_frame_rate().value());
        line += &format!(",VIDEO-RANGE={}", main.video_range());
    }

    for Part { group, .. } in parts.iter().filter(|part| part.is_declared) {
        let kind = group.members[0].track.kind.to_string().to_uppercase();
        line += &format!(",{kind}={}", quoted(group.id));
    }
    if subtitle_rate.is_some() {
        line += &format!(",SUBTITLES={}", quoted(SUBTITLE_GROUP));
    }

    format!("{line}\n{}/{PLAYLIST_NAME}", main.id)
}

/// The attribute after a comma, or nothing.
fn supplemental_codecs(video: &Rendition) -> String {
    match Supplement::of(video.description()) {
        Some(Supplement { codecs, brand }) => format!(",SUPPLEMENTAL-CODECS=\"{codecs}/{brand}\""),
        None => String::new(),
    }
}

fn key_frame_variant(video: &Rendition, presentation: &Presentation) -> String {
    let loads = video.key_frame_loads();

    format!(
        "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH={},AVERAGE-BANDWIDTH={},CODECS={}{},RESOLUTION={},\
         VIDEO-RANGE={},URI=\"{}/{KEY_FRAME_PLAYLIST_NAME}\"",
        rates::peak(&loads, presentation.target_duration()),
        rates::average(&loads),
        quoted(&track_codecs(&video.track)),
        supplemental_codecs(video),
        video.track.size(),
        video.video_range(),
        video.id
    )
}
