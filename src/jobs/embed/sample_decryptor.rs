//! Decrypting samples one at a time, for programs with their own demuxer.

use std::fmt;

use crate::diagnostics::{Code, Error, Result, limits};
use crate::id::KeyId;
use crate::keys::KeySet;
use crate::plan::{Subsample, covered_len};
use crate::protect::{
    Direction, Iv, IvKind, Mode, Pattern, Protection, SampleCipher, Scheme, wipe,
};
use crate::webm::Signal;

/// The largest count of blocks that a pattern's four bits hold.
const MAX_PATTERN_BLOCKS: u8 = 15;

/// Decrypts the samples of one track in place, in any order, whatever their codec and packager.
/// It does not look at the result, so a wrong key gives noise.
///
/// ```
/// use cenc_pack::{Iv, KeyId, KeySet, Pattern, SampleDecryptor, Scheme};
///
/// // The first block of NIST SP 800-38A, F.5.2.
/// let kid = KeyId([1; 16]);
/// let keys = KeySet::single(kid, "2b7e151628aed2a6abf7158809cf4f3c".parse()?)?;
/// let iv: Iv = "f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff".parse()?;
/// let mut sample = 0x874d6191b620e3261bef6864990db6ce_u128.to_be_bytes();
///
/// let mut decryptor = SampleDecryptor::new(&keys, Scheme::Cenc, Pattern::default())?;
/// decryptor.decrypt(kid, iv, &[], &mut sample)?;
/// assert_eq!(sample, 0x6bc1bee22e409f96e93d7e117393172a_u128.to_be_bytes());
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub struct SampleDecryptor {
    keys: KeySet,
    mode: Mode,
    /// That of the latest sample.
    cipher: Option<(KeyId, SampleCipher)>,
}

impl SampleDecryptor {
    /// `scheme` and `pattern` are those of `schm` and `tenc`. WebM has `cenc`, and no pattern.
    pub fn new(keys: &KeySet, scheme: Scheme, pattern: Pattern) -> Result<Self> {
        if pattern.crypt.max(pattern.skip) > MAX_PATTERN_BLOCKS {
            return Err(Error::usage(
                "a pattern counts at most 15 blocks of each kind",
            ));
        }

        let mode = Mode::new(scheme, pattern);
        check(mode, IvKind::PerSample(16))?;
        Ok(Self {
            keys: keys.clone(),
            mode,
            cipher: None,
        })
    }

    /// `iv` is the sample's own or the constant one. An empty `map` means that the sample is
    /// protected whole. After an error the sample is unchanged.
    pub fn decrypt(
        &mut self,
        kid: KeyId,
        iv: Iv,
        map: &[Subsample],
        sample: &mut [u8],
    ) -> Result<()> {
        limits::SAMPLE_BYTES.check(sample.len() as u64)?;
        let mode = self.mode;
        let iv = iv.widened_for(mode.scheme);
        check(mode, IvKind::PerSample(iv.len()))?;

        let covered = covered_len(map);
        if !map.is_empty() && covered != sample.len() as u64 {
            return Err(Error::invalid(format!(
                "the subsample map covers {covered} bytes, but the sample has {}",
                sample.len()
            )));
        }

        let cipher = self.cipher_for(kid)?;
        wipe::after_cipher(|| cipher.apply(Direction::Decrypt, mode, &iv, map, sample));
        Ok(())
    }

    /// Takes a frame of an encrypted WebM track, and returns its clear part after the header.
    pub fn decrypt_webm<'f>(&mut self, kid: KeyId, frame: &'f mut [u8]) -> Result<&'f mut [u8]> {
        if self.mode.scheme != Scheme::Cenc {
            return Err(Error::new(
                Code::NotForWebm,
                "WebM has no other scheme than cenc",
            ));
        }

        let mut map = Vec::new();
        let signal = Signal::parse(frame, frame.len(), &mut map).map_err(Error::invalid)?;
        let sample = &mut frame[signal.header_len..];

        if let Some(iv) = signal.iv {
            self.decrypt(kid, iv, &map, sample)?;
        }
        Ok(sample)
    }

    fn cipher_for(&mut self, kid: KeyId) -> Result<&SampleCipher> {
        let cipher = match self.cipher.take() {
            Some((latest, cipher)) if latest == kid => cipher,
            _ => {
                let entry = self.keys.by_kid(kid);
                SampleCipher::new(&entry.ok_or_else(|| self.keys.missing(&[kid]))?.key)
            }
        };

        Ok(&self.cipher.insert((kid, cipher)).1)
    }
}

fn check(mode: Mode, iv: IvKind) -> Result<()> {
    let protection = Protection {
        is_protected: true,
        mode,
        kid: KeyId([0; 16]),
        iv,
    };

    protection.check().map_err(Error::usage)
}

impl fmt::Debug for SampleDecryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SampleDecryptor")
            .field("scheme", &self.mode.scheme)
            .finish_non_exhaustive()
    }
}
