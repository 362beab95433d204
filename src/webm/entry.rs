//! Writes a `TrackEntry` of the input again, with another protection.

use std::sync::Arc;

use super::build::Children;
use super::ebml::{Element, Item};
use super::encoding::content_encodings;
use super::renew::renew_children;
use super::{ids, mse};
use crate::diagnostics::{Log, Warn};
use crate::id::KeyId;
use crate::media::{Codec, Track};

/// The payload of the input's `Tracks`, from which a WebM muxer takes all that a [`Track`] does not
/// say.
#[derive(Clone, Default)]
pub(crate) struct SourceEntries(pub(super) Arc<[u8]>);

impl SourceEntries {
    pub(super) fn of(&self, track: &Track) -> Option<Item<'_>> {
        let is_own = |entry: &Item<'_>| {
            entry.id() == ids::TRACK_ENTRY
                && entry.payload().uint(ids::TRACK_NUMBER) == Some(track.id.0.into())
        };

        Element(&self.0).items().find(is_own)
    }
}

/// What becomes of a track.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fate {
    Kept,
    Encrypted(KeyId),
    Decrypted,
    Dropped,
}

/// Appends the entry of `track`. If `mends`, it loses the elements that Media Source Extensions
/// refuse.
pub(super) fn renew_entry(
    entry: Item<'_>,
    track: &Track,
    fate: Fate,
    mends: bool,
    out: &mut Vec<u8>,
) {
    let is_refused = |id: ids::Id| mends && mse::refused_name(id).is_some();
    let has = |id: ids::Id| entry.payload().get(id).is_some();

    // Without either element, a track is in English.
    let mut added = Children::default();
    if mends && has(ids::LANGUAGE_BCP47) && !has(ids::LANGUAGE) {
        added = added.bytes(ids::LANGUAGE, track.identity.language.code.as_bytes());
    }
    match fate {
        Fate::Encrypted(kid) => added.0.extend(content_encodings(kid)),
        Fate::Dropped => return,
        Fate::Kept | Fate::Decrypted => {}
    }

    renew_children(
        &entry.header,
        entry.payload(),
        &added.0,
        out,
        |child, out| match child.id() {
            ids::CONTENT_ENCODINGS if fate != Fate::Kept => {}
            ids::VIDEO if child.payload().children().any(|(id, _)| is_refused(id)) => {
                renew_children(&child.header, child.payload(), &[], out, |field, out| {
                    if !is_refused(field.id()) {
                        out.extend(field.bytes);
                    }
                });
            }
            id if is_refused(id) => {}
            _ => out.extend(child.bytes),
        },
    );
}

/// The whole entry, with the AV1 configuration that the frames of `track` bear out. Chromium's
/// recorder states a level that its sequence header does not.
pub(super) fn with_true_config(entry: Item<'_>, track: &Track) -> Vec<u8> {
    let description = &track.descriptions[0];
    let is_known = description.codec == Codec::Av1 && !description.config.is_empty();

    let mut bytes = Vec::new();
    renew_children(
        &entry.header,
        entry.payload(),
        &[],
        &mut bytes,
        |child, out| match child.id() {
            ids::CODEC_PRIVATE if is_known => {
                out.extend(
                    Children::default()
                        .bytes(ids::CODEC_PRIVATE, &description.config)
                        .0,
                );
            }
            _ => out.extend(child.bytes),
        },
    );
    bytes
}

pub(super) fn warn_of_refused(entry: Element<'_>, track: &Track, log: &Log<'_>) {
    for name in mse::refused_in(entry) {
        let message = format!(
            "track {}: its {name} element is left out, since Media Source Extensions refuse it",
            track.id
        );
        log.warn(Warn::Mended, message);
    }
}
