//! The one per-sample core: parse, plan, take an IV, and apply the cipher.
//!
//! A container that stores IVs and maps before the samples plans a run of them first, and applies
//! the cipher as it copies them.

use std::sync::Arc;

use super::cipher::{Direction, SampleCipher};
use super::iv::Iv;
use super::iv_sequence::{IvRanges, IvSequences};
use super::key::Key;
use super::parameters::{IvKind, Protection};
use crate::codec::{Fault, Layout, SampleBytes, TrackParser, is_parsed, unsupported_codec};
use crate::diagnostics::{Error, Result};
use crate::media::{Codec, Description, Track, TrackKind};
use crate::plan::{Subsample, plan_to};

/// Whether the samples of `track` get subsample maps. Audio and VC-1 are encrypted whole, and video
/// that cannot be parsed not at all, since its headers must stay clear.
pub(crate) fn has_maps(track: &Track) -> Result<bool> {
    let descriptions = &track.descriptions[..];
    let is_whole = |description: &Description| description.codec == Codec::Vc1;

    if track.kind != TrackKind::Video || descriptions.iter().all(is_whole) {
        return Ok(false);
    }
    if is_parsed(descriptions) {
        return Ok(true);
    }

    let unknown = descriptions
        .iter()
        .find(|&one| !is_whole(one) && !is_parsed(std::slice::from_ref(one)));
    let message = match unknown {
        Some(description) => format!(
            "the video codec '{}'{} cannot be encrypted; VP9, H.264, HEVC, AV1, VP8 and VC-1 can",
            description.name,
            familiar_name(description)
        ),
        None => "the track mixes VC-1 with a codec that is encrypted in another way".into(),
    };
    Err(unsupported_codec(message))
}

fn familiar_name(description: &Description) -> &'static str {
    match &description.name.0 {
        b"vvc1" | b"vvi1" => " (VVC)",
        b"lhv1" | b"lhe1" => " (layered HEVC)",
        b"mp4v" => " (MPEG-4 Visual or MPEG-2)",
        b"s263" | b"h263" => " (H.263)",
        b"apch" | b"apcn" | b"apcs" | b"apco" | b"ap4h" | b"ap4x" => " (ProRes)",
        b"jpeg" | b"mjpa" => " (JPEG)",
        b"vp10" => " (VP10, which never shipped)",
        _ => "",
    }
}

/// Encrypts the samples of one track. It gets every sample, in decoding order.
pub(crate) struct Encryptor {
    parser: TrackParser,
    map: Vec<Subsample>,
    /// `None` until the first key is set.
    cipher: Option<KeyedCipher>,
    ivs: IvSequences,
    /// Whether samples are encrypted whole, though they are parsed.
    is_whole: bool,
}

/// A key with its parameters: all that it takes to encrypt a planned sample.
#[derive(Clone)]
pub(crate) struct KeyedCipher {
    cipher: Arc<SampleCipher>,
    pub protection: Protection,
}

/// How one sample is to be encrypted.
pub(crate) struct SamplePlan<'a> {
    /// `None` where the codec is not parsed.
    pub layout: Option<&'a Layout>,
    pub iv: Iv,
    /// Empty if the sample is protected whole.
    pub map: &'a [Subsample],
    pub cipher: &'a KeyedCipher,
}

impl Encryptor {
    pub fn new(descriptions: &Arc<[Description]>) -> Self {
        Self {
            parser: TrackParser::new(descriptions),
            map: Vec::new(),
            cipher: None,
            ivs: IvSequences::default(),
            is_whole: false,
        }
    }

    /// Follows WebM's rules where they are not MP4's: VP8 is encrypted whole, and the random IVs of
    /// Opus have a fixed first byte.
    pub fn use_webm_rules(&mut self, codec: Codec) {
        self.is_whole = codec == Codec::Vp8;
        self.ivs.first_byte = (codec == Codec::Opus).then_some(Iv::OPUS_START);
    }

    /// Forgets earlier frames, and takes other descriptions.
    pub fn describe(&mut self, descriptions: &Arc<[Description]>) {
        self.parser = TrackParser::new(descriptions);
    }

    /// Puts the samples that follow under `key`. Their own IVs count on from `first_iv`, or from a
    /// random one, and go on where they were if an earlier key started there too.
    pub fn set_key(
        &mut self,
        key: &Key,
        protection: Protection,
        first_iv: Option<Iv>,
        ranges: &mut IvRanges,
    ) -> Result<KeyedCipher> {
        if let IvKind::PerSample(len) = protection.iv {
            self.ivs.select(first_iv, len, ranges)?;
        }

        let cipher = match self.cipher.take() {
            Some(current) if current.protection.kid == protection.kid => current.cipher,
            _ => Arc::new(SampleCipher::new(key)),
        };
        Ok(self
            .cipher
            .insert(KeyedCipher { cipher, protection })
            .clone())
    }

    /// Follows a sample that stays clear, since later headers depend on it.
    pub fn skip(
        &mut self,
        description: usize,
        sample: &mut dyn SampleBytes,
    ) -> Result<Option<&Layout>> {
        parse(&mut self.parser, self.is_whole, description, sample)
    }

    /// Gives the next sample its map and IV. Only its headers are read.
    #[inline]
    pub fn plan(
        &mut self,
        description: usize,
        sample: &mut dyn SampleBytes,
    ) -> Result<SamplePlan<'_>> {
        let cipher = self
            .cipher
            .as_ref()
            .ok_or_else(|| Error::usage("no key has been set"))?;
        let layout = parse(&mut self.parser, self.is_whole, description, sample)?;

        let protected_len = match layout.filter(|_| !self.is_whole) {
            Some(layout) => {
                plan_to(
                    cipher.protection.mode.scheme.extent(),
                    layout,
                    &mut self.map,
                );
                self.map.iter().map(|entry| entry.protected as usize).sum()
            }
            None => {
                self.map.clear();
                sample.len()
            }
        };

        let iv = match cipher.protection.iv {
            IvKind::Constant(iv) => iv,
            _ => self.ivs.take(protected_len),
        };
        Ok(SamplePlan {
            layout,
            iv,
            map: &self.map,
            cipher,
        })
    }
}

/// Damage is no obstacle to encrypting a sample whole.
#[inline]
fn parse<'p>(
    parser: &'p mut TrackParser,
    is_whole: bool,
    description: usize,
    sample: &mut dyn SampleBytes,
) -> Result<Option<&'p Layout>> {
    match parser.parse(description, sample) {
        Err(Fault::Damaged(_)) if is_whole => Ok(None),
        parsed => Ok(parsed?),
    }
}

impl KeyedCipher {
    pub fn new(key: &Key, protection: Protection) -> Self {
        Self {
            cipher: Arc::new(SampleCipher::new(key)),
            protection,
        }
    }

    /// Encrypts a planned sample in place. Callers run a row of these within
    /// [`after_cipher`](super::wipe::after_cipher).
    #[inline]
    pub fn apply(&self, iv: &Iv, map: &[Subsample], sample: &mut [u8]) {
        self.cipher
            .apply(Direction::Encrypt, self.protection.mode, iv, map, sample);
    }
}
