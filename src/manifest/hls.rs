//! HLS playlists (RFC 8216) over the same CMAF segments.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::diagnostics::text::printable;
use crate::id::uuid;
use crate::jobs::package::rendition::{INIT_NAME, Rendition, Signalling};
use crate::keys::drm::{COMMON, PLAYREADY};
use crate::media::TrackKind;
use crate::protect::Scheme;

pub(crate) const PLAYLIST_NAME: &str = "playlist.m3u8";
/// In a key URI, this stands for the KID.
pub(crate) const KID_PLACEHOLDER: &str = "{kid}";

/// A quoted string has no way to escape a quote or a line break.
fn quoted(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('"', "'"))
}

fn playlist(lines: impl IntoIterator<Item = String>) -> String {
    // EXT-X-MAP in a playlist of whole segments needs version 6.
    ["#EXTM3U".to_owned(), "#EXT-X-VERSION:6".to_owned()]
        .into_iter()
        .chain(lines)
        .map(|line| line + "\n")
        .collect()
}

pub(crate) fn master(renditions: &[Rendition]) -> String {
    let (videos, audios): (Vec<_>, Vec<_>) = renditions
        .iter()
        .partition(|rendition| rendition.track().kind == TrackKind::Video);
    let mut lines = Vec::new();
    if renditions
        .iter()
        .flat_map(|rendition| &rendition.segments)
        .all(|segment| segment.starts_with_key)
    {
        lines.push("#EXT-X-INDEPENDENT-SEGMENTS".to_owned());
    }
    // A variant states its codecs, so each audio codec is a group of its own.
    let mut groups: Vec<Vec<&Rendition>> = Vec::new();
    for audio in audios {
        match groups
            .iter_mut()
            .find(|group| group[0].track().codecs() == audio.track().codecs())
        {
            Some(group) => group.push(audio),
            None => groups.push(vec![audio]),
        }
    }
    if videos.is_empty() {
        lines.extend(groups.iter().flatten().map(|audio| variant(audio, &[])));
        return playlist(lines);
    }
    for group in &groups {
        for (index, audio) in group.iter().enumerate() {
            let is_unique = |label: &&str| {
                group
                    .iter()
                    .filter(|other| other.label() == Some(label))
                    .count()
                    == 1
            };
            let (track, name) = (
                audio.track(),
                audio.label().filter(is_unique).unwrap_or(&audio.id),
            );
            let language = if track.language == "und" {
                String::new()
            } else {
                format!(",LANGUAGE={}", quoted(&track.language))
            };
            let is_first_of_language = group[..index]
                .iter()
                .all(|other| other.track().language != track.language);
            let [default, autoselect] =
                [index == 0, is_first_of_language].map(|yes| if yes { "YES" } else { "NO" });
            lines.push(format!(
                r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="{}",NAME={}{language},DEFAULT={default},AUTOSELECT={autoselect},CHANNELS="{}",URI="{}/{PLAYLIST_NAME}""#,
                group[0].id, quoted(name), track.entries[0].channels, audio.id
            ));
        }
    }
    if groups.is_empty() {
        groups.push(Vec::new());
    }
    lines.extend(
        groups
            .iter()
            .flat_map(|group| videos.iter().map(|video| variant(video, group))),
    );
    playlist(lines)
}

fn variant(main: &Rendition, audios: &[&Rendition]) -> String {
    let total = |rate: fn(&Rendition) -> u64| {
        rate(main) + audios.iter().map(|audio| rate(audio)).max().unwrap_or(0)
    };
    let codecs = [main]
        .into_iter()
        .chain(audios.first().copied())
        .map(|rendition| rendition.track().codecs())
        .collect::<Vec<_>>()
        .join(",");
    let mut line = format!(
        "#EXT-X-STREAM-INF:BANDWIDTH={},AVERAGE-BANDWIDTH={},CODECS={}",
        total(Rendition::peak_bit_rate),
        total(Rendition::average_bit_rate),
        quoted(&codecs)
    );
    if main.track().kind == TrackKind::Video {
        let ((width, height), (frames, seconds)) = (main.track().size(), main.frame_rate());
        line += &format!(
            ",RESOLUTION={width}x{height},FRAME-RATE={:.3},VIDEO-RANGE={}",
            frames as f64 / seconds as f64,
            main.video_range()
        );
    }
    line.extend(
        audios
            .first()
            .map(|first| format!(r#",AUDIO="{}""#, first.id)),
    );
    format!("{line}\n{}/{PLAYLIST_NAME}", main.id)
}

pub(crate) fn media(rendition: &Rendition, key_uri: Option<&str>) -> String {
    let mut lines = vec![
        format!(
            "#EXT-X-TARGETDURATION:{}",
            rendition.longest_segment().round().max(1.0)
        ),
        "#EXT-X-MEDIA-SEQUENCE:1".into(),
        "#EXT-X-PLAYLIST-TYPE:VOD".into(),
        format!(r#"#EXT-X-MAP:URI="{INIT_NAME}""#),
    ];
    let mut current = None;
    for (number, segment) in (1..).zip(&rendition.segments) {
        if let Some(signalling) = segment
            .signalling
            .as_ref()
            .filter(|&signalling| current.replace(signalling) != Some(signalling))
        {
            lines.extend(keys(signalling, key_uri));
        }
        lines.push(format!(
            "#EXTINF:{:.6},\n{number}.m4s",
            rendition.track().seconds(segment.duration)
        ));
    }
    lines.push("#EXT-X-ENDLIST".into());
    playlist(lines)
}

/// An `EXT-X-KEY` for each way to get the key.
fn keys(signalling: &Signalling, key_uri: Option<&str>) -> Vec<String> {
    let (protection, boxes) = &**signalling;
    let method = if protection.mode.scheme == Scheme::Cbcs {
        "SAMPLE-AES"
    } else {
        "SAMPLE-AES-CTR"
    };
    let iv = protection
        .constant_iv
        .map(|iv| format!(",IV=0x{iv}"))
        .unwrap_or_default();
    let key = |uri: &str, format: &str| {
        format!(
            r#"#EXT-X-KEY:METHOD={method},URI="{uri}",KEYID=0x{}{iv},KEYFORMAT="{format}",KEYFORMATVERSIONS="1""#,
            hex::encode(protection.kid.0)
        )
    };
    let fetched = key_uri.map(|uri| {
        let uri = percent_encoded(&uri.replace(KID_PLACEHOLDER, &protection.kid.to_string()));
        key(
            &uri,
            if uri.starts_with("skd:") {
                "com.apple.streamingkeydelivery"
            } else {
                "identity"
            },
        )
    });
    // A key that is fetched as it is takes the place of the common system, which is Clear Key's too.
    let replaces_common = key_uri.is_some_and(|uri| !uri.starts_with("skd:"));
    let systems = boxes
        .iter()
        .filter(|pssh| pssh.system != COMMON || !replaces_common)
        .map(|pssh| match pssh.system {
            PLAYREADY => key(
                &format!(
                    "data:text/plain;charset=UTF-16;base64,{}",
                    STANDARD.encode(&pssh.data)
                ),
                "com.microsoft.playready",
            ),
            system => key(
                &format!(
                    "data:text/plain;base64,{}",
                    STANDARD.encode(pssh.encode().to_bytes())
                ),
                &format!("urn:uuid:{}", uuid(&system)),
            ),
        });
    fetched.into_iter().chain(systems).collect()
}

/// Escapes what may not stand in a URI (RFC 3986, 2), and leaves its structure alone.
fn percent_encoded(uri: &str) -> String {
    let is_allowed =
        |byte: u8| byte.is_ascii_alphanumeric() || b"-._~:/?#[]@!$&'()*+,;=%".contains(&byte);
    uri.bytes()
        .map(|byte| {
            if is_allowed(byte) {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}
