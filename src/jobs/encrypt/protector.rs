//! Protects the tracks of one output. It plans each fragment, and says how they are protected; the
//! rewriter or the muxer then writes that.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Duration;

use super::measures::Measures;
use super::options::EncryptOptions;
use super::outcome::no_track_to_encrypt;
use super::run::Run;
use super::segment;
use super::setup::{Setup, check_secrecy};
use super::track::TrackProtector;
use crate::codec::track_codecs;
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::id::{KeyId, TrackId};
use crate::io::Source;
use crate::jobs::report::{Outcome, TrackReport};
use crate::keys::pssh::Pssh;
use crate::keys::signalling::Signalling;
use crate::keys::{KeyEntry, KeySet, KeyTime, KeyUse, PsshKeys, SizeClass, Subject};
use crate::media::{Track, TrackIndex, TrackKind};
use crate::mp4::Node;
use crate::mp4::protection::marking::{MovieProtection, RunProtection};
use crate::protect::IvRanges;

pub(crate) struct Protector<'a> {
    pub keys: Cow<'a, KeySet>,
    options: Arc<EncryptOptions>,
    log: Log<'a>,
    tracks: Vec<Track>,
    /// For each track; `None` where it stays clear.
    protectors: Vec<Option<TrackProtector<'a>>>,
    pub reports: Vec<TrackReport>,
    iv_ranges: IvRanges,
    /// The period of rotation that the last fragment started in.
    period: Option<u128>,
    /// In a live stream, the time that decides on lead and key in place of the samples' own.
    live_time: Option<KeyTime>,
    /// Whether a fragment with protected samples has been planned in full.
    pub has_protected: bool,
    /// How many of the input's tracks are to be encrypted. They may have other outputs.
    pub input_tracks: usize,
}

/// What becomes of the samples of one `moov` or fragment.
pub(crate) struct FragmentPlan {
    /// One for each run that was given.
    pub runs: Vec<RunProtection>,
    /// Under rotation, what leads a player to its keys.
    pub pssh: Vec<Pssh>,
}

impl<'a> Protector<'a> {
    /// Fails if the keys and the options do not go together. It has no tracks yet.
    pub fn new(
        keys: &'a KeySet,
        options: &EncryptOptions,
        log: &Log<'a>,
        iv_ranges: IvRanges,
    ) -> Result<Self> {
        Self::with_keys(Cow::Borrowed(keys), options, log, iv_ranges)
    }

    /// The same with keys that it may own.
    pub fn with_keys(
        keys: Cow<'a, KeySet>,
        options: &EncryptOptions,
        log: &Log<'a>,
        iv_ranges: IvRanges,
    ) -> Result<Self> {
        check_secrecy(&keys, options)?;

        if options.rotate.is_some() && keys.has_own_times() {
            let message = "the length of a key period has no effect: the CPIX document's periods \
                give their own times";
            log.warn(Warn::NoRotation, message);
        } else if options.rotate.is_some() && !keys.has_periods() {
            let hint = "Give each [[keys]] table in the key file a period = 0, 1, 2 and so on, or ask \
                the key server for periods";
            return Err(Error::usage("rotation needs keys to go through").advise(hint));
        }

        Ok(Self {
            keys,
            options: Arc::new(options.clone()),
            log: log.clone(),
            tracks: Vec::new(),
            protectors: Vec::new(),
            reports: Vec::new(),
            iv_ranges,
            period: None,
            live_time: None,
            has_protected: false,
            input_tracks: 0,
        })
    }

    /// Chooses the keys of each track.
    pub fn add_tracks(&mut self, tracks: &[Track], measures: &Measures) -> Result<()> {
        let wanted = tracks.iter().filter(|track| self.options.encrypts(track));
        self.input_tracks = self.input_tracks.max(wanted.count());

        if self.keys.depend_on_bit_rate() && !measures.is_complete && self.options.init.is_none() {
            let message = "the usage rules go by bit rate, which on a stream is that of its start";
            self.log
                .advise(Warn::KeyChoice, message, "A file is measured whole");
        }

        for (index, track) in tracks.iter().enumerate() {
            let protector = self
                .protect(index, track, measures.subject(track))
                .map_err(|error| placed(error, track.id, self.input_tracks))?;

            let mut report = TrackReport::clear(track);
            if let Some(protector) = &protector {
                report.outcome = Outcome::Encrypted;
                report.scheme = Some(protector.scheme());
                report.add_kid(protector.setup.schedule.first().kid);
            }

            self.tracks.push(track.clone());
            self.protectors.push(protector);
            self.reports.push(report);
        }
        Ok(())
    }

    /// For a live stream: makes `time` that of the fragments to come, and chooses their keys.
    pub fn go_to(&mut self, time: KeyTime, measures: &Measures) -> Result<()> {
        self.live_time = Some(time);

        for (track, protector) in self.tracks.iter().zip(&mut self.protectors) {
            let subject = measures.subject(track);
            let setup = Setup::choose(track, subject, &self.keys, &self.options, self.live_time);

            if let (Some(protector), Some(setup)) = (protector, setup?) {
                protector.change_setup(setup)?;
            }
        }
        Ok(())
    }

    /// For a live stream whose key file has changed.
    pub fn replace_keys(&mut self, keys: KeySet) -> Result<()> {
        keys.check_for_encrypting()?;

        self.keys = Cow::Owned(keys);
        Ok(())
    }

    fn protect(
        &self,
        index: TrackIndex,
        track: &Track,
        subject: Subject<'_>,
    ) -> Result<Option<TrackProtector<'a>>> {
        let setup = match &self.options.init {
            Some(init) => segment::setup(
                track,
                &init.movie.traks[index],
                subject,
                &self.keys,
                &self.options,
            )?,
            None => Setup::choose(track, subject, &self.keys, &self.options, self.live_time)?,
        };

        setup
            .map(|setup| TrackProtector::new(track, setup, &self.options, &self.log))
            .transpose()
    }

    /// Fails if every track stays clear.
    pub fn require_work(&self) -> Result<()> {
        if self.protectors.iter().all(Option::is_none) {
            Err(no_track_to_encrypt())
        } else {
            Ok(())
        }
    }

    /// How many of a track's sample entries are protected; `None` if it stays clear.
    pub fn protected_entries(&self, track: TrackIndex) -> Option<usize> {
        Some(self.protectors[track].as_ref()?.setup.protected_entries)
    }

    /// The first KID of a track; `None` if it stays clear.
    pub fn first_kid(&self, track: TrackIndex) -> Option<KeyId> {
        Some(self.protectors[track].as_ref()?.setup.schedule.first().kid)
    }

    /// How large a track's pictures may get.
    pub fn size_class(&self, track: TrackIndex) -> SizeClass {
        self.protectors[track]
            .as_ref()
            .map_or(SizeClass::ANY, |protector| protector.setup.class)
    }

    /// Whether the time of a fragment has a bearing on its protection.
    pub fn depends_on_time(&self) -> bool {
        let rotates = self
            .protectors
            .iter()
            .flatten()
            .any(|protector| protector.setup.schedule.rotates());

        rotates || self.options.has_clear_lead()
    }

    /// Gives the reports the codecs of `tracks`. They are its own, perhaps better described.
    pub fn describe(&mut self, tracks: &[Track]) {
        for (report, track) in self.reports.iter_mut().zip(tracks) {
            report.codecs = track_codecs(track);
        }
    }

    /// Makes the clear `moov` of `tracks` that of an encrypted file.
    pub fn mark(&mut self, moov: &mut Node, tracks: &[Track]) -> Result<()> {
        self.describe(tracks);

        let mut defaults = Vec::new();
        let mut keys = Vec::new();
        for protector in &self.protectors {
            let Some(protector) = protector else {
                defaults.push(None);
                continue;
            };

            let key = protector.setup.schedule.first();
            defaults.push(Some(protector.protection(key)?));
            keys.push(protector.use_of(key));
        }

        let protection = MovieProtection {
            tracks: defaults,
            has_clear_lead: self.options.has_clear_lead(),
            pssh: self.pssh(&keys)?,
        };
        protection.mark(moov, tracks, &self.log)
    }

    /// Warns of boxes that lead to none of `keys`.
    fn pssh(&self, keys: &[KeyUse<'_>]) -> Result<Vec<Pssh>> {
        let boxes = self.keys.pssh(keys)?;
        let named: Vec<PsshKeys> = boxes.iter().map(PsshKeys::of).collect();
        let used = keys.iter().map(|own| own.key.kid).collect();

        for misfit in named.iter().filter_map(|own| own.misfit(&used)) {
            self.log.advise(
                Warn::PsshOtherKey,
                misfit,
                "Get the vendor's box for these keys",
            );
        }
        if let Some(repetition) = PsshKeys::repetition(&named, &used) {
            self.log.advise(Warn::PsshRepeated, repetition, "Give one");
        }
        Ok(boxes)
    }

    /// How the init segment says that a track is protected.
    pub fn initial_signalling(&self, track: TrackIndex) -> Result<Option<Signalling>> {
        let Some(protector) = &self.protectors[track] else {
            return Ok(None);
        };

        self.signalling(protector, protector.setup.schedule.first())
            .map(Some)
    }

    /// The same for the latest fragment; `None` if that is clear.
    pub fn current_signalling(&self, track: TrackIndex) -> Result<Option<Signalling>> {
        let Some(protector) = &self.protectors[track] else {
            return Ok(None);
        };

        protector
            .current_key
            .as_ref()
            .map(|key| self.signalling(protector, key))
            .transpose()
    }

    fn signalling(&self, protector: &TrackProtector<'a>, key: &KeyEntry) -> Result<Signalling> {
        Ok(Signalling {
            protection: protector.protection(key)?,
            has_fixed_iv: protector.fixed_iv(key).is_some(),
            rotates: protector.setup.schedule.rotates(),
            systems: self.keys.signals(&[protector.use_of(key)])?,
        })
    }

    /// Plans the runs of one `moov` or fragment, each with the index of its track.
    pub fn plan<R: Run + ?Sized>(
        &mut self,
        runs: &[(TrackIndex, &R)],
        source: &mut Source<'_>,
    ) -> Result<FragmentPlan> {
        let time = self.switch_time(runs);
        let mut plan = FragmentPlan {
            runs: Vec::new(),
            pssh: Vec::new(),
        };
        let mut keys = Vec::new();

        for &(index, run) in runs {
            let report = &mut self.reports[index];
            let mut protection = RunProtection::Clear;

            if let Some(protector) = &mut self.protectors[index]
                && run.len() > 0
            {
                let planned = protector.plan(run, time, source, &mut self.iv_ranges, report);
                protection =
                    planned.map_err(|error| placed(error, report.id, self.input_tracks))?;
                keys.extend(
                    protector
                        .current_key
                        .clone()
                        .map(|key| (key, protector.scheme())),
                );
            }

            report.count(run.len(), run.byte_count());
            plan.runs.push(protection);
        }

        if plan
            .runs
            .iter()
            .filter_map(RunProtection::encrypted)
            .any(|run| run.names_key)
        {
            self.follow_rotation(time);

            let uses = keys.iter().map(|(key, scheme)| KeyUse {
                key,
                scheme: *scheme,
            });
            plan.pssh = self.pssh(&uses.collect::<Vec<_>>())?;
        }
        self.has_protected |= !keys.is_empty();
        Ok(plan)
    }

    /// The run whose time decides on lead and key for all of one fragment: its video, if it has
    /// any.
    pub fn deciding_run<'r, R: Run + ?Sized>(
        &self,
        runs: &[(TrackIndex, &'r R)],
    ) -> Option<(TrackIndex, &'r R)> {
        let encrypted = runs
            .iter()
            .copied()
            .filter(|&(index, run)| run.len() > 0 && self.protectors[index].is_some());

        encrypted.min_by_key(|&(index, _)| self.tracks[index].kind != TrackKind::Video)
    }

    fn switch_time<R: Run + ?Sized>(&self, runs: &[(TrackIndex, &R)]) -> Duration {
        if let Some(time) = self.live_time {
            return time.since_start;
        }

        match self.deciding_run(runs) {
            Some((index, run)) => self.tracks[index].timescale.duration(*run.times().start()),
            None => Duration::ZERO,
        }
    }

    fn follow_rotation(&mut self, time: Duration) {
        let period = self.keys.rotation_period(self.options.rotate, time);

        if let (Some(before), Some(now)) = (self.period, period)
            && now.saturating_sub(before) > 1
        {
            let message = "keys change only between fragments, and some are longer than a key \
                period, so periods are skipped";
            self.log.advise(
                Warn::PeriodsSkipped,
                message,
                "Use shorter fragments or a longer period",
            );
        }
        self.period = period;
    }
}

fn placed(error: Error, track: TrackId, input_tracks: usize) -> Error {
    match input_tracks {
        1 => error.in_track(track).of_only_track(),
        _ => error.in_track(track),
    }
}
