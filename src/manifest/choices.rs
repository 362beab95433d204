//! Which renditions are one thing at several qualities, and which a viewer must choose among.

use super::rendition::Rendition;
use crate::media::{Identity, Ratio, Role, TrackKind};

/// Renditions that a player may switch between unasked.
pub(crate) struct Choice<'a> {
    /// There is at least one.
    pub renditions: Vec<&'a Rendition>,
    pub is_default: bool,
}

impl<'a> Choice<'a> {
    /// That of the rendition with the strongest claim to be the default.
    pub fn identity(&self) -> &'a Identity {
        let identities = self
            .renditions
            .iter()
            .map(|rendition| &rendition.track.identity);

        &self.renditions[preferred(identities).unwrap_or(0)]
            .track
            .identity
    }
}

/// The renditions are of one kind. The default comes first.
pub(super) fn among<'a>(renditions: impl Iterator<Item = &'a Rendition>) -> Vec<Choice<'a>> {
    let mut choices: Vec<Choice<'a>> = Vec::new();

    for rendition in renditions {
        let fits = |choice: &&mut Choice<'_>| {
            choice
                .renditions
                .iter()
                .all(|member| may_switch(member, rendition))
        };
        match choices.iter_mut().find(fits) {
            Some(choice) => choice.renditions.push(rendition),
            None => choices.push(Choice {
                renditions: vec![rendition],
                is_default: false,
            }),
        }
    }

    if let Some(index) = preferred(choices.iter().map(Choice::identity)) {
        choices[index].is_default = true;
        choices[..=index].rotate_right(1);
    }
    choices
}

/// The index of the first with the strongest claim to be the default. mkvmerge flags every track
/// unless it is told not to, so among equals the programme itself wins.
pub(super) fn preferred<'a>(identities: impl Iterator<Item = &'a Identity>) -> Option<usize> {
    let claim = |identity: &Identity| {
        (
            identity.preference,
            identity.role == Some(Role::MAIN),
            identity.is_ordinary(),
        )
    };

    let claims = identities.map(claim).enumerate();
    let strongest = claims.reduce(|best, next| if next.1 > best.1 { next } else { best });
    strongest.map(|(index, _)| index)
}

fn may_switch(a: &Rendition, b: &Rendition) -> bool {
    let role = |rendition: &Rendition| rendition.track.identity.role.unwrap_or(Role::MAIN);
    if role(a) != role(b) {
        return false;
    }

    match a.track.kind {
        TrackKind::Video => is_same_picture(a, b),
        _ => a.input != b.input && is_same_sound(a, b),
    }
}

/// In one file, anything but a ladder of sizes may be two cameras.
fn is_same_picture(a: &Rendition, b: &Rendition) -> bool {
    /// Sizes are rounded to even numbers, or to whole blocks.
    const ROUNDED: f64 = 1.03;
    /// Old ladders mix 4:3 with 16:9, but none mixes upright pictures with wide ones.
    const CROPPED: f64 = 1.5;

    let shape = |rendition: &Rendition| {
        let size = rendition.track.size();
        let aspect = rendition.description().pixel_aspect.unwrap_or(Ratio::ONE);
        aspect.value() * f64::from(size.width.max(1)) / f64::from(size.height.max(1))
    };
    let difference = f64::max(shape(a) / shape(b), shape(b) / shape(a));

    let (own, other) = (&a.track.identity, &b.track.identity);
    if own
        .language
        .tag()
        .zip(other.language.tag())
        .is_some_and(|(own, other)| own != other)
    {
        return false;
    }

    match a.input == b.input {
        true => {
            a.track.size() != b.track.size() && own.title == other.title && difference < ROUNDED
        }
        false => difference < CROPPED,
    }
}

/// Nobody encodes the same sound twice in the same way, so two such tracks that differ are two
/// programmes, though nothing else says so.
fn is_same_sound(a: &Rendition, b: &Rendition) -> bool {
    const LEAST_STEP_IN_BIT_RATE: f64 = 0.1;

    let (own, other) = (&a.track.identity, &b.track.identity);
    let is_as_long = (a.end_seconds() - b.end_seconds()).abs() <= 1.0;
    if own.language != other.language || own.title != other.title || !is_as_long {
        return false;
    }

    let step = (a.average_bit_rate() as f64 / b.average_bit_rate() as f64)
        .ln()
        .abs();
    a.fingerprint == b.fingerprint
        || a.description().codec != b.description().codec
        || a.description().config != b.description().config
        || step >= LEAST_STEP_IN_BIT_RATE
}
