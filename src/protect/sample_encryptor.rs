//! Encrypting video samples one at a time, for programs with their own muxer.

use std::fmt;
use std::sync::Arc;

use super::encryptor::{Encryptor, SamplePlan};
use super::iv::Iv;
use super::iv_sequence::IvRanges;
use super::key::Key;
use super::parameters::Protection;
use super::scheme::{Mode, Pattern, Scheme};
use super::wipe;
use crate::codec::has_usable_config;
use crate::diagnostics::{Error, Result, limits};
use crate::id::KeyId;
use crate::media::{Codec, Description, Size};
use crate::plan::Subsample;

/// The video codecs whose samples get subsample maps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VideoCodec {
    /// VP9.
    Vp9,
    /// VP8.
    Vp8,
    /// H.264, with a length before each NAL unit.
    H264,
    /// HEVC, with a length before each NAL unit.
    Hevc,
    /// AV1, a temporal unit to a sample.
    Av1,
}

/// Encrypts the samples of one video track in place. Give it every sample, in decoding order. They
/// are VP9, unless [`codec`](Self::codec) says otherwise.
///
/// ```
/// use cenc_pack::{Key, SampleEncryptor, Scheme};
///
/// # let ivf = std::fs::read("tests/data/streams/tiny-odd.ivf").unwrap();
/// # let len = u32::from_le_bytes(ivf[32..36].try_into().unwrap());
/// # let mut sample = ivf[44..][..len as usize].to_vec();
/// let key: Key = "0f1e2d3c4b5a69788796a5b4c3d2e1f0".parse()?;
/// let mut encryptor = SampleEncryptor::new(&key, Scheme::Cenc)?;
///
/// let encrypted = encryptor.encrypt(&mut sample)?;
/// assert_eq!(encrypted.iv.as_bytes().len(), 8);
/// assert!(encrypted.map.iter().all(|entry| entry.protected % 16 == 0));
/// # Ok::<(), cenc_pack::Error>(())
/// ```
pub struct SampleEncryptor {
    encryptor: Encryptor,
    protection: Protection,
    description: Description,
}

/// What a muxer must store beside an encrypted sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncryptedSample<'a> {
    /// The sample's IV. Under `cbcs` it is the constant IV, which goes in `tenc` and not with the
    /// sample.
    pub iv: Iv,
    /// Its subsample map.
    pub map: &'a [Subsample],
}

impl SampleEncryptor {
    /// Starts from a random IV: 8 bytes for `cenc` and `cens`, 16 for `cbcs` and `cbc1`.
    pub fn new(key: &Key, scheme: Scheme) -> Result<Self> {
        Self::with_iv(key, scheme, Iv::random(scheme.usual_iv_len())?)
    }

    /// Starts from `iv`. Under `cenc` and `cens`, two encryptors with the same key must never reach
    /// the same IV.
    pub fn with_iv(key: &Key, scheme: Scheme, iv: Iv) -> Result<Self> {
        // The muxer knows the KID, which has no bearing on the cipher.
        let protection =
            Protection::new(Mode::new(scheme, scheme.pattern(true)), KeyId([0; 16]), iv);
        protection.check().map_err(Error::usage)?;

        let description = Description::vp9(Size::default());
        let mut encryptor = Encryptor::new(&Arc::from([description.clone()]));
        encryptor.set_key(key, protection, Some(iv), &mut IvRanges::default())?;
        Ok(Self {
            encryptor,
            protection,
            description,
        })
    }

    /// Sets the codec. Call it before the first sample.
    ///
    /// `config` is the payload of the `avcC`, `hvcC` or `av1C` box. Parameter sets and sequence
    /// headers may be in the samples instead, so for AV1 it may be empty, as it is for VP9 and VP8.
    ///
    /// ```
    /// use cenc_pack::{Key, SampleEncryptor, Scheme, VideoCodec};
    ///
    /// # let key = Key::new([7; 16]);
    /// // Lengths of four bytes, and no parameter sets.
    /// let avcc = [1, 100, 0, 31, 0xff, 0xe0, 0];
    /// let encryptor = SampleEncryptor::new(&key, Scheme::Cbcs)?;
    /// let mut encryptor = encryptor.codec(VideoCodec::H264, &avcc)?;
    ///
    /// // An access unit delimiter has nothing to protect.
    /// let encrypted = encryptor.encrypt(&mut [0, 0, 0, 2, 0x09, 0x10])?;
    /// assert_eq!(encrypted.map[0].clear, 6);
    /// # Ok::<(), cenc_pack::Error>(())
    /// ```
    pub fn codec(mut self, codec: VideoCodec, config: &[u8]) -> Result<Self> {
        let named = match codec {
            VideoCodec::Vp9 => Description::vp9(Size::default()),
            VideoCodec::Vp8 => Description::vp8(Size::default()),
            VideoCodec::H264 => Description::new(Codec::Avc, b"avc1"),
            VideoCodec::Hevc => Description::new(Codec::Hevc, b"hvc1"),
            VideoCodec::Av1 => Description::new(Codec::Av1, b"av01"),
        };
        self.description = Description {
            config: config.to_vec(),
            size: self.description.size,
            ..named
        };

        if !has_usable_config(&self.description) {
            let error = Error::usage("the configuration record is missing or cut short");
            return Err(error.advise("Give the payload of the avcC or hvcC box"));
        }
        Ok(self.described())
    }

    fn described(mut self) -> Self {
        self.encryptor
            .describe(&Arc::from([self.description.clone()]));
        self
    }

    /// Sets the picture size to assume if a VP9 stream starts before its first key frame. Without
    /// it, such frames are an error. Call it before the first sample.
    #[must_use]
    pub fn assume_size(mut self, width: u32, height: u32) -> Self {
        self.description.size = Size::new(width, height);
        self.described()
    }

    /// The pattern for `tenc`.
    pub fn pattern(&self) -> Pattern {
        self.protection.mode.pattern
    }

    /// The constant IV for `tenc`, under `cbcs`.
    pub fn constant_iv(&self) -> Option<Iv> {
        self.protection.iv.constant()
    }

    /// Follows a sample that stays clear, as in a clear lead: later headers depend on it.
    pub fn skip(&mut self, mut sample: &[u8]) -> Result<()> {
        self.encryptor.skip(0, &mut sample).map(drop)
    }

    /// Encrypts the next sample in place. After an error the sample is unchanged.
    pub fn encrypt(&mut self, sample: &mut [u8]) -> Result<EncryptedSample<'_>> {
        limits::SAMPLE_BYTES.check(sample.len() as u64)?;
        let SamplePlan {
            iv, map, cipher, ..
        } = self.encryptor.plan(0, &mut &*sample)?;

        wipe::after_cipher(|| cipher.apply(&iv, map, sample));
        Ok(EncryptedSample { iv, map })
    }
}

impl fmt::Debug for SampleEncryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SampleEncryptor")
            .field("scheme", &self.protection.mode.scheme)
            .finish_non_exhaustive()
    }
}
