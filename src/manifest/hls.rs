//! HLS playlists (RFC 8216) over the same CMAF segments.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::presentation::{BitsASecond, INIT_NAME, Presentation, Rendition, segment_name};
use crate::codec::track_codecs;
use crate::diagnostics::text::printable;
use crate::id::uuid;
use crate::keys::drm::{COMMON, PLAYREADY};
use crate::keys::pssh::Signalling;
use crate::media::TrackKind;
use crate::protect::{Protection, Scheme};

pub(crate) const MASTER_NAME: &str = "master.m3u8";
pub(crate) const PLAYLIST_NAME: &str = "playlist.m3u8";
/// In a key URI, this stands for the KID.
pub(crate) const KID_PLACEHOLDER: &str = "{kid}";

/// The `METHOD` of a key; `None` for a scheme that HLS cannot signal.
pub(crate) fn method(scheme: Scheme) -> Option<&'static str> {
    match scheme {
        Scheme::Cenc => Some("SAMPLE-AES-CTR"),
        Scheme::Cbcs => Some("SAMPLE-AES"),
        _ => None,
    }
}

pub(crate) fn is_fairplay(key_uri: &str) -> bool {
    key_uri.starts_with("skd:")
}

/// A quoted string has no way to escape a quote or a line break.
fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('"', "'"))
}

fn yes_or_no(is_so: bool) -> &'static str {
    if is_so { "YES" } else { "NO" }
}

fn playlist(lines: &[String]) -> String {
    // EXT-X-MAP in a playlist of whole segments needs version 6.
    format!("#EXTM3U\n#EXT-X-VERSION:6\n{}\n", lines.join("\n"))
}

pub(crate) fn master(presentation: &Presentation) -> String {
    let videos: Vec<&Rendition> = presentation.of_kind(TrackKind::Video).collect();
    let mut groups = audio_groups(presentation);

    let mut lines = Vec::new();
    if presentation
        .renditions
        .iter()
        .all(Rendition::starts_segments_with_keys)
    {
        lines.push("#EXT-X-INDEPENDENT-SEGMENTS".to_owned());
    }
    if videos.is_empty() {
        lines.extend(groups.iter().flatten().map(|audio| variant(audio, &[])));
        return playlist(&lines);
    }

    for group in &groups {
        lines.extend((0..group.len()).map(|index| audio_member(group, index)));
    }

    if groups.is_empty() {
        groups.push(Vec::new());
    }
    for group in &groups {
        lines.extend(videos.iter().map(|video| variant(video, group)));
    }
    playlist(&lines)
}

/// A variant states its codecs, so each audio codec is a group of its own.
fn audio_groups(presentation: &Presentation) -> Vec<Vec<&Rendition>> {
    let mut groups: Vec<Vec<&Rendition>> = Vec::new();

    for audio in presentation.of_kind(TrackKind::Audio) {
        let codecs = track_codecs(&audio.track);
        match groups
            .iter_mut()
            .find(|group| track_codecs(&group[0].track) == codecs)
        {
            Some(group) => group.push(audio),
            None => groups.push(vec![audio]),
        }
    }
    groups
}

fn audio_member(group: &[&Rendition], index: usize) -> String {
    let audio = group[index];
    let language = audio.track.identity.language.tag().unwrap_or("und");
    let is_unique = |label: &&str| {
        group
            .iter()
            .filter(|other| other.label() == Some(label))
            .count()
            == 1
    };
    let name = audio.label().filter(is_unique).unwrap_or(&audio.id);
    let is_first_of_language = group[..index]
        .iter()
        .all(|other| other.track.identity.language != audio.track.identity.language);

    let mut line = format!(
        "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID={},NAME={}",
        quoted(&group[0].id),
        quoted(name)
    );
    if language != "und" {
        line += &format!(",LANGUAGE={}", quoted(language));
    }
    line += &format!(",DEFAULT={}", yes_or_no(index == 0));
    line += &format!(",AUTOSELECT={}", yes_or_no(is_first_of_language));
    line += &format!(r#",CHANNELS="{}""#, audio.description().channels);
    line + &format!(r#",URI="{}/{PLAYLIST_NAME}""#, audio.id)
}

fn variant(main: &Rendition, audios: &[&Rendition]) -> String {
    let total = |rate: fn(&Rendition) -> BitsASecond| {
        rate(main) + audios.iter().copied().map(rate).max().unwrap_or(0)
    };
    let mut codecs = track_codecs(&main.track);
    if let Some(audio) = audios.first() {
        codecs += &format!(",{}", track_codecs(&audio.track));
    }

    let mut line = format!(
        "#EXT-X-STREAM-INF:BANDWIDTH={},AVERAGE-BANDWIDTH={},CODECS={}",
        total(Rendition::peak_bit_rate),
        total(Rendition::average_bit_rate),
        quoted(&codecs)
    );
    if main.track.kind == TrackKind::Video {
        line += &format!(",RESOLUTION={}", main.track.size());
        line += &format!(",FRAME-RATE={:.3}", main.frame_rate().value());
        line += &format!(",VIDEO-RANGE={}", main.video_range());
    }
    if let Some(audio) = audios.first() {
        line += &format!(",AUDIO={}", quoted(&audio.id));
    }

    format!("{line}\n{}/{PLAYLIST_NAME}", main.id)
}

pub(crate) fn media(rendition: &Rendition, key_uri: Option<&str>) -> String {
    let mut lines = vec![
        format!(
            "#EXT-X-TARGETDURATION:{}",
            rendition.longest_seconds().round().max(1.0)
        ),
        "#EXT-X-MEDIA-SEQUENCE:1".into(),
        "#EXT-X-PLAYLIST-TYPE:VOD".into(),
        format!(r#"#EXT-X-MAP:URI="{INIT_NAME}""#),
    ];

    let mut current = None;
    for (number, segment) in (1..).zip(&rendition.segments) {
        if let Some(signalling) = &segment.signalling
            && current != Some(signalling)
        {
            lines.extend(keys(signalling, key_uri));
            current = Some(signalling);
        }

        lines.push(format!(
            "#EXTINF:{:.6},",
            rendition.seconds(segment.duration)
        ));
        lines.push(segment_name(number));
    }

    lines.push("#EXT-X-ENDLIST".into());
    playlist(&lines)
}

/// An `EXT-X-KEY` for each way to get the key.
fn keys(signalling: &Signalling, key_uri: Option<&str>) -> Vec<String> {
    let protection = &signalling.protection;
    let mut lines = Vec::new();

    if let Some(uri) = key_uri {
        let uri = percent_encoded(&uri.replace(KID_PLACEHOLDER, &protection.kid.to_string()));
        let format = if is_fairplay(&uri) {
            "com.apple.streamingkeydelivery"
        } else {
            "identity"
        };
        lines.push(key_line(protection, &uri, format));
    }

    // A key that is fetched as it is takes the place of the common system, which is Clear Key's
    // too.
    let replaces_common = key_uri.is_some_and(|uri| !is_fairplay(uri));
    for pssh in &signalling.pssh {
        if pssh.system == PLAYREADY {
            let uri = format!(
                "data:text/plain;charset=UTF-16;base64,{}",
                STANDARD.encode(&pssh.data)
            );
            lines.push(key_line(protection, &uri, "com.microsoft.playready"));
        } else if pssh.system != COMMON || !replaces_common {
            let uri = format!(
                "data:text/plain;base64,{}",
                STANDARD.encode(pssh.to_bytes())
            );
            lines.push(key_line(
                protection,
                &uri,
                &format!("urn:uuid:{}", uuid(&pssh.system)),
            ));
        }
    }
    lines
}

fn key_line(protection: &Protection, uri: &str, format: &str) -> String {
    let method = method(protection.mode.scheme).unwrap_or_default();
    let kid = hex::encode(protection.kid.0);

    let mut line = format!(r#"#EXT-X-KEY:METHOD={method},URI="{uri}",KEYID=0x{kid}"#);
    if let Some(iv) = protection.iv.constant() {
        line += &format!(",IV=0x{iv}");
    }
    line + &format!(r#",KEYFORMAT="{format}",KEYFORMATVERSIONS="1""#)
}

/// Escapes what may not stand in a URI (RFC 3986, 2), and leaves its structure alone.
fn percent_encoded(uri: &str) -> String {
    let mut encoded = String::new();

    for byte in uri.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~:/?#[]@!$&'()*+,;=%".contains(&byte) {
            encoded.push(byte.into());
        } else {
            encoded += &format!("%{byte:02X}");
        }
    }
    encoded
}
