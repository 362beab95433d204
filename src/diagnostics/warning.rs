//! Warnings and their codes. Programs match on the codes, so a name never changes; `docs/errors.md`
//! lists them.

use std::fmt;

use serde::Serialize;

/// Something that deserves a look, though the job goes on. It prints as its message and its hint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// What it is about, such as `fixed-iv`. A code keeps its name and meaning in later releases.
    pub code: &'static str,
    /// What is the matter, and where.
    pub message: String,
    /// What to do about it.
    pub hint: Option<String>,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.hint {
            Some(hint) => write!(f, "{}. {hint}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

macro_rules! warnings {
    ($($variant:ident = $name:literal,)+) => {
        /// What a warning is about.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Warn {
            $($variant,)+
        }

        impl Warn {
            #[cfg(test)]
            const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }
    };
}

warnings! {
    AppleScheme = "apple-scheme",
    Brands = "old-brands",
    BitRate = "bit-rate",
    ClearLayer = "clear-layer",
    CodecConfig = "codec-config",
    CutWithoutKeyFrame = "cut-without-key-frame",
    DisputedTail = "disputed-tail",
    Drift = "clock-drift",
    Edits = "edit-list",
    EntryOutgrown = "entry-outgrown",
    FairPlayIv = "fairplay-iv",
    FairPlayScheme = "fairplay-scheme",
    FaultyBoxes = "faulty-boxes",
    FaultyRecords = "faulty-records",
    FixedIv = "fixed-iv",
    ForeignPssh = "foreign-pssh",
    Grows = "audio-grows",
    HiddenFrames = "hidden-frames",
    IndexDropped = "index-dropped",
    KeyChoice = "key-choice",
    KeyUri =  "key-uri",
    LateTrack = "late-track",
    LongSegment = "long-segment",
    MalformedFrames = "malformed-frames",
    Mended = "mended-for-mse",
    MostlyClear = "mostly-clear",
    NegativeTimes = "negative-times",
    NewPeriod = "new-period",
    NoEffect = "no-effect",
    NoFirstKeyFrame = "no-first-key-frame",
    NoHls = "no-hls",
    NoRotation = "no-rotation",
    NotAligned = "not-aligned",
    NotCarried = "not-carried",
    NotDeleted = "not-deleted",
    NotDescribed = "not-described",
    NotWebm = "not-webm",
    OtherStreams = "other-streams",
    OutOfStep = "out-of-step",
    PacketsLost = "packets-lost",
    PeriodsSkipped = "periods-skipped",
    PsshOtherKey = "pssh-other-key",
    PsshRepeated = "pssh-repeated",
    Salvaged = "salvaged",
    SameTrack = "same-track",
    SenderRestarted = "sender-restarted",
    StaleCrc = "stale-crc",
    Stalled = "stalled",
    Subtitles = "subtitles",
    TimesGoBack = "times-go-back",
    UnknownCodec = "unknown-codec",
    UnlistedMedia = "unlisted-media",
    WrongHandler = "wrong-handler",
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_warning_is_documented() {
        let docs = include_str!("../../docs/errors.md");

        for kind in Warn::ALL {
            assert!(docs.contains(&format!("| `{}` |", kind.name())), "{kind:?}");
        }
    }
}
