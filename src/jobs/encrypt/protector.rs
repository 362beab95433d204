//! The rewriter's transform for encrypting: marks the sample entries, plans each table and applies the cipher.

use std::collections::HashMap;
use std::time::Duration;

use super::options::EncryptOptions;
use super::pictures::Pictures;
use super::setup;
use super::track::{Lanes, TableJob, TablePlan, TrackEncryptor};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::io::Source;
use crate::jobs::report::{FileLayout, Outcome, Report, Shape, TrackReport};
use crate::keys::{KeyEntry, KeySet, SizeClass};
use crate::media::{TrackKind, Tracks};
use crate::mp4::protection::pssh::Pssh;
use crate::mp4::protection::sinf::Sinf;
use crate::mp4::rewrite::Transform;
use crate::mp4::tables::traf;
use crate::mp4::{Batch, Movie, Node, Sample, SampleTable, describe_unlisted};
use crate::plan::Subsample;
use crate::protect::{Direction, Iv, Protection, Scheme};

const NO_TRACK: &str = "nothing would be encrypted: there is no audio or video track, or --leave-clear and --drop name them all";

pub(crate) struct Protector<'a> {
    keys: &'a KeySet,
    options: &'a EncryptOptions,
    log: &'a Log<'a>,
    lanes: Lanes,
    /// To be set before the first movie comes, if frames are known.
    pub pictures: Pictures,
    /// Whether a batch with protected samples has been planned in full.
    pub has_protected: bool,
    /// For each track of the movie; `None` where it stays clear.
    tracks: Vec<Option<TrackEncryptor<'a>>>,
    reports: Vec<TrackReport>,
    shape: Shape,
    unlisted_bytes: u64,
    /// The key period of the last fragment.
    period: Option<u128>,
    map: Vec<Subsample>,
}

impl<'a> Protector<'a> {
    /// Under a fixed IV, its tracks take the ranges from `first_lane` on.
    pub fn new(
        keys: &'a KeySet,
        options: &'a EncryptOptions,
        log: &'a Log<'a>,
        first_lane: u32,
    ) -> Result<Self> {
        keys.check_for_encrypting()?;
        if options
            .iv
            .is_some_and(|iv| keys.appears_in(&iv.to_string()))
        {
            return Err(
                Error::new(Code::KeyInOutput, "the fixed IV is the same as a key")
                    .advise("The IV is written to the output unencrypted, so choose another"),
            );
        }
        if options.rotate.is_some() && keys.has_own_times() {
            log.warn(
                Warn::NoRotation,
                "--rotate has no effect: the CPIX document's key periods give their own times",
            );
        } else if options.rotate.is_some() && !keys.has_periods() {
            return Err(Error::usage("rotation needs keys to go through")
                .advise("Give each [[keys]] table in the key file a period = 0, 1, 2 and so on"));
        }
        let lanes = Lanes {
            first: first_lane,
            taken: HashMap::new(),
        };
        let mut this = Self {
            keys,
            options,
            log,
            lanes,
            pictures: Pictures::default(),
            has_protected: false,
            tracks: Vec::new(),
            reports: Vec::new(),
            shape: Shape::default(),
            unlisted_bytes: 0,
            period: None,
            map: Vec::new(),
        };
        if let Some(init) = &options.init {
            setup::check_init(init).map_err(|error| error.in_file(&init.name))?;
            this.start(&init.movie)?;
        }
        Ok(this)
    }

    fn start(&mut self, movie: &Movie) -> Result<()> {
        Tracks::check_present(&self.options.leave_clear, "leave clear", &movie.ids())?;
        self.set_up_tracks(movie)?;
        self.require_work()
    }

    /// Starts on a newly made movie, whose `moov` does not pass through the rewriter.
    pub fn start_new(&mut self, movie: &Movie) -> Result<()> {
        self.shape.layout = FileLayout::InitSegment;
        self.set_up_tracks(movie)
    }

    fn set_up_tracks(&mut self, movie: &Movie) -> Result<()> {
        for track in &movie.tracks {
            let setup =
                setup::for_track(track, self.pictures.subject(track), self.keys, self.options);
            let encryptor = setup.and_then(|setup| {
                setup
                    .map(|setup| TrackEncryptor::new(track, setup, self.options, self.log))
                    .transpose()
            });
            let encryptor = encryptor.map_err(|error| error.in_track(track.id))?;
            let mut report = TrackReport::clear(track);
            if let Some(encryptor) = &encryptor {
                (report.outcome, report.scheme) =
                    (Outcome::Encrypted, Some(encryptor.setup.scheme));
                report.add_kid(encryptor.setup.cycle.first().kid);
            }
            self.tracks.push(encryptor);
            self.reports.push(report);
        }
        Ok(())
    }

    /// Fails if every track stays clear.
    pub fn require_work(&self) -> Result<()> {
        if self.tracks.iter().all(Option::is_none) {
            Err(Error::usage(NO_TRACK))
        } else {
            Ok(())
        }
    }

    /// Makes `moov`, which `movie` was parsed from, that of an encrypted file.
    pub fn mark(&mut self, moov: &mut Node, movie: &Movie) -> Result<()> {
        let mut keys = Vec::new();
        for ((track, encryptor), report) in
            movie.tracks.iter().zip(&self.tracks).zip(&mut self.reports)
        {
            report.codecs = track.codecs();
            let Some(encryptor) = encryptor else { continue };
            let key = encryptor.setup.cycle.first();

            let sinf = Sinf::new(encryptor.protection(key)?);
            let stsd = moov.children[track.child].require_mut("mdia/minf/stbl/stsd")?;
            stsd.children = track
                .entries
                .iter()
                .map(|entry| entry.protected(track.kind, &sinf))
                .collect();
            // Firefox fails on a clear seig group, so a clear lead has sample entries of its own.
            if !self.options.clear_lead.is_zero() {
                stsd.children
                    .extend(track.entries.iter().map(|entry| entry.node.clone()));
                stsd.overwrite(4, &(stsd.children.len() as u32).to_be_bytes());
            }
            keys.push((key, encryptor.setup.scheme));
        }
        if moov.children.iter().any(Pssh::is) {
            self.log.warn(
                Warn::ForeignPssh,
                "the clear input has pssh boxes of its own. They are kept, and may lead players to the wrong keys",
            );
        }
        self.add_pssh(moov, &keys)
    }

    fn add_pssh(&self, header: &mut Node, keys: &[(&KeyEntry, Scheme)]) -> Result<()> {
        if let Some(&(_, scheme)) = keys.first() {
            let keys: Vec<_> = keys.iter().map(|key| key.0).collect();
            self.keys
                .pssh(&keys, scheme)?
                .iter()
                .for_each(|pssh| header.push(pssh.encode()));
        }
        Ok(())
    }

    /// How large the pictures of the track with this index may get.
    pub fn size_class(&self, track: usize) -> SizeClass {
        self.tracks[track]
            .as_ref()
            .map_or(SizeClass::ANY, |encryptor| encryptor.setup.class)
    }

    /// How the init segment says that the first track is protected, with its `pssh` boxes.
    pub fn initial_signalling(&self) -> Result<Option<(Protection, Vec<Pssh>)>> {
        self.signalling(|encryptor| Some(encryptor.setup.cycle.first()))
    }

    /// The same for the latest fragment; `None` if that is clear.
    pub fn current_signalling(&self) -> Result<Option<(Protection, Vec<Pssh>)>> {
        self.signalling(TrackEncryptor::current_key)
    }

    fn signalling(
        &self,
        key: fn(&TrackEncryptor<'a>) -> Option<&'a KeyEntry>,
    ) -> Result<Option<(Protection, Vec<Pssh>)>> {
        let Some(encryptor) = &self.tracks[0] else {
            return Ok(None);
        };
        let Some(key) = key(encryptor) else {
            return Ok(None);
        };
        Ok(Some((
            encryptor.protection(key)?,
            self.keys.pssh(&[key], encryptor.setup.scheme)?,
        )))
    }

    /// The time that decides on lead and key for all the tracks of one `moof`: that of its video, if it has any.
    fn switch_time(&self, movie: &Movie, tables: &[SampleTable]) -> Result<Duration> {
        let encrypted = tables
            .iter()
            .filter(|table| table.len() > 0 && self.tracks[table.track].is_some());
        let Some(table) =
            encrypted.min_by_key(|table| movie.tracks[table.track].kind != TrackKind::Video)
        else {
            return Ok(Duration::ZERO);
        };
        let keys_change = !self.options.clear_lead.is_zero()
            || self
                .tracks
                .iter()
                .flatten()
                .any(|track| track.setup.cycle.rotates());
        if keys_change && self.options.init.is_some() && !table.has_tfdt {
            return Err(
                Error::usage("the segment has no tfdt box, so its time is unknown")
                    .advise("A clear lead or rotation needs the whole stream in one run"),
            );
        }
        Ok(movie.tracks[table.track].time(table.decode_time))
    }

    /// Plans the tables of one `moov` or `moof`.
    fn plan_header(
        &mut self,
        movie: &Movie,
        header: &mut Node,
        tables: &[SampleTable],
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        let time = self.switch_time(movie, tables)?;
        let (mut plans, mut keys, mut rotates) = (Vec::new(), Vec::new(), false);
        for table in tables {
            let (track, report) = (&movie.tracks[table.track], &mut self.reports[table.track]);
            report.count(&table.sizes);
            let Some(encryptor) = self.tracks[table.track]
                .as_mut()
                .filter(|_| table.len() > 0)
            else {
                plans.push(None);
                continue;
            };
            if table.has_implied_sizes {
                return Err(Error::new(
                    Code::ImpliedSizes,
                    "this QuickTime audio lists no true sample sizes, which a decryptor would need",
                )
                .advise("Fragment the file, which writes them, or leave the track clear")
                .in_track(track.id));
            }
            if table
                .runs
                .iter()
                .any(|run| run.entry as usize >= encryptor.setup.entries)
            {
                return Err(Error::usage(
                    "the segment is part of a clear lead, so it has been through encryption already",
                )
                .in_track(track.id));
            }
            // Times may start again, but the lead does not.
            if time < self.options.clear_lead && encryptor.current_key().is_none() {
                encryptor.pass_over(track, table, source, self.log)?;
                traf::use_clear_copy(
                    table.container_mut(header)?,
                    table.runs[0].entry + 1 + encryptor.setup.entries as u32,
                );
                plans.push(None);
                continue;
            }
            let job = TableJob {
                track,
                table,
                time,
                source,
                log: self.log,
            };
            let (key, plan) = encryptor
                .plan(job, &mut self.lanes, report)
                .map_err(|error| error.in_track(track.id))?;
            if encryptor.setup.cycle.rotates() {
                let container = table.container_mut(header)?;
                plan.protection
                    .encode_group(table.len())
                    .into_iter()
                    .for_each(|node| container.push(node));
                rotates = true;
            }
            keys.push((key, encryptor.setup.scheme));
            plans.push(Some(plan));
        }
        if rotates {
            let period = self
                .options
                .rotate
                .filter(|_| !self.keys.has_own_times())
                .map(|rotate| time.as_nanos() / rotate.as_nanos());
            if period
                .zip(std::mem::replace(&mut self.period, period))
                .is_some_and(|(now, before)| now.saturating_sub(before) > 1)
            {
                self.log.warn(Warn::PeriodsSkipped, "keys change only between fragments, and some are longer than --rotate, so periods are skipped. Use shorter fragments or a longer period");
            }
            self.add_pssh(header, &keys)?;
        }
        Ok(plans)
    }

    pub fn into_track_reports(self) -> Vec<TrackReport> {
        self.reports
    }

    /// The report, unless the run has protected nothing.
    pub fn finish(self, output_bytes: u64) -> Result<Report> {
        let Shape { layout, fragments } = self.shape;
        // A lone segment may well lie within the lead, or hold only frames too short to protect.
        let is_part = matches!(layout, FileLayout::InitSegment | FileLayout::MediaSegment);
        if layout == FileLayout::MediaSegment && fragments == 0 {
            return Err(
                Error::invalid("there is no moof box, so this is not a media segment")
                    .advise("The file may be truncated"),
            );
        }
        if is_part {
            warn_of_clear_audio(self.reports.iter(), self.log);
        } else {
            require_protection(self.reports.iter(), self.options, self.log)?;
        }
        if let Some(what) = describe_unlisted(self.unlisted_bytes) {
            self.log.warn(
                Warn::UnlistedMedia,
                format!(
                    "{what}; they are copied as they are, not encrypted. --fragment leaves them out"
                ),
            );
        }

        let unlisted_bytes = self.unlisted_bytes;
        Ok(Report {
            layout,
            fragments,
            output_bytes,
            unlisted_bytes,
            tracks: self.reports,
            rtp: None,
            warnings: self.log.texts(),
            warning_details: self.log.warnings(),
        })
    }
}

/// Fails if a whole run has protected nothing, and warns of each track that should have been but was not.
pub(crate) fn require_protection<'r>(
    tracks: impl Iterator<Item = &'r TrackReport> + Clone,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<()> {
    let wanted = tracks.filter(|track| track.outcome == Outcome::Encrypted);
    if wanted.clone().all(|track| track.protected_bytes == 0) {
        let is_all_lead = !options.clear_lead.is_zero()
            && wanted.clone().any(|track| track.samples > 0)
            && wanted.clone().all(|track| track.protected_samples == 0);
        return Err(Error::usage(match wanted.count() {
            0 => NO_TRACK,
            _ if is_all_lead => {
                "--clear-lead covers the whole input, so nothing would be encrypted. Use a shorter lead or shorter fragments"
            }
            _ => {
                "nothing would be encrypted: the audio and video tracks have no samples, or none with 16 bytes after its headers"
            }
        }));
    }
    if options.rotate.is_some()
        && !log.has_warned(Warn::NoRotation)
        && wanted.clone().all(|track| track.kids.len() < 2)
    {
        log.warn(
            Warn::NoRotation,
            "--rotate changed no key: no fragment starts in a period with another one",
        );
    }
    if !options.clear_lead.is_zero()
        && wanted
            .clone()
            .all(|track| track.protected_samples == track.samples)
    {
        log.warn(Warn::NoEffect, "--clear-lead left nothing clear: it counts from decoding time 0, and the input starts later than the lead ends");
    }
    for track in wanted
        .clone()
        .filter(|track| track.samples > 0 && track.protected_bytes == 0)
    {
        log.warn(
            Warn::MostlyClear,
            format!(
                "track {}: none of its bytes is encrypted; its samples are too short or all in the clear lead",
                track.id
            ),
        );
    }
    warn_of_clear_audio(wanted.filter(|track| track.protected_bytes > 0), log);
    Ok(())
}

fn warn_of_clear_audio<'r>(tracks: impl Iterator<Item = &'r TrackReport>, log: &Log<'_>) {
    for track in
        tracks.filter(|track| track.kind == TrackKind::Audio && track.coverage.is_mostly_clear())
    {
        log.warn(Warn::MostlyClear, format!(
            "track {}: {} of its {} bytes stay clear, since the scheme encrypts only whole 16-byte blocks and its samples are short. cenc encrypts every byte",
            track.id,
            grouped(track.coverage.left_clear()),
            grouped(track.coverage.bytes)
        ));
    }
}

impl Transform for Protector<'_> {
    type Plan = TablePlan;

    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        batch.require_clear()?;
        self.shape.add(batch);
        self.unlisted_bytes += batch.unlisted_bytes();
        let mut plans = Vec::new();
        let mut tables = &batch.tables[..];
        for (index, header) in batch.headers.iter_mut().enumerate() {
            if header.node.is(b"moov") {
                self.start(&batch.movie)?;
                self.mark(&mut header.node, &batch.movie)?;
            } else if self
                .options
                .init
                .as_ref()
                .is_some_and(|init| init.forbids_default_base)
                && !traf::is_addressed_from_moof(&header.node)
            {
                self.log.warn(Warn::Brands, "the segment is now addressed from its moof, which the init segment's brands predate. Players accept that; validators may not");
            }
            let own;
            (own, tables) = tables.split_at(tables.partition_point(|table| table.header == index));
            plans.extend(self.plan_header(&batch.movie, &mut header.node, own, source)?);
        }
        self.has_protected |= plans.iter().any(Option::is_some);
        Ok(plans)
    }

    #[inline]
    fn apply(&mut self, plan: &TablePlan, sample: &Sample, bytes: &mut [u8]) -> Result<()> {
        let own = plan
            .records
            .read(sample.index, plan.protection.iv_len, &mut self.map);
        let iv = plan
            .protection
            .constant_iv
            .or_else(|| Iv::new(own))
            .ok_or_else(|| Error::invalid("the sample has no IV"))?;
        plan.cipher.apply(
            Direction::Encrypt,
            plan.protection.mode,
            &iv,
            &self.map,
            bytes,
        );
        Ok(())
    }
}
