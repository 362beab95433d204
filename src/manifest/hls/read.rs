//! Reads anyone's playlists.

use std::collections::HashMap;
use std::ops::Range;

use super::keys::method;
use crate::diagnostics::{Error, Result, limits};
use crate::id::KeyId;
use crate::io::text::attribute_list;
use crate::manifest::address::Address;
use crate::manifest::listing::{
    Claims, Content, ListedMaster, ListedSegment, ListedTrack, ListedVariant, Part, StatedKeys,
    split_codecs,
};
use crate::protect::Scheme;

/// A line that is not empty.
#[derive(Clone, Copy)]
struct Line<'t> {
    /// Counted from 1.
    number: usize,
    /// Such as `#EXTINF`; empty for a URI.
    tag: &'t str,
    value: &'t str,
}

fn lines(text: &str) -> Result<impl Iterator<Item = Line<'_>>> {
    if !text.trim_start().starts_with("#EXTM3U") {
        return Err(Error::invalid(
            "a playlist starts with #EXTM3U, and this does not",
        ));
    }

    let filled = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty());
    Ok(filled.map(|(number, line)| {
        let (tag, value) = match line.starts_with('#') {
            true => line.split_once(':').unwrap_or((line, "")),
            false => ("", line),
        };
        Line { number, tag, value }
    }))
}

impl<'t> Line<'t> {
    fn attribute(&self, wanted: &str) -> Option<&'t str> {
        let (_, value) = attribute_list(self.value).find(|&(name, _)| name == wanted)?;

        Some(value)
    }

    fn kid(&self) -> Option<KeyId> {
        let text = self.attribute("KEYID")?;

        text.trim_start_matches("0x")
            .trim_start_matches("0X")
            .parse()
            .ok()
    }

    fn unreadable(&self) -> Error {
        Error::invalid(format!("line {}: this tag cannot be read", self.number))
    }

    fn seconds(&self, text: &str) -> Result<f64> {
        let seconds = text
            .trim()
            .parse()
            .ok()
            .filter(|seconds| (0.0..=u64::MAX as f64).contains(seconds));

        seconds.ok_or_else(|| self.unreadable())
    }

    /// Without an offset, it starts at `after` (4.3.2.2).
    fn byte_range(&self, text: &str, after: u64) -> Result<Range<u64>> {
        let parse = || {
            let (len, start) = match text.split_once('@') {
                Some((len, start)) => (len, start.parse().ok()?),
                None => (text, after),
            };
            Some(start..u64::checked_add(start, len.parse().ok()?)?)
        };

        parse().ok_or_else(|| self.unreadable())
    }
}

pub(crate) fn is_master(text: &str) -> bool {
    text.contains("#EXT-X-STREAM-INF")
}

/// `address` is the playlist's own.
pub(crate) fn read_master(text: &str, address: &Address) -> Result<ListedMaster> {
    let mut master = ListedMaster::default();
    let mut audio_groups: HashMap<&str, Vec<Address>> = HashMap::new();
    let mut streams = Vec::new();
    let mut pending = None;
    let mut count = 0;

    for line in lines(text)? {
        let (uri, content) = match (line.tag, line.attribute("URI")) {
            ("#EXT-X-STREAM-INF", _) => {
                pending = Some(line);
                continue;
            }
            ("#EXT-X-SESSION-KEY", _) => {
                master.session_kids.extend(line.kid());
                continue;
            }
            ("#EXT-X-MEDIA", None) if line.attribute("TYPE") == Some("AUDIO") => {
                audio_groups
                    .entry(line.attribute("GROUP-ID").unwrap_or_default())
                    .or_default();
                continue;
            }
            ("", _) => (line.value, Content::Media),
            ("#EXT-X-I-FRAME-STREAM-INF", Some(uri)) => (uri, Content::KeyFrames),
            ("#EXT-X-MEDIA", Some(uri)) if line.attribute("TYPE") == Some("SUBTITLES") => {
                (uri, Content::Other)
            }
            ("#EXT-X-MEDIA", Some(uri)) => (uri, Content::Media),
            _ => continue,
        };
        count += 1;
        limits::TRACKS.check(count)?;

        let playlist = address.join(uri);
        if line.tag.is_empty() {
            streams.extend(pending.take().map(|tag| (tag, playlist.clone())));
        } else if line.attribute("TYPE") == Some("AUDIO") {
            let group = line.attribute("GROUP-ID").unwrap_or_default();
            audio_groups
                .entry(group)
                .or_default()
                .push(playlist.clone());
        }
        if master.playlists.iter().all(|(known, _)| *known != playlist) {
            master.playlists.push((playlist, content));
        }
    }

    for (tag, playlist) in streams {
        let rate = |name: &str| tag.attribute(name).and_then(|text| text.parse().ok());
        let no_group = || {
            Error::invalid(format!(
                "line {}: no EXT-X-MEDIA has this AUDIO group",
                tag.number
            ))
        };
        let audio = tag
            .attribute("AUDIO")
            .map(|group| audio_groups.get(group).ok_or_else(no_group))
            .transpose()?;

        master.variants.push(ListedVariant {
            playlist,
            bandwidth: rate("BANDWIDTH"),
            average_bandwidth: rate("AVERAGE-BANDWIDTH"),
            codecs: split_codecs(tag.attribute("CODECS").unwrap_or_default()),
            audio: audio.cloned().unwrap_or_default(),
        });
    }
    Ok(master)
}

/// One track for each `EXT-X-MAP`, without a name. `address` is the playlist's own.
pub(crate) fn read_playlist(
    text: &str,
    address: &Address,
    content: Content,
) -> Result<Vec<ListedTrack>> {
    let mut reader = PlaylistReader {
        address,
        content,
        tracks: vec![ListedTrack::default()],
        segments: 0,
        target_duration: 0.0,
        keys: Vec::new(),
        next: NextSegment::default(),
        range_end: 0,
    };
    for line in lines(text)? {
        reader.add(line)?;
    }

    if reader.next.duration.is_some() {
        return Err(Error::invalid("the last #EXTINF has no segment after it"));
    }

    let PlaylistReader {
        mut tracks,
        content,
        target_duration,
        ..
    } = reader;
    let has_ended = ["#EXT-X-ENDLIST", "#EXT-X-PLAYLIST-TYPE:VOD"]
        .iter()
        .any(|tag| text.contains(tag));

    // A map may be for a segment that has only parts so far.
    if tracks.len() > 1 && !has_ended {
        tracks.pop_if(|last| last.segments.is_empty());
    }
    for track in &mut tracks {
        track.is_live = !has_ended;
        track.content = content;
        track.claims = Claims::Hls { target_duration };
    }
    Ok(tracks)
}

struct PlaylistReader<'t> {
    address: &'t Address,
    content: Content,
    /// There is at least one.
    tracks: Vec<ListedTrack>,
    segments: u64,
    target_duration: f64,
    /// Each `KEYFORMAT` that applies, and what its tag says.
    keys: Vec<(&'t str, StatedKeys)>,
    next: NextSegment,
    range_end: u64,
}

/// What the tags so far say of the segment to come.
#[derive(Default)]
struct NextSegment {
    duration: Option<f64>,
    range: Option<Range<u64>>,
    is_discontinuous: bool,
    is_gap: bool,
}

impl<'t> PlaylistReader<'t> {
    fn add(&mut self, line: Line<'t>) -> Result<()> {
        match line.tag {
            "#EXT-X-TARGETDURATION" => self.target_duration = line.seconds(line.value)?,
            "#EXT-X-I-FRAMES-ONLY" => self.content = Content::KeyFrames,
            "#EXT-X-DISCONTINUITY" => self.next.is_discontinuous = true,
            "#EXT-X-GAP" => self.next.is_gap = true,
            "#EXTINF" => {
                let seconds = line.value.split(',').next().unwrap_or_default();
                self.next.duration = Some(line.seconds(seconds)?);
            }
            "#EXT-X-BYTERANGE" => {
                let range = line.byte_range(line.value, self.range_end)?;
                self.range_end = range.end;
                self.next.range = Some(range);
            }
            "#EXT-X-KEY" => self.set_key(line)?,
            "#EXT-X-MAP" => self.set_map(line)?,
            "" => self.add_segment(line)?,
            _ => {}
        }
        Ok(())
    }

    fn set_key(&mut self, line: Line<'t>) -> Result<()> {
        /// There are fewer DRM systems.
        const MAX_FORMATS: usize = 16;

        let stated_method = line.attribute("METHOD").ok_or_else(|| line.unreadable())?;
        let format = line.attribute("KEYFORMAT").unwrap_or("identity");
        self.keys
            .retain(|&(own, _)| own != format && stated_method != "NONE");

        let keys = StatedKeys {
            kids: line.kid().into_iter().collect(),
            scheme: [Scheme::Cenc, Scheme::Cbcs]
                .into_iter()
                .find(|&own| method(own) == Some(stated_method)),
        };
        if stated_method != "NONE" && self.keys.len() < MAX_FORMATS {
            self.keys.push((format, keys));
        }
        Ok(())
    }

    fn set_map(&mut self, line: Line<'t>) -> Result<()> {
        let init = Part {
            address: self
                .address
                .join(line.attribute("URI").ok_or_else(|| line.unreadable())?),
            range: line
                .attribute("BYTERANGE")
                .map(|range| line.byte_range(range, 0))
                .transpose()?,
        };

        self.tracks.pop_if(|last| last.segments.is_empty());
        self.tracks.push(ListedTrack {
            init: Some(init),
            ..ListedTrack::default()
        });
        limits::TRACKS.check(self.tracks.len() as u64)
    }

    fn add_segment(&mut self, line: Line<'t>) -> Result<()> {
        let next = std::mem::take(&mut self.next);
        if next.is_gap {
            self.next.is_discontinuous = true;
            return Ok(());
        }
        if next.duration.is_none() {
            return Err(Error::invalid(format!(
                "line {}: this segment has no #EXTINF",
                line.number
            )));
        }
        self.segments += 1;
        limits::LISTED_SEGMENTS.check(self.segments)?;

        let part = Part {
            address: self.address.join(line.value),
            range: next.range,
        };
        let all_keys = self.keys.iter().map(|(_, keys)| keys);
        let keys = self.keys.first().map(|(_, first)| StatedKeys {
            kids: all_keys.flat_map(|keys| &keys.kids).copied().collect(),
            scheme: first.scheme,
        });

        if let Some(track) = self.tracks.last_mut() {
            track.segments.push(ListedSegment {
                is_discontinuous: next.is_discontinuous,
                keys,
                ..ListedSegment::new(part, None, next.duration)
            });
        }
        Ok(())
    }
}
