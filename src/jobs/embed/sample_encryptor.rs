//! Encrypting samples one at a time, for programs with their own muxer.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::codec::{TrackCodec, VideoCodec};
use super::keying::{FragmentBoxes, Keying};
use super::track::{TrackSpec, require_usable_config};
use crate::diagnostics::{Error, Result, Warning, limits};
use crate::id::KeyId;
use crate::jobs::encrypt::EncryptOptions;
use crate::keys::KeySet;
use crate::media::{Description, Size};
use crate::mp4::protection::records::{Records, RecordsBuilder};
use crate::plan::Subsample;
use crate::protect::{
    Encryptor, Iv, IvRanges, Key, Mode, Pattern, Protection, SamplePlan, Scheme, wipe,
};
use crate::webm::{WholeForm, push_header};

/// Encrypts the samples of one track in place. Give it every sample, in decoding order.
///
/// [`for_track`](Self::for_track) makes one that takes audio too, changes key and gives the boxes.
/// One from a bare key takes VP9, unless [`codec`](Self::codec) says otherwise.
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
    keying: Option<Keying>,
    /// Those of the fragment that is open.
    records: Option<RecordsBuilder>,
    webm_header: Vec<u8>,
}

/// What a muxer must store beside an encrypted sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncryptedSample<'a> {
    /// The sample's IV. Under `cbcs` it is the constant IV, which goes in `tenc` and not with the
    /// sample.
    pub iv: Iv,
    /// Its subsample map. It is empty if the sample is protected whole, as audio is.
    pub map: &'a [Subsample],
    /// If the format is WebM, what goes before the sample in its block.
    pub webm_header: &'a [u8],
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
        Ok(Self::assembled(encryptor, protection, description))
    }

    fn assembled(encryptor: Encryptor, protection: Protection, description: Description) -> Self {
        Self {
            encryptor,
            protection,
            description,
            keying: None,
            records: None,
            webm_header: Vec::new(),
        }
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
        if self.keying.is_some() {
            return Err(Error::usage("its track has already given the codec"));
        }

        self.description = Description {
            config: config.to_vec(),
            size: self.description.size,
            ..TrackCodec::from(codec).description()
        };
        require_usable_config(&self.description)?;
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

    /// Follows a sample that stays clear, as in a clear lead: later headers depend on it. In WebM,
    /// its header is one byte of 0.
    pub fn skip(&mut self, mut sample: &[u8]) -> Result<()> {
        if self.records.is_some() {
            return Err(inside_fragment("a sample cannot stay clear"));
        }

        self.encryptor.skip(0, &mut sample).map(drop)
    }

    /// Encrypts the next sample in place. After an error the sample is unchanged.
    pub fn encrypt(&mut self, sample: &mut [u8]) -> Result<EncryptedSample<'_>> {
        limits::SAMPLE_BYTES.check(sample.len() as u64)?;
        let SamplePlan {
            layout,
            iv,
            map,
            cipher,
        } = self.encryptor.plan(0, &mut &*sample)?;

        if let (Some(keying), Some(layout)) = (&self.keying, layout) {
            keying.current.class.check_frames(layout)?;
        }
        if self.keying.as_ref().is_some_and(Keying::is_webm) {
            let form = WholeForm::of(self.description.codec);
            self.webm_header.clear();
            push_header(Some(&iv), map, sample.len(), form, &mut self.webm_header)?;
        }
        if let Some(records) = &mut self.records {
            let stored_iv = &iv.block()[..cipher.protection.iv.stored_len().into()];
            if self.keying.as_ref().is_some_and(Keying::has_saiz) {
                Records::check_for_saiz(stored_iv, map)?;
            }
            records.push(stored_iv, layout.and(Some(map)))?;
        }

        wipe::after_cipher(|| cipher.apply(&iv, map, sample));
        Ok(EncryptedSample {
            iv,
            map,
            webm_header: &self.webm_header,
        })
    }
}

/// These need an encryptor from [`for_track`](Self::for_track), since no other knows its KID.
impl SampleEncryptor {
    /// Encrypts audio or video as the jobs do, with the key that `keys` has for `track`.
    ///
    /// Of the options, it takes `scheme`, `iv`, `iv_size`, `rotate`, `format`, and `aux_info` to
    /// leave out `saiz`. Any other is an error.
    ///
    /// ```
    /// use cenc_pack::{EncryptOptions, KeySet, SampleEncryptor, TrackCodec, TrackId, TrackSpec};
    ///
    /// let keys = KeySet::load("keys-example/single.toml")?;
    /// let track = TrackSpec::new(TrackId(2), TrackCodec::Aac, 48_000);
    /// let mut encryptor = SampleEncryptor::for_track(&track, &keys, &EncryptOptions::default())?;
    ///
    /// // For the sample entry, which is then named `enca`, and for `moov`.
    /// let (sinf, pssh) = (encryptor.sinf(*b"mp4a")?, encryptor.pssh()?);
    ///
    /// encryptor.start_fragment()?;
    /// encryptor.encrypt(&mut [0; 300])?;
    /// encryptor.encrypt(&mut [0; 280])?;
    /// let boxes = encryptor.end_fragment()?;
    ///
    /// // A header of 16 bytes, and two IVs of 8.
    /// assert_eq!(boxes.senc.len(), 32);
    /// # Ok::<(), cenc_pack::Error>(())
    /// ```
    pub fn for_track(track: &TrackSpec, keys: &KeySet, options: &EncryptOptions) -> Result<Self> {
        let (keying, encryptor) = Keying::new(track, keys, options)?;
        let description = keying.track.descriptions[0].clone();
        let keyless = Self::assembled(encryptor, keying.current.protection, description);

        Ok(Self {
            keying: Some(keying),
            ..keyless
        })
    }

    /// Goes on with the key that `keys` has for the track at this decoding time. They may be the
    /// first set again, to rotate by its periods, or a new one. Call it between fragments.
    pub fn change_key(&mut self, keys: &KeySet, time: Duration) -> Result<()> {
        if self.records.is_some() {
            return Err(inside_fragment("the key cannot change"));
        }

        let keying = self.keying.as_mut().ok_or_else(has_no_kid)?;
        keying.change(keys, time, &mut self.encryptor)?;
        self.protection = keying.current.protection;
        Ok(())
    }

    /// The KID of the present key.
    pub fn kid(&self) -> Result<KeyId> {
        Ok(self.keying()?.current.protection.kid)
    }

    /// The `sinf` box for a sample entry that would be named `format` if it were clear. It names
    /// the first key.
    pub fn sinf(&self, format: [u8; 4]) -> Result<Vec<u8>> {
        Ok(self.keying()?.sinf(format))
    }

    /// The `pssh` boxes for the present key, one after the other.
    pub fn pssh(&self) -> Result<&[u8]> {
        Ok(&self.keying()?.current.pssh)
    }

    /// Keeps the IVs and maps of the samples that follow, for [`end_fragment`](Self::end_fragment).
    pub fn start_fragment(&mut self) -> Result<()> {
        if self.keying()?.is_webm() {
            return Err(Error::usage(
                "WebM has its IVs in the frames' headers, and no boxes",
            ));
        }
        if self.records.is_some() {
            return Err(inside_fragment("a fragment cannot start"));
        }

        self.records = Some(RecordsBuilder::default());
        Ok(())
    }

    /// The boxes for the samples since [`start_fragment`](Self::start_fragment).
    pub fn end_fragment(&mut self) -> Result<FragmentBoxes> {
        let Some(records) = self.records.take() else {
            return Err(Error::usage("no fragment has been started"));
        };

        self.keying()?.boxes(&records.finish())
    }

    /// What deserves a look in the keys so far, such as a fixed IV.
    pub fn warnings(&self) -> Result<&[Warning]> {
        Ok(&self.keying()?.warnings)
    }

    fn keying(&self) -> Result<&Keying> {
        self.keying.as_ref().ok_or_else(has_no_kid)
    }
}

fn has_no_kid() -> Error {
    Error::usage("this encryptor was made from a bare key, and so has no KID")
        .advise("Make it for a track, from a key set")
}

/// `what` is that which cannot be done.
fn inside_fragment(what: &str) -> Error {
    Error::usage(format!("{what} inside an encrypted fragment")).advise("End the fragment first")
}

impl fmt::Debug for SampleEncryptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SampleEncryptor")
            .field("scheme", &self.protection.mode.scheme)
            .finish_non_exhaustive()
    }
}
