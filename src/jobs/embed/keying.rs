//! The key that a [`SampleEncryptor`](crate::SampleEncryptor) has from a key set, and the boxes
//! that say so.

use std::collections::HashMap;
use std::time::Duration;

use super::codec::TrackCodec;
use super::track::{TrackSpec, require_usable_config};
use crate::diagnostics::{Error, Log, Result, Unmonitored, Warning};
use crate::id::{FourCc, KeyId};
use crate::jobs::encrypt::{
    EncryptOptions, IvChoice, Measures, Setup, check_secrecy, check_tracks, check_webm_options,
    no_track_to_encrypt, not_for_webm, warn_of_idle_keys,
};
use crate::keys::{KeyEntry, KeySet, KeyUse, SizeClass};
use crate::media::{OutputFormat, Track};
use crate::mp4::protection::aux_info::AuxInfo;
use crate::mp4::protection::records::Records;
use crate::mp4::protection::sinf::Sinf;
use crate::protect::{Encryptor, IvRanges, Key, Protection};

/// What one track's part of a `moof` needs. Each is whole boxes, or empty where there is none to
/// write.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FragmentBoxes {
    /// The IVs and maps, for the `traf`. A `saio` must point at
    /// [`RECORDS_OFFSET`](Self::RECORDS_OFFSET) in it.
    pub senc: Vec<u8>,
    /// Their sizes, for the `traf`. Where this is empty, leave out `saio` too.
    pub saiz: Vec<u8>,
    /// The `sbgp` and `sgpd` that name the key, for the `traf`, where keys change.
    pub seig: Vec<u8>,
    /// What leads players to that key, for the `moof`.
    pub pssh: Vec<u8>,
}

impl FragmentBoxes {
    /// Where the first sample's record is in `senc`.
    pub const RECORDS_OFFSET: usize = 16;
}

pub(super) struct Keying {
    pub track: Track,
    options: EncryptOptions,
    ivs: IvChoice,
    ranges: IvRanges,
    used: HashMap<KeyId, Key>,
    /// What `tenc` says.
    default: Protection,
    pub current: CurrentKey,
    pub warnings: Vec<Warning>,
}

pub(super) struct CurrentKey {
    pub protection: Protection,
    pub class: SizeClass,
    pub pssh: Vec<u8>,
    rotates: bool,
}

impl Keying {
    /// Also gives an encryptor that has the track's first key.
    pub fn new(
        spec: &TrackSpec,
        keys: &KeySet,
        options: &EncryptOptions,
    ) -> Result<(Self, Encryptor)> {
        let track = spec.to_track()?;
        require_usable_config(&track.descriptions[0])?;
        check_options(options)?;

        let mut encryptor = Encryptor::new(&track.descriptions);
        if options.format == OutputFormat::Webm {
            check_webm_options(keys, options)?;
            // The caller's muxer may well write Vorbis.
            check_tracks(
                [&track]
                    .into_iter()
                    .filter(|_| spec.codec != TrackCodec::OtherAudio),
            )?;
            encryptor.use_webm_rules(track.descriptions[0].codec);
        }

        let setup = choose(&track, keys, options)?;
        let ivs = IvChoice::new(options, &setup)?;
        let key = setup.schedule.first();
        let current = CurrentKey::new(key, keys, &setup, &ivs)?;

        let mut keying = Self {
            ranges: TrackSpec::iv_ranges(track.id),
            track,
            options: options.clone(),
            ivs,
            used: HashMap::new(),
            default: current.protection,
            current,
            warnings: Vec::new(),
        };
        keying.gather_warnings(keys, &setup);
        keying.options.scheme = Some(setup.mode.scheme);
        keying.hand_over(key, keying.default, &mut encryptor)?;
        Ok((keying, encryptor))
    }

    /// Gives `encryptor` the key that `keys` has for `time`.
    pub fn change(
        &mut self,
        keys: &KeySet,
        time: Duration,
        encryptor: &mut Encryptor,
    ) -> Result<()> {
        if self.is_webm() {
            return Err(not_for_webm(
                "WebM has one key for a track, so it cannot change",
            ));
        }

        let setup = choose(&self.track, keys, &self.options)?;
        let key = setup.schedule.at(time)?;
        let next = CurrentKey::new(key, keys, &setup, &self.ivs)?;

        self.hand_over(key, next.protection, encryptor)?;
        self.current = next;
        self.gather_warnings(keys, &setup);
        Ok(())
    }

    fn gather_warnings(&mut self, keys: &KeySet, setup: &Setup) {
        let log = Log::new(&Unmonitored);
        warn_of_idle_keys(keys, self.options.format, &log);
        self.ivs.warn_if_fixed(setup, &log);

        for warning in log.warnings() {
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
    }

    /// Whether fragments get a `saiz`.
    pub fn has_saiz(&self) -> bool {
        self.options.aux_info != AuxInfo::Senc
    }

    fn hand_over(
        &mut self,
        key: &KeyEntry,
        protection: Protection,
        encryptor: &mut Encryptor,
    ) -> Result<()> {
        let first_iv = self.ivs.fixed(key, protection.mode.scheme);

        // Players hold a key by its KID, so they would go on with the old one.
        if *self.used.entry(key.kid).or_insert(key.key.clone()) != key.key {
            let error = Error::keys(format!("KID {} is given two different keys", key.kid));
            return Err(error.advise("Give each key a KID of its own"));
        }
        encryptor
            .set_key(&key.key, protection, first_iv, &mut self.ranges)
            .map(drop)
    }

    pub fn is_webm(&self) -> bool {
        self.options.format == OutputFormat::Webm
    }

    pub fn sinf(&self, format: [u8; 4]) -> Vec<u8> {
        Sinf::new(self.default).encode(FourCc(format)).to_bytes()
    }

    pub fn boxes(&self, records: &Records) -> Result<FragmentBoxes> {
        let mut boxes = FragmentBoxes::default();
        if records.len() == 0 {
            return Ok(boxes);
        }

        boxes.senc = records.encode_senc().to_bytes();
        if records.form(self.options.aux_info) != AuxInfo::Senc {
            boxes.saiz = records.encode_saiz(0)?.to_bytes();
        }

        let CurrentKey { protection, .. } = self.current;
        if self.current.rotates || protection != self.default {
            let group = protection.encode_group(records.len());
            boxes.seig = group.map(|node| node.to_bytes()).concat();
            boxes.pssh = self.current.pssh.clone();
        }
        Ok(boxes)
    }
}

impl CurrentKey {
    fn new(key: &KeyEntry, keys: &KeySet, setup: &Setup, ivs: &IvChoice) -> Result<Self> {
        let scheme = setup.mode.scheme;
        let boxes = keys.pssh(&[KeyUse { key, scheme }])?;

        Ok(Self {
            protection: ivs.protection(key, setup)?,
            class: setup.class,
            pssh: boxes.iter().flat_map(|pssh| pssh.to_bytes()).collect(),
            rotates: setup.schedule.rotates(),
        })
    }
}

fn choose(track: &Track, keys: &KeySet, options: &EncryptOptions) -> Result<Setup> {
    check_secrecy(keys, options)?;

    let subject = Measures::default().subject(track);
    Setup::choose(track, subject, keys, options, None)?.ok_or_else(no_track_to_encrypt)
}

fn check_options(options: &EncryptOptions) -> Result<()> {
    options.check()?;

    let is_for_jobs = options.has_clear_lead()
        || options.fragment.is_some()
        || options.init.is_some()
        || options.salvage
        || options.aux_info == AuxInfo::Saio
        || !options.leave_clear.is_empty()
        || !options.drop.is_empty();
    if is_for_jobs {
        let message = "a sample encryptor takes only these options: the scheme, the IV and its \
            size, the length of a key period, the format, and senc with or without saiz";
        return Err(Error::usage(message).advise("The rest is for its caller's muxer to do"));
    }
    Ok(())
}
