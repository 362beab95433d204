//! Takes one track through its clear lead and its keys, and has the [`Encryptor`] plan each run.

use std::sync::Arc;
use std::time::Duration;

use super::ivs::IvChoice;
use super::options::EncryptOptions;
use super::run::Run;
use super::setup::Setup;
use crate::codec::{Layout, PayloadBytes, VpConfig};
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::report::TrackReport;
use crate::keys::{KeyEntry, KeyUse};
use crate::media::{Description, OutputFormat, Payload, Track, TrackKind};
use crate::mp4::protection::marking::{EncryptedRun, RunProtection};
use crate::mp4::protection::records::RecordsBuilder;
use crate::protect::{Encryptor, Iv, IvRanges, KeyedCipher, Protection, Scheme};

pub(super) struct TrackProtector<'a> {
    track: Track,
    pub setup: Setup,
    options: Arc<EncryptOptions>,
    log: Log<'a>,
    encryptor: Encryptor,
    ivs: IvChoice,
    /// The key of the latest samples; `None` while they are in the clear lead.
    pub current_key: Option<Arc<KeyEntry>>,
    doubts: Doubts,
}

/// What the frames have shown that deserves a warning.
struct Doubts {
    /// What each `vpcC` states.
    configs: Vec<Option<VpConfig>>,
    size_was_assumed: bool,
    has_wrapped_layer: bool,
    contradiction: Option<String>,
}

impl<'a> TrackProtector<'a> {
    pub fn new(
        track: &Track,
        setup: Setup,
        options: &Arc<EncryptOptions>,
        log: &Log<'a>,
    ) -> Result<Self> {
        let is_webm = options.format == OutputFormat::Webm;
        let stated_config = |own: &Description| VpConfig::of(own).filter(|_| !is_webm);
        let doubts = Doubts {
            configs: track.descriptions.iter().map(stated_config).collect(),
            size_was_assumed: false,
            has_wrapped_layer: false,
            contradiction: None,
        };

        let mut encryptor = Encryptor::new(&track.descriptions);
        if is_webm {
            encryptor.use_webm_rules(track.descriptions[0].codec);
        }

        let protector = Self {
            track: track.clone(),
            ivs: IvChoice::new(options, &setup)?,
            setup,
            options: options.clone(),
            log: log.clone(),
            encryptor,
            current_key: None,
            doubts,
        };
        protector.check_keys()?;
        Ok(protector)
    }

    /// Goes on with other keys. The init segment has stated the scheme.
    pub fn change_setup(&mut self, setup: Setup) -> Result<()> {
        if setup.mode != self.setup.mode {
            let message = format!(
                "the next key is for {}, but the stream has {}",
                setup.mode.scheme,
                self.scheme()
            );
            return Err(Error::new(Code::SchemeMismatch, message).advise("Keep to one scheme"));
        }

        self.setup = setup;
        self.check_keys()
    }

    /// Finds now what would go wrong with a later key.
    fn check_keys(&self) -> Result<()> {
        let schedule = &self.setup.schedule;
        if self.options.rotate.is_some() && schedule.has_one_key_in_all_periods() {
            let message = format!(
                "rotation has no effect on track {}: all its periods have the same key",
                self.track.id
            );
            self.log.warn(Warn::NoRotation, message);
        }

        for key in schedule.all() {
            self.protection(key)?;
            self.warn_of_idle_iv(key);
        }

        self.ivs.warn_if_fixed(&self.setup, &self.log);
        Ok(())
    }

    fn warn_of_idle_iv(&self, key: &KeyEntry) {
        let Some(own) = key.constant_iv else {
            return;
        };

        let message = if self.scheme() != Scheme::Cbcs && key.iv.is_none() {
            "explicitIV has no effect: only cbcs has a constant IV"
        } else if self.options.iv.is_some_and(|asked| asked != own) {
            "the IV in the key file has no effect, since another is asked for"
        } else {
            return;
        };
        self.log.warn(Warn::NoEffect, message);
    }

    pub fn scheme(&self) -> Scheme {
        self.setup.mode.scheme
    }

    pub fn use_of<'k>(&self, key: &'k KeyEntry) -> KeyUse<'k> {
        KeyUse {
            key,
            scheme: self.scheme(),
        }
    }

    pub fn fixed_iv(&self, key: &KeyEntry) -> Option<Iv> {
        self.ivs.fixed(key, self.scheme())
    }

    /// What `tenc`, or a `seig` group, says for `key`.
    pub fn protection(&self, key: &KeyEntry) -> Result<Protection> {
        self.ivs.protection(key, &self.setup)
    }

    /// Plans a run that is not empty. `time` is the decoding time that decides on lead and key.
    pub fn plan(
        &mut self,
        run: &(impl Run + ?Sized),
        time: Duration,
        source: &mut Source<'_>,
        ranges: &mut IvRanges,
        report: &mut TrackReport,
    ) -> Result<RunProtection> {
        // Times may start again, but the lead does not.
        let protection = if time < self.options.clear_lead && self.current_key.is_none() {
            self.pass_over(run, source, report.samples)?;
            RunProtection::ClearLead {
                protected_entries: self.setup.protected_entries,
            }
        } else {
            let cipher = self.take_key(run, time, ranges)?;
            RunProtection::Encrypted(self.plan_samples(run, cipher, source, report)?)
        };

        self.doubts.tell(self.track.id, &self.log);
        Ok(protection)
    }

    /// Follows samples that stay clear, since the headers after them depend on their sizes.
    fn pass_over(
        &mut self,
        run: &(impl Run + ?Sized),
        source: &mut Source<'_>,
        mut number: u64,
    ) -> Result<()> {
        run.for_each(|description, payload| {
            number += 1;
            let layout = self
                .encryptor
                .skip(description, &mut PayloadBytes { payload, source });

            if let Some(layout) =
                layout.map_err(|error| error.in_sample(number).at(payload.offset()))?
            {
                self.doubts.add(description, layout);
            }
            Ok(())
        })
    }

    /// Sets the key for `time`. Fails unless the key periods cover every sample of `run`.
    fn take_key(
        &mut self,
        run: &(impl Run + ?Sized),
        time: Duration,
        ranges: &mut IvRanges,
    ) -> Result<KeyedCipher> {
        // What an edit skips at the start, such as priming samples, makes the end come earlier.
        let last = run
            .times()
            .end()
            .saturating_add_signed(self.track.shift.min(0));
        let has_one_key = self
            .setup
            .schedule
            .check_span(time, self.track.timescale.duration(last))?;

        if !has_one_key && self.track.kind == TrackKind::Video {
            let message = format!(
                "track {}: keys change only between fragments, so some frames keep the key of the \
                 period before theirs",
                self.track.id
            );
            let hint = "Put a key frame and a new fragment at the start of each period";
            self.log.advise(Warn::PeriodsSkipped, message, hint);
        }

        let key = self.setup.schedule.at(time)?;
        self.current_key = Some(key.clone());
        self.encryptor
            .set_key(&key.key, self.protection(key)?, self.fixed_iv(key), ranges)
    }

    fn plan_samples(
        &mut self,
        run: &(impl Run + ?Sized),
        cipher: KeyedCipher,
        source: &mut Source<'_>,
        report: &mut TrackReport,
    ) -> Result<EncryptedRun> {
        let protection = cipher.protection;
        let stored_iv_len = usize::from(protection.iv.stored_len());
        let mut records = RecordsBuilder::with_capacity(run.len());

        let mut plan_one = |description: usize, payload: &Payload, report: &mut TrackReport| {
            let plan = self
                .encryptor
                .plan(description, &mut PayloadBytes { payload, source })?;
            if let Some(layout) = plan.layout {
                self.setup.class.check_frames(layout)?;
                self.doubts.add(description, layout);
            }

            report.count_protected(protection.mode, plan.map, payload.len());
            records.push(
                &plan.iv.block()[..stored_iv_len],
                plan.layout.and(Some(plan.map)),
            )
        };

        let samples_before = report.samples;
        let mut number = samples_before;
        run.for_each(|description, payload| {
            number += 1;
            plan_one(description, payload, report)
                .map_err(|error| error.in_sample(number).at(payload.offset()))
        })?;

        report.add_kid(protection.kid);
        self.check_coverage(report, protection)?;
        Ok(EncryptedRun {
            cipher,
            records: records.finish(),
            names_key: self.setup.schedule.rotates(),
            samples_before,
        })
    }

    fn check_coverage(&self, report: &TrackReport, protection: Protection) -> Result<()> {
        let id = self.track.id;
        let scheme = self.scheme();
        if report.coverage.is_disputed {
            let message = format!(
                "track {id}: {}. Some decryptors will get the end of its samples wrong",
                scheme.dispute()
            );
            self.log.warn(Warn::DisputedTail, message);
        }

        // MP4 often stores uncompressed sound as a sample for each instant, a few bytes long.
        if !self.track.is_uncompressed_audio() {
            return Ok(());
        }
        if report.coverage.exposes_uncompressed_audio() {
            let message = format!(
                "{scheme} encrypts only whole 16-byte blocks, so this uncompressed audio would \
                 stay audible"
            );
            let hint = "Use cenc, compress the audio, or leave the track clear";
            return Err(Error::new(Code::AudioStaysClear, message).advise(hint));
        }

        let iv_bytes = report.protected_samples * u64::from(protection.iv.stored_len());
        if iv_bytes >= report.coverage.bytes {
            let message = format!(
                "track {id}: this uncompressed audio grows to several times its size, since each \
                 of its tiny samples needs an IV, and FFmpeg decrypts it only from fragments"
            );
            self.log
                .advise(Warn::Grows, message, "Compress it, losslessly if need be");
        }
        Ok(())
    }
}

impl Doubts {
    #[inline]
    fn add(&mut self, description: usize, layout: &Layout) {
        self.size_was_assumed |= layout.frames.iter().any(|frame| frame.size_is_assumed);
        self.has_wrapped_layer |= layout.has_wrapped_layer;

        if self.contradiction.is_none()
            && let Some(config) = &self.configs[description]
        {
            self.contradiction = config.contradiction(layout);
        }
    }

    fn tell(&mut self, track: TrackId, log: &Log<'_>) {
        if std::mem::take(&mut self.size_was_assumed) {
            let message = format!(
                "track {track}: the stream starts before its first key frame, so the sample \
                 entry's size stands in for its missing references"
            );
            log.warn(Warn::NoFirstKeyFrame, message);
        }

        if std::mem::take(&mut self.has_wrapped_layer) {
            let message = format!(
                "track {track}: its Dolby Vision enhancement layer stays clear; only the base \
                 layer is encrypted"
            );
            log.warn(Warn::ClearLayer, message);
        }

        if let Some(flaw) = self.contradiction.take() {
            warn_of_kept_config(track, &flaw, log);
        }
    }
}

pub(super) fn warn_of_kept_config(track: TrackId, flaw: &str, log: &Log<'_>) {
    let message = format!("track {track}: {flaw}. It is kept as it is");

    log.advise(
        Warn::CodecConfig,
        message,
        "Fragmenting a file writes a true one",
    );
}
