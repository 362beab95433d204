//! Groups of renditions. All groups of a type must have the same members, which differ only in
//! their URI and channels (RFC 8216, 4.3.4.1.1).

use super::media::PLAYLIST_NAME;
use super::syntax::{quoted, yes_or_no};
use crate::codec::audio::DolbyConfig;
use crate::codec::track_codecs;
use crate::manifest::choices::Choice;
use crate::manifest::presentation::Presentation;
use crate::manifest::rendition::Rendition;
use crate::media::{Identity, Role, TrackKind};

pub(super) const SUBTITLE_GROUP: &str = "text";

/// One rendition of each choice, in the order of the choices.
pub(super) struct Group<'a> {
    /// That of the rendition for which it was made.
    pub id: &'a str,
    pub members: Vec<&'a Rendition>,
}

/// As few as it takes for every rendition to be in one.
pub(super) fn groups<'a>(choices: &[Choice<'a>]) -> Vec<Group<'a>> {
    let mut groups: Vec<Group<'a>> = Vec::new();

    for &rendition in choices.iter().flat_map(|choice| &choice.renditions) {
        let is_placed = |own: &Rendition| {
            groups
                .iter()
                .flat_map(|group| &group.members)
                .any(|member| member.id == own.id)
        };
        if is_placed(rendition) {
            continue;
        }

        // A player must have every codec of a group, so it gets as few as can be.
        let codecs = track_codecs(&rendition.track);
        let misfit = |own: &&Rendition| {
            (
                own.id != rendition.id,
                track_codecs(&own.track) != codecs,
                is_placed(own),
            )
        };
        let nearest = |choice: &Choice<'a>| choice.renditions.iter().copied().min_by_key(misfit);

        let members = choices.iter().filter_map(nearest).collect();
        groups.push(Group {
            id: &rendition.id,
            members,
        });
    }
    groups
}

/// What one choice is called in every group.
struct Entry<'a> {
    /// That of its first track.
    id: &'a str,
    identity: &'a Identity,
    is_default: bool,
}

/// The `EXT-X-MEDIA` tags of `groups`, which are those of `choices`.
pub(super) fn media_tags(choices: &[Choice<'_>], groups: &[Group<'_>]) -> Vec<String> {
    let entries: Vec<Entry<'_>> = choices
        .iter()
        .map(|choice| Entry {
            id: &choice.renditions[0].id,
            identity: choice.identity(),
            is_default: choice.is_default,
        })
        .collect();
    let shared = shared_attributes(&entries);

    let mut tags = Vec::new();
    for group in groups {
        for (member, attributes) in group.members.iter().zip(&shared) {
            let kind = member.track.kind.to_string().to_uppercase();
            let attributes = format!("{attributes}{}", channels(member).unwrap_or_default());
            tags.push(media_tag(&kind, group.id, &attributes, &member.id));
        }
    }
    tags
}

pub(super) fn subtitle_tags(presentation: &Presentation) -> Vec<String> {
    let default = presentation.default_subtitles().map(|track| &track.id);
    let entries: Vec<Entry<'_>> = presentation
        .subtitles
        .iter()
        .map(|track| Entry {
            id: &track.id,
            identity: &track.identity,
            is_default: default == Some(&track.id),
        })
        .collect();

    let mut tags = Vec::new();
    for (entry, attributes) in entries.iter().zip(shared_attributes(&entries)) {
        let is_forced = entry.identity.role == Some(Role::FORCED_SUBTITLE);
        let attributes = format!("{attributes},FORCED={}", yes_or_no(is_forced));
        tags.push(media_tag(
            "SUBTITLES",
            SUBTITLE_GROUP,
            &attributes,
            entry.id,
        ));
    }
    tags
}

fn media_tag(kind: &str, group: &str, attributes: &str, id: &str) -> String {
    format!(
        r#"#EXT-X-MEDIA:TYPE={kind},GROUP-ID="{group}",{attributes},URI="{id}/{PLAYLIST_NAME}""#
    )
}

/// For each entry, all that is the same in every group.
fn shared_attributes(entries: &[Entry<'_>]) -> Vec<String> {
    let names: Vec<String> = entries.iter().map(|entry| quoted(&entry.name())).collect();
    let mut all = Vec::new();

    for (index, entry) in entries.iter().enumerate() {
        let is_name_unique = names.iter().filter(|&name| *name == names[index]).count() == 1;
        let mut attributes = match is_name_unique {
            true => format!("NAME={}", names[index]),
            false => format!(
                "NAME={}",
                quoted(&format!("{} ({})", entry.name(), entry.id))
            ),
        };

        if let Some(tag) = entry.identity.language.tag() {
            attributes += &format!(",LANGUAGE={}", quoted(tag));
        }
        attributes += &format!(",DEFAULT={}", yes_or_no(entry.is_default));
        attributes += &format!(",AUTOSELECT={}", yes_or_no(is_autoselected(entries, index)));
        if let Some(characteristics) = entry.characteristics() {
            attributes += &format!(",CHARACTERISTICS={}", quoted(characteristics));
        }
        all.push(attributes);
    }
    all
}

/// A player that picks by its user's settings must find one track for each (4.3.4.1.1).
fn is_autoselected(entries: &[Entry<'_>], index: usize) -> bool {
    let entry = &entries[index];
    let is_rival = |other: &Entry<'_>| {
        other.identity.language == entry.identity.language
            && other.characteristics() == entry.characteristics()
            && other.is_forced() == entry.is_forced()
    };

    let is_beaten = entries.iter().enumerate().any(|(place, other)| {
        is_rival(other) && (other.is_default || (place < index && other.answers_a_setting()))
    });
    entry.is_default || (entry.answers_a_setting() && !is_beaten)
}

impl Entry<'_> {
    fn name(&self) -> String {
        if let Some(title) = &self.identity.title {
            return title.clone();
        }

        let name = self.identity.language.name().unwrap_or(self.id.into());
        match self.identity.role {
            Some(role) if !self.identity.is_ordinary() => format!("{name} ({})", role.name()),
            _ => name,
        }
    }

    fn characteristics(&self) -> Option<&'static str> {
        Some(match self.identity.role? {
            Role::DESCRIPTION => "public.accessibility.describes-video",
            Role::CLEAR_SPEECH => "public.accessibility.enhances-speech-intelligibility",
            Role::EASY_READER => "public.easy-to-read",
            Role::CAPTION => {
                "public.accessibility.transcribes-spoken-dialog,\
                 public.accessibility.describes-music-and-sound"
            }
            _ => return None,
        })
    }

    fn is_forced(&self) -> bool {
        self.identity.role == Some(Role::FORCED_SUBTITLE)
    }

    /// A commentary is played only when someone asks for it.
    fn answers_a_setting(&self) -> bool {
        self.identity.is_ordinary() || self.characteristics().is_some() || self.is_forced()
    }
}

/// The attribute, with its comma.
fn channels(rendition: &Rendition) -> Option<String> {
    let description = rendition.description();

    let value = match DolbyConfig::of(description).and_then(|dolby| dolby.objects) {
        Some(objects) => format!("{objects}/JOC"),
        None if rendition.track.kind == TrackKind::Audio && description.channels > 0 => {
            description.channels.to_string()
        }
        None => return None,
    };
    Some(format!(",CHANNELS={}", quoted(&value)))
}
