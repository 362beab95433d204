//! Encrypting VP9 samples one at a time, for programs with their own muxer.

use std::fmt;

use crate::codec::vp9::Parser;
use crate::diagnostics::{Error, Result, limits};
use crate::id::KeyId;
use crate::plan::{Subsample, plan};
use crate::protect::{
    Direction, Iv, IvSequence, Key, Mode, Pattern, Protection, SampleCipher, Scheme, wipe,
};

/// Encrypts the samples of one VP9 track in place. Give it every sample, in decoding order.
///
/// ```
/// use cenc_pack::{Key, SampleEncryptor, Scheme};
///
/// # let ivf = std::fs::read("tests/data/streams/tiny-odd.ivf").unwrap();
/// # let mut sample = ivf[44..][..u32::from_le_bytes(ivf[32..36].try_into().unwrap()) as usize].to_vec();
/// let key: Key = "0f1e2d3c4b5a69788796a5b4c3d2e1f0".parse()?;
/// let mut encryptor = SampleEncryptor::new(&key, Scheme::Cenc)?;
///
/// let encrypted = encryptor.encrypt(&mut sample)?;
/// assert_eq!(encrypted.iv.as_bytes().len(), 8);
/// assert!(encrypted.map.iter().all(|entry| entry.protected % 16 == 0));
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub struct SampleEncryptor {
    cipher: SampleCipher,
    mode: Mode,
    ivs: IvSequence,
    parser: Parser,
    map: Vec<Subsample>,
}

/// What a muxer must store beside an encrypted sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncryptedSample<'a> {
    /// The sample's IV. Under `cbcs` it is the constant IV, which goes in `tenc` and not with the sample.
    pub iv: Iv,
    /// Its subsample map.
    pub map: &'a [Subsample],
}

impl SampleEncryptor {
    /// Starts from a random IV: 8 bytes for `cenc` and `cens`, 16 for `cbcs` and `cbc1`.
    pub fn new(key: &Key, scheme: Scheme) -> Result<Self> {
        Self::with_sequence(
            key,
            scheme,
            IvSequence::random(Iv::choose_len(scheme, None, None)?)?,
        )
    }

    /// Starts from `iv`. Under `cenc` and `cens`, two encryptors with the same key must never reach the same IV.
    pub fn with_iv(key: &Key, scheme: Scheme, iv: Iv) -> Result<Self> {
        Self::with_sequence(key, scheme, IvSequence::fixed(iv, 0))
    }

    fn with_sequence(key: &Key, scheme: Scheme, ivs: IvSequence) -> Result<Self> {
        let mode = Mode::new(scheme, scheme.pattern(true));
        // The muxer knows the KID, which has no bearing on the check.
        Protection::new(mode, KeyId([0; 16]), ivs.peek())
            .check()
            .map_err(Error::usage)?;

        Ok(Self {
            cipher: SampleCipher::new(key),
            mode,
            ivs,
            parser: Parser::default(),
            map: Vec::new(),
        })
    }

    /// Sets the picture size to assume if the stream starts before its first key frame. Without it, such
    /// frames are an error. Call it before the first sample.
    #[must_use]
    pub fn assume_size(mut self, width: u32, height: u32) -> Self {
        self.parser = Parser::new(width, height);
        self
    }

    /// The pattern for `tenc`.
    pub fn pattern(&self) -> Pattern {
        self.mode.pattern
    }

    /// The constant IV for `tenc`, under `cbcs`.
    pub fn constant_iv(&self) -> Option<Iv> {
        (self.mode.scheme == Scheme::Cbcs).then(|| self.ivs.peek())
    }

    /// Follows a sample that stays clear, as in a clear lead: later headers depend on it.
    pub fn skip(&mut self, sample: &[u8]) -> Result<()> {
        self.parser.parse(sample).map(drop)
    }

    /// Encrypts the next sample in place. After an error the sample is unchanged.
    pub fn encrypt(&mut self, sample: &mut [u8]) -> Result<EncryptedSample<'_>> {
        limits::SAMPLE_BYTES.check(sample.len() as u64)?;
        plan(self.parser.parse(sample)?, &mut self.map);
        let protected = self.map.iter().map(|entry| entry.protected as usize).sum();
        let iv = self
            .constant_iv()
            .unwrap_or_else(|| self.ivs.take(protected));
        wipe::after_cipher(|| {
            self.cipher
                .apply(Direction::Encrypt, self.mode, &iv, &self.map, sample)
        });
        Ok(EncryptedSample { iv, map: &self.map })
    }
}

impl fmt::Debug for SampleEncryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SampleEncryptor")
            .field("scheme", &self.mode.scheme)
            .finish_non_exhaustive()
    }
}
