//! What the name of a subtitle file says, as in `film.de.forced.srt`.

use std::path::Path;

use crate::media::{Identity, Language, Preference, Role};

pub(crate) fn identity_in_name(name: &str) -> Identity {
    let stem = Path::new(name)
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy();
    let mut identity = Identity {
        preference: Preference::Unflagged,
        ..Identity::default()
    };

    for word in stem.rsplit('.') {
        match word.to_ascii_lowercase().as_str() {
            "forced" => identity.role = Some(Role::FORCED_SUBTITLE),
            "sdh" | "cc" => identity.role = Some(Role::CAPTION),
            "default" => identity.preference = Preference::Flagged,
            _ => {
                identity.language = language_in(word).unwrap_or_default();
                break;
            }
        }
    }
    identity
}

/// Many short words are the code of some language. So only major languages count, and no word
/// that is written as in a title, such as the last of `Let.It.Be`.
fn language_in(word: &str) -> Option<Language> {
    let primary = word.split(['-', '_']).next()?;
    let has_one_case = primary == primary.to_lowercase() || primary == primary.to_uppercase();

    Language::parse(word)
        .filter(|language| language.is_major() && has_one_case)
        .or_else(|| Language::named(word))
}
