//! What tells a track from the others of its kind, for someone who chooses among them.

use super::language::Language;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Identity {
    pub language: Language,
    /// As the input has it: not yet safe to print.
    pub title: Option<String>,
    pub role: Option<Role>,
    pub preference: Preference,
}

/// How strong a track's claim is to be played when nobody chooses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Preference {
    /// An option says that it is not the default.
    Declined,
    Unflagged,
    /// Its container flags it as a default.
    #[default]
    Flagged,
    /// An option says that it is the default.
    Chosen,
}

impl Preference {
    pub fn of_flag(is_default: bool) -> Self {
        if is_default {
            Self::Flagged
        } else {
            Self::Unflagged
        }
    }

    pub fn is_default(self) -> bool {
        self >= Self::Flagged
    }
}

/// A value of DASH's role scheme (ISO/IEC 23009-1, 5.8.5.5), which MP4's `kind` box uses too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Role(&'static str);

impl Role {
    pub const SCHEME: &str = "urn:mpeg:dash:role:2011";

    pub const MAIN: Self = Self("main");
    pub const ALTERNATE: Self = Self("alternate");
    pub const COMMENTARY: Self = Self("commentary");
    pub const DUB: Self = Self("dub");
    pub const DESCRIPTION: Self = Self("description");
    pub const CLEAR_SPEECH: Self = Self("enhanced-audio-intelligibility");
    pub const SUBTITLE: Self = Self("subtitle");
    pub const CAPTION: Self = Self("caption");
    pub const FORCED_SUBTITLE: Self = Self("forced-subtitle");
    pub const EASY_READER: Self = Self("easyreader");
    pub const SIGN: Self = Self("sign");

    pub const ALL: [Self; 14] = [
        Self::MAIN,
        Self::ALTERNATE,
        Self("supplementary"),
        Self::COMMENTARY,
        Self::DUB,
        Self::DESCRIPTION,
        Self::CLEAR_SPEECH,
        Self::SUBTITLE,
        Self::CAPTION,
        Self::FORCED_SUBTITLE,
        Self::EASY_READER,
        Self::SIGN,
        Self("karaoke"),
        Self("emergency"),
    ];

    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|role| role.0.eq_ignore_ascii_case(name.trim()))
    }

    pub fn name(self) -> &'static str {
        self.0
    }
}

impl Identity {
    /// Whether it is the programme itself, in some language, and not an extra or an aid.
    pub fn is_ordinary(&self) -> bool {
        matches!(
            self.role,
            None | Some(Role::MAIN | Role::DUB | Role::SUBTITLE)
        )
    }
}
