//! Matroska keeps the ID and the settings of a WebVTT cue apart from its text, where WebM has them
//! in front of it.

use super::ebml::Element;
use super::ids;

/// The cue as WebM has it. `additions` is the block's `BlockAdditions`, or empty.
pub(super) fn joined(additions: Element<'_>, text: &[u8]) -> Vec<u8> {
    let addition = additions
        .get(ids::BLOCK_MORE)
        .and_then(|more| more.get(ids::BLOCK_ADDITIONAL));

    let mut lines = addition.unwrap_or_default().0.split(|&byte| byte == b'\n');
    let settings = lines.next().unwrap_or_default();
    let id = lines.next().unwrap_or_default();

    [id, settings, text].join(&b'\n')
}
