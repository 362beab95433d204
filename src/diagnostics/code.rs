//! The codes of errors. Programs match on them, so a name never changes; `docs/errors.md` lists
//! them.

use serde::Serialize;

/// The broad cause of an [`Error`](crate::Error).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is damaged, or is not what it claims to be.
    Invalid,
    /// The input may be well-formed, but cannot be handled or is past a limit.
    Unsupported,
    /// The key file is unusable, or a key is missing or wrong.
    Keys,
    /// The options contradict each other or do not fit the input.
    Usage,
    /// Reading or writing failed.
    Io,
    /// The job's [`Monitor`](crate::Monitor) cancelled it.
    Cancelled,
}

macro_rules! codes {
    ($($variant:ident = $name:literal, $kind:ident;)+) => {
        /// The exact cause of an error.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Code {
            $($variant,)+
        }

        impl Code {
            #[cfg(test)]
            const ALL: &[Self] = &[$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }

            pub fn kind(self) -> ErrorKind {
                match self {
                    $(Self::$variant => ErrorKind::$kind,)+
                }
            }
        }
    };
}

codes! {
    InvalidInput = "invalid-input", Invalid;
    Damaged = "damaged", Invalid;
    Truncated = "truncated", Invalid;
    EmptyTrack = "empty-track", Invalid;

    UnsupportedInput = "unsupported-input", Unsupported;
    JoinedFiles = "joined-files", Unsupported;
    LimitExceeded = "limit-exceeded", Unsupported;
    UnsupportedCodec = "unsupported-codec", Unsupported;
    OnlyTrackUnsupported = "only-track-unsupported", Unsupported;
    CodecNotCarried = "codec-not-carried", Unsupported;
    CompressedTrack = "compressed-track", Unsupported;
    HiddenVp8Frame = "hidden-vp8-frame", Unsupported;
    ImpliedSizes = "implied-sizes", Unsupported;
    AudioStaysClear = "audio-stays-clear", Unsupported;
    RecordTooLong = "record-too-long", Unsupported;

    BadKeyFile = "bad-key-file", Keys;
    NotAKeyFile = "not-a-key-file", Keys;
    SchemeInKeyFile = "scheme-in-key-file", Keys;
    PrivateKeyNeeded = "private-key-needed", Keys;
    BadPrivateKey = "bad-private-key", Keys;
    WrongPrivateKey = "wrong-private-key", Keys;
    WrongMac = "wrong-mac", Keys;
    BadCertificate = "bad-certificate", Keys;
    MissingKey = "missing-key", Keys;
    WrongKey = "wrong-key", Keys;
    NoKeyForTrack = "no-key-for-track", Keys;
    RotationNeeded = "rotation-needed", Keys;
    OutsideKeyScope = "outside-key-scope", Keys;

    BadOption = "bad-option", Usage;
    NoSuchTrack = "no-such-track", Usage;
    NothingToEncrypt = "nothing-to-encrypt", Usage;
    AlreadyEncrypted = "already-encrypted", Usage;
    NotEncrypted = "not-encrypted", Usage;
    KeyInOutput = "key-in-output", Usage;
    SchemeMismatch = "scheme-mismatch", Usage;
    InitNeeded = "init-needed", Usage;
    NotASegment = "not-a-segment", Usage;
    NotAnInit = "not-an-init", Usage;
    InitNotEncrypted = "init-not-encrypted", Usage;
    InitMismatch = "init-mismatch", Usage;
    FixedIvInSegment = "fixed-iv-in-segment", Usage;
    SeveralStreams = "several-streams", Usage;
    NotListening = "not-listening", Usage;
    KeysNeeded = "keys-needed", Usage;
    NotForWebm = "not-for-webm", Usage;
    CannotResume = "cannot-resume", Usage;
    FolderInUse = "folder-in-use", Usage;

    Io = "io", Io;
    Cancelled = "cancelled", Cancelled;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_is_documented() {
        let docs = include_str!("../../docs/errors.md");

        for code in Code::ALL {
            assert!(docs.contains(&format!("| `{}` |", code.name())), "{code:?}");
        }
    }
}
