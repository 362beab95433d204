//! The adaptation sets of a presentation.

use super::descriptor::descriptor;
use super::protection;
use super::representation::representation;
use crate::codec::decoder_profile;
use crate::id::{FourCc, KeyId};
use crate::io::xml_element::Element;
use crate::manifest::choices::Choice;
use crate::manifest::presentation::{Presentation, SUBTITLES_NAME, SubtitleTrack};
use crate::manifest::rendition::{Rendition, Storage};
use crate::media::{AccessPoint, Colour, Identity, Role, TrackKind};

/// What renditions must have in common for one decoder to go from one to another.
#[derive(PartialEq)]
struct Format {
    coding_name: FourCc,
    profile: Option<u8>,
    channels: u32,
    sample_rate: u32,
    /// Primaries, transfer and matrix, unless it is SDR.
    colour: Option<[u8; 3]>,
}

impl Format {
    fn of(rendition: &Rendition) -> Self {
        let description = rendition.description();
        let colour = description.colour;
        let profiles = rendition
            .track
            .descriptions
            .iter()
            .filter_map(decoder_profile);

        Self {
            coding_name: description.name,
            profile: profiles.max(),
            channels: description.channels,
            sample_rate: description.sample_rate,
            colour: (rendition.video_range() != "SDR").then_some([
                colour.primaries,
                description.transfer(),
                colour.matrix,
            ]),
        }
    }
}

/// The renditions of one choice that have one format and one key.
struct AdaptationSet<'a> {
    id: usize,
    format: Format,
    kid: Option<KeyId>,
    renditions: Vec<&'a Rendition>,
}

pub(crate) fn elements(presentation: &Presentation) -> Vec<Element> {
    let mut elements = Vec::new();

    for kind in [TrackKind::Video, TrackKind::Audio] {
        let choices = presentation.choices(kind);

        for choice in &choices {
            let sets = sets_of(choice, elements.len() + 1);
            let is_only_choice = choices.len() == 1;
            elements.extend(
                sets.iter()
                    .map(|set| set.element(&sets, choice, is_only_choice, presentation)),
            );
        }
    }

    for track in &presentation.subtitles {
        elements.push(subtitle_set(elements.len() + 1, track, presentation));
    }
    elements
}

fn sets_of<'a>(choice: &Choice<'a>, first_id: usize) -> Vec<AdaptationSet<'a>> {
    let mut sets: Vec<AdaptationSet<'a>> = Vec::new();

    for &rendition in &choice.renditions {
        let format = Format::of(rendition);
        let kid = rendition
            .signalling
            .as_ref()
            .map(|signalling| signalling.protection.kid);

        match sets
            .iter_mut()
            .find(|set| set.format == format && set.kid == kid)
        {
            Some(set) => set.renditions.push(rendition),
            None => sets.push(AdaptationSet {
                id: first_id + sets.len(),
                format,
                kid,
                renditions: vec![rendition],
            }),
        }
    }
    sets
}

impl AdaptationSet<'_> {
    /// `all` are the sets of `choice`.
    fn element(
        &self,
        all: &[Self],
        choice: &Choice<'_>,
        is_only_choice: bool,
        presentation: &Presentation,
    ) -> Element {
        // dash.js goes by priority, and Shaka Player by role.
        let priority = (choice.is_default && !is_only_choice).then_some(2);
        let mut element = self
            .attributes(choice, is_only_choice)
            .with_any("selectionPriority", priority);

        if let Some(signalling) = &self.renditions[0].signalling {
            element.extend(protection::elements(signalling, presentation.format()));
        }
        element.extend(self.properties(all));

        // Renditions of video may each be named after their size.
        let identity = choice.identity();
        if choice
            .renditions
            .iter()
            .all(|own| own.track.identity.title == identity.title)
        {
            element.extend(label(identity));
        }
        if !is_only_choice || identity.role.is_some() {
            element.extend(roles(identity.role, choice.is_default));
        }

        element.extend(
            self.renditions
                .iter()
                .map(|own| representation(own, presentation)),
        );
        element
    }

    fn attributes(&self, choice: &Choice<'_>, is_only_choice: bool) -> Element {
        let first = self.renditions[0];
        let kind = first.track.kind;
        // Muxers give video a language though it has none.
        let has_language = kind == TrackKind::Audio || !is_only_choice;
        let language = choice.identity().language.tag().filter(|_| has_language);

        let (alignment, starts_with_sap) = match first.storage {
            Storage::Segments | Storage::Live { .. } => ("segmentAlignment", "startWithSAP"),
            Storage::SingleFile { .. } => ("subsegmentAlignment", "subsegmentStartsWithSAP"),
        };
        let is_aligned = choice.renditions.iter().all(|other| {
            let matters = match kind {
                TrackKind::Video => other.description().codec == first.description().codec,
                _ => Format::of(other) == self.format,
            };
            !matters || first.is_aligned_with(other)
        });
        let access_points: Option<Vec<AccessPoint>> = self
            .renditions
            .iter()
            .map(|own| own.access_point())
            .collect();
        let worst = access_points.and_then(|all| all.into_iter().max());

        Element::new("AdaptationSet")
            .with("id", self.id)
            .with("contentType", kind)
            .with("mimeType", format!("{kind}/{}", first.format))
            .with_any("lang", language)
            .with_any(alignment, is_aligned.then_some(true))
            .with_any(starts_with_sap, worst.map(|sap_type| sap_type as u8))
    }

    fn properties(&self, all: &[Self]) -> Vec<Element> {
        let property =
            |scheme: &str, value: String| descriptor("SupplementalProperty", scheme, value);
        let mut properties = Vec::new();

        let names = [
            "ColourPrimaries",
            "TransferCharacteristics",
            "MatrixCoefficients",
        ];
        let codes = names.iter().zip(self.format.colour.iter().flatten());
        for (name, code) in codes.filter(|&(_, &code)| code != Colour::UNSPECIFIED) {
            properties.push(property(
                &format!("urn:mpeg:mpegB:cicp:{name}"),
                code.to_string(),
            ));
        }

        let siblings = all
            .iter()
            .filter(|other| other.id != self.id && other.format == self.format);
        let siblings: Vec<String> = siblings.map(|sibling| sibling.id.to_string()).collect();
        if !siblings.is_empty() {
            properties.push(property(
                "urn:mpeg:dash:adaptation-set-switching:2016",
                siblings.join(","),
            ));
        }
        properties
    }
}

fn label(identity: &Identity) -> Option<Element> {
    Some(Element::of_text("Label", identity.title.as_ref()?))
}

/// Players take `main` for the default, so that has it, and no other.
fn roles(stated: Option<Role>, is_default: bool) -> Vec<Element> {
    let element = |name: &'static str, role: Role| descriptor(name, Role::SCHEME, role.name());
    let stated = stated.filter(|&role| role != Role::MAIN);
    let mut elements = Vec::new();

    if let Some(aid @ (Role::DESCRIPTION | Role::CAPTION | Role::CLEAR_SPEECH | Role::SIGN)) =
        stated
    {
        elements.push(element("Accessibility", aid));
    }
    if is_default {
        elements.push(element("Role", Role::MAIN));
    }
    match stated {
        Some(role) => elements.push(element("Role", role)),
        None if !is_default => elements.push(element("Role", Role::ALTERNATE)),
        None => {}
    }
    elements
}

fn subtitle_set(id: usize, track: &SubtitleTrack, presentation: &Presentation) -> Element {
    let identity = &track.identity;
    let is_default = presentation
        .default_subtitles()
        .is_some_and(|default| default.id == track.id);
    let role = identity
        .role
        .filter(|&role| role != Role::MAIN)
        .unwrap_or(Role::SUBTITLE);

    let mut representation = Element::new("Representation")
        .with("id", &track.id)
        .with("bandwidth", presentation.subtitle_bit_rate(track));
    representation.push(Element::of_text(
        "BaseURL",
        &format!("{}/{SUBTITLES_NAME}", track.id),
    ));

    let mut set = Element::new("AdaptationSet")
        .with("id", id)
        .with("contentType", "text")
        .with("mimeType", "text/vtt")
        .with_any("lang", identity.language.tag())
        .with_any("selectionPriority", is_default.then_some(2));
    set.extend(label(identity));
    set.extend(roles(Some(role), is_default));
    set.push(representation);
    set
}
