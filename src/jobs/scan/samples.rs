//! Looks at one stored sample, in whichever container: decrypts it if it can, and parses it.

use super::visitor::{BlockView, SampleView, Visitor};
use crate::codec::{Fault, PayloadBytes, TrackParser};
use crate::diagnostics::Result;
use crate::io::Source;
use crate::keys::keyring::Keyring;
use crate::media::{Payload, Track, TrackIndex};
use crate::mp4::Timing;
use crate::plan::{Subsample, covered_len};
use crate::protect::{Direction, Iv, Masked, Protection, wipe};

/// What its container says of a sample. The fields are as in [`SampleView`].
pub(super) struct StoredSample<'s> {
    pub track: &'s Track,
    pub track_index: TrackIndex,
    pub description: usize,
    pub number: u64,
    pub offset: u64,
    pub len: usize,
    pub timing: Timing,
    pub is_readable: bool,
    pub protection: Option<(&'s Protection, Iv)>,
    pub map: &'s [Subsample],
    pub block: Option<BlockView<'s>>,
}

pub(super) struct SampleScanner<'k, 'a> {
    keyring: Option<&'k mut Keyring<'a>>,
    /// For each track.
    parsers: Vec<TrackParser>,
    /// The clear bytes of the current sample.
    plain: Vec<u8>,
}

impl<'k, 'a> SampleScanner<'k, 'a> {
    pub fn new(keyring: Option<&'k mut Keyring<'a>>) -> Self {
        Self {
            keyring,
            parsers: Vec::new(),
            plain: Vec::new(),
        }
    }

    pub fn start(&mut self, tracks: &[Track], visitor: &mut impl Visitor) -> Result<()> {
        self.parsers = tracks
            .iter()
            .map(|track| TrackParser::new(&track.descriptions))
            .collect();

        visitor.tracks(tracks)
    }

    #[inline]
    pub fn visit(
        &mut self,
        sample: &StoredSample<'_>,
        source: &mut Source<'_>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let StoredSample {
            track,
            description,
            is_readable,
            protection,
            map,
            ..
        } = *sample;
        let payload = &Payload::stored(sample.offset, sample.len);

        let map_fits = map.is_empty() || covered_len(map) == sample.len as u64;
        let has_plain = match protection {
            Some((protection, iv)) => {
                self.decrypt(protection, &iv, map_fits.then_some(map), payload, source)?
            }
            None if is_readable && visitor.wants_bytes(&track.descriptions[description]) => {
                load(&mut self.plain, payload, source)?;
                true
            }
            None => false,
        };

        let parser = &mut self.parsers[sample.track_index];
        let payload_check = parser.payload_check(description);
        let mut stored = PayloadBytes { payload, source };
        let parsed = match protection {
            _ if !is_readable => Ok(None),
            _ if has_plain => parser.parse(description, &mut &self.plain[..]),
            Some(_) => parser.parse(description, &mut Masked::new(stored, map)),
            None => parser.parse(description, &mut stored),
        };
        let parsed = parsed.map(|layout| layout.is_some());

        let is_damaged_in_clear = match parsed {
            Err(Fault::Unreadable(error)) => return Err(error),
            // Only a look at the clear bytes alone tells damage in them from the work of a wrong
            // key.
            Err(Fault::Damaged(_) | Fault::Unparsed(_)) => {
                let clear_bytes = &mut Masked::new(&self.plain[..], map);
                !has_plain || protection.is_none() || parser.fails_on(description, clear_bytes)
            }
            _ => false,
        };
        let layout = match &parsed {
            Ok(is_parsed) => is_parsed.then_some(Ok(parser.layout())),
            Err(fault) => Some(Err(fault)),
        };

        visitor.sample(&SampleView {
            track,
            track_index: sample.track_index,
            description,
            number: sample.number,
            offset: Some(sample.offset),
            len: sample.len,
            timing: sample.timing,
            is_readable,
            protection,
            map,
            map_fits,
            block: sample.block,
            layout,
            payload_check,
            is_damaged_in_clear,
            plain: has_plain.then_some(&self.plain[..]),
        })
    }

    /// Returns whether it could. `map` is `None` if it does not fit. The keyring is asked in any
    /// case, so that it knows which keys are missing.
    fn decrypt(
        &mut self,
        protection: &Protection,
        iv: &Iv,
        map: Option<&[Subsample]>,
        payload: &Payload,
        source: &mut Source<'_>,
    ) -> Result<bool> {
        let cipher = self
            .keyring
            .as_deref_mut()
            .and_then(|keyring| keyring.get(protection.kid));
        let (Some(cipher), Some(map)) = (cipher, map) else {
            return Ok(false);
        };

        let plain = &mut self.plain;
        load(plain, payload, source)?;
        wipe::after_cipher(|| cipher.apply(Direction::Decrypt, protection.mode, iv, map, plain));
        Ok(true)
    }
}

fn load(bytes: &mut Vec<u8>, payload: &Payload, source: &mut Source<'_>) -> Result<()> {
    bytes.clear();
    bytes.extend_from_slice(payload.bytes(source, 0..payload.len())?);
    Ok(())
}
