//! `ContentEncodings`: how a track says that it is encrypted (WebM Encryption, 4.2 to 4.4).

use super::build::Children;
use super::ebml::Element;
use super::ids;
use crate::diagnostics::{Code, Error};
use crate::id::KeyId;
use crate::protect::{IvKind, Mode, Pattern, Protection, Scheme};

const SCOPE_FRAMES: u64 = 1;
/// The other type is compression, which is the default.
const TYPE_ENCRYPTION: u64 = 1;
const ALGORITHM_AES: u64 = 5;
const MODE_CTR: u64 = 1;

pub(crate) const IV_LEN: u8 = 8;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Encoding {
    Plain,
    Compressed,
    Encrypted(Protection),
    /// Encrypted in a way that WebM does not allow, with what is wrong.
    Faulty(&'static str),
}

impl Encoding {
    /// `entry` is a `TrackEntry`.
    pub(super) fn of(entry: Element<'_>) -> Self {
        let encodings = entry.get(ids::CONTENT_ENCODINGS).unwrap_or_default();
        let count = encodings.all(ids::CONTENT_ENCODING).count();
        let encryption = encodings.all(ids::CONTENT_ENCODING).find(|&encoding| {
            has_type_encryption(encoding) || encoding.get(ids::CONTENT_ENCRYPTION).is_some()
        });

        match encryption.map(read_kid) {
            None if count == 0 => Self::Plain,
            None => Self::Compressed,
            Some(_) if count > 1 => {
                Self::Faulty("it has another ContentEncoding beside its encryption")
            }
            Some(Ok(kid)) => Self::Encrypted(Protection {
                is_protected: true,
                mode: Mode::new(Scheme::Cenc, Pattern::default()),
                kid,
                iv: IvKind::PerSample(IV_LEN),
            }),
            Some(Err(flaw)) => Self::Faulty(flaw),
        }
    }

    pub fn is_encrypted(self) -> bool {
        matches!(self, Self::Encrypted(_) | Self::Faulty(_))
    }

    pub fn protection(&self) -> Option<&Protection> {
        match self {
            Self::Encrypted(protection) => Some(protection),
            _ => None,
        }
    }

    /// Fails unless the frames are stored as their codec has them.
    pub fn require_plain(self) -> Result<(), Error> {
        match self {
            Self::Plain => Ok(()),
            Self::Compressed => {
                let error = Error::new(Code::CompressedTrack, "its frames are stored compressed");
                Err(error.advise("Remux it without compression first"))
            }
            _ => {
                let message = "it is encrypted already, with WebM's own encryption";
                let error = Error::new(Code::AlreadyEncrypted, message);
                Err(error.advise("Give the clear source, or decrypt it first"))
            }
        }
    }
}

fn has_type_encryption(encoding: Element<'_>) -> bool {
    encoding.uint(ids::CONTENT_ENCODING_TYPE) == Some(TYPE_ENCRYPTION)
}

fn read_kid(encoding: Element<'_>) -> Result<KeyId, &'static str> {
    let encryption = encoding.get(ids::CONTENT_ENCRYPTION).unwrap_or_default();
    let settings = encryption
        .get(ids::CONTENT_ENC_AES_SETTINGS)
        .unwrap_or_default();
    let stated = encryption
        .get(ids::CONTENT_ENC_KEY_ID)
        .unwrap_or_default()
        .0;

    if !has_type_encryption(encoding) {
        return Err("its ContentEncodingType does not say encryption");
    }
    if encoding
        .uint(ids::CONTENT_ENCODING_SCOPE)
        .is_some_and(|scope| scope != SCOPE_FRAMES)
    {
        return Err("its ContentEncodingScope is not that of frames alone");
    }
    if encryption.uint(ids::CONTENT_ENC_ALGO) != Some(ALGORITHM_AES) {
        return Err("its ContentEncAlgo is not AES");
    }
    if settings
        .uint(ids::AES_SETTINGS_CIPHER_MODE)
        .is_some_and(|mode| mode != MODE_CTR)
    {
        return Err("its AESSettingsCipherMode is not counter mode");
    }

    // WebM allows a KID of any length, and key files one of 16 bytes.
    let mut kid = KeyId([0; 16]);
    match kid.0.get_mut(..stated.len()) {
        Some([]) => return Err("it has no ContentEncKeyID"),
        Some(start) => start.copy_from_slice(stated),
        None => return Err("its ContentEncKeyID is longer than 16 bytes"),
    }
    Ok(kid)
}

/// The whole element. No default is left out, since nestegg insists on `ContentEncAESSettings`.
pub(super) fn content_encodings(kid: KeyId) -> Vec<u8> {
    let settings = Children::default().uint(ids::AES_SETTINGS_CIPHER_MODE, MODE_CTR);
    let encryption = Children::default()
        .uint(ids::CONTENT_ENC_ALGO, ALGORITHM_AES)
        .bytes(ids::CONTENT_ENC_KEY_ID, &kid.0)
        .child(ids::CONTENT_ENC_AES_SETTINGS, settings);
    let encoding = Children::default()
        .uint(ids::CONTENT_ENCODING_ORDER, 0u8)
        .uint(ids::CONTENT_ENCODING_SCOPE, SCOPE_FRAMES)
        .uint(ids::CONTENT_ENCODING_TYPE, TYPE_ENCRYPTION)
        .child(ids::CONTENT_ENCRYPTION, encryption);

    let encodings = Children::default().child(ids::CONTENT_ENCODING, encoding);
    Children::default()
        .child(ids::CONTENT_ENCODINGS, encodings)
        .0
}
