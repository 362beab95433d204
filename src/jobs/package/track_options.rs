//! What the user says about one track of a package.

use std::str::FromStr;

use crate::diagnostics::text::{listed, printable};
use crate::diagnostics::{Error, Result};
use crate::media::{Identity, Language, Preference, Role, TrackKind, TrackPlace};

/// Overrules what an input says about one track. It parses from `NAME:FIELD=VALUE`, with the
/// fields `lang`, `label`, `role`, `default` and `drop`.
///
/// ```
/// use cenc_pack::TrackOptions;
///
/// let mut german = TrackOptions::new("audio-2");
/// german.language = Some("de".into());
/// assert_eq!(german, "audio-2:lang=de".parse()?);
/// # Ok::<(), cenc_pack::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrackOptions {
    /// The track's name in the package, such as `video-1`, `audio-2` or `text-1`.
    pub name: String,
    /// A language tag, such as `de` or `pt-BR`.
    pub language: Option<String>,
    /// What players call it. An empty one removes the input's.
    pub label: Option<String>,
    /// One of DASH's roles, such as `commentary` or `caption`. An empty one removes the input's.
    pub role: Option<String>,
    /// Whether it is played when nobody chooses.
    pub default: Option<bool>,
    /// Leaves it out. The other tracks keep their names.
    pub drop: bool,
}

impl TrackOptions {
    /// Options that change nothing about the track of this name.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            language: None,
            label: None,
            role: None,
            default: None,
            drop: false,
        }
    }

    /// Its place among the tracks of all inputs.
    pub(super) fn place(&self) -> Result<TrackPlace> {
        let parse = || {
            let (kind, number) = self.name.trim().split_once('-')?;
            let kinds = [TrackKind::Video, TrackKind::Audio, TrackKind::Text];

            Some(TrackPlace {
                kind: kinds
                    .into_iter()
                    .find(|own| own.to_string().eq_ignore_ascii_case(kind))?,
                number: number.parse().ok().filter(|&number| number > 0)?,
            })
        };

        parse().ok_or_else(|| Error::usage("a track is named as in video-1, audio-2 or text-1"))
    }

    pub(super) fn check(&self) -> Result<()> {
        self.place()?;

        self.apply(&mut Identity::default())
    }

    pub(super) fn apply(&self, identity: &mut Identity) -> Result<()> {
        if let Some(text) = &self.language {
            identity.language = language(text)?;
        }
        if let Some(label) = &self.label {
            identity.title = (!label.trim().is_empty()).then(|| printable(label.trim()));
        }
        if let Some(name) = &self.role {
            identity.role = role(name)?;
        }

        match self.default {
            Some(true) => identity.preference = Preference::Chosen,
            Some(false) => identity.preference = Preference::Declined,
            None => {}
        }
        Ok(())
    }
}

// No error quotes a value, which may be a key pasted in the wrong place.

fn language(text: &str) -> Result<Language> {
    let language = Language::parse(text).filter(Language::is_known);

    language
        .or_else(|| Language::named(text.trim()))
        .ok_or_else(|| {
            Error::usage("the language of a track is not a known one")
                .advise("Give a tag such as de, deu or pt-BR")
        })
}

fn role(name: &str) -> Result<Option<Role>> {
    match Role::parse(name) {
        None if !name.trim().is_empty() => {
            let hint = format!("The roles are: {}", listed(Role::ALL.map(Role::name)));
            Err(Error::usage("the role of a track is not a known one").advise(hint))
        }
        role => Ok(role),
    }
}

fn is_yes(value: Option<&str>) -> Result<bool> {
    match value.unwrap_or("yes").trim().to_ascii_lowercase().as_str() {
        "yes" | "true" | "on" | "1" => Ok(true),
        "no" | "false" | "off" | "0" => Ok(false),
        _ => Err(Error::usage("expected yes or no")),
    }
}

impl FromStr for TrackOptions {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let malformed = || Error::usage("expected NAME:FIELD=VALUE, as in audio-2:lang=de");
        let (name, setting) = text.split_once(':').ok_or_else(malformed)?;
        let (field, value) = match setting.split_once('=') {
            Some((field, value)) => (field, Some(value)),
            None => (setting, None),
        };
        let required = || value.map(String::from).ok_or_else(malformed);

        let mut options = Self::new(name);
        match field.trim().to_ascii_lowercase().as_str() {
            "lang" | "language" => options.language = Some(required()?),
            "label" => options.label = Some(required()?),
            "role" => options.role = Some(required()?),
            "default" => options.default = Some(is_yes(value)?),
            "drop" => options.drop = is_yes(value)?,
            _ => {
                return Err(Error::usage(
                    "the fields of a track are lang, label, role, default and drop",
                ));
            }
        }

        options.check()?;
        Ok(options)
    }
}
