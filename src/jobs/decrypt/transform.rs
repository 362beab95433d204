//! The rewriter's transform for decrypting.

use std::ops::Range;

use super::boxes;
use super::judge::KeyJudge;
use super::options::DecryptOptions;
use super::outcome::{cannot_decrypt, not_encrypted, warn_of_disputed_tails};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Error, Log, Result, Warn};
use crate::io::Source;
use crate::jobs::report::{LayoutTally, Outcome, Report, TrackReport};
use crate::keys::KeySet;
use crate::keys::keyring::Keyring;
use crate::media::TrackIndex;
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::rewrite::{Plan, Transform};
use crate::mp4::{Batch, Movie, Reader, Sample, SampleTable};
use crate::plan::{Subsample, covered_len};
use crate::protect::evidence::Decrypted;
use crate::protect::{Direction, Mode, Tail};

pub(super) struct TablePlan {
    track: TrackIndex,
    encryption: Encryption,
}

impl Plan for TablePlan {
    fn obsolete(&self) -> &[Range<u64>] {
        self.encryption.record_bytes()
    }
}

pub(super) struct Decrypting<'a> {
    keyring: Keyring<'a>,
    options: &'a DecryptOptions,
    log: &'a Log<'a>,
    tracks: Vec<TrackState>,
    judge: KeyJudge,
    tally: LayoutTally,
    unlisted_bytes: u64,
    /// Room for the map of one sample.
    map: Vec<Subsample>,
}

struct TrackState {
    report: TrackReport,
    kept_entries: usize,
}

impl<'a> Decrypting<'a> {
    pub fn new(keys: &'a KeySet, options: &'a DecryptOptions, log: &'a Log<'a>) -> Result<Self> {
        let mut decrypting = Self {
            keyring: Keyring::new(keys),
            options,
            log,
            tracks: Vec::new(),
            judge: KeyJudge::new(options.force),
            tally: LayoutTally::default(),
            unlisted_bytes: 0,
            map: Vec::new(),
        };

        if let Some(init) = &options.init {
            decrypting
                .start(&init.movie, &[])
                .map_err(|error| error.in_file(&init.name))?;
        }
        Ok(decrypting)
    }

    /// `tables` starts with those of `moov`, unless that is in an init segment.
    fn start(&mut self, movie: &Movie, tables: &[SampleTable]) -> Result<()> {
        if !movie.is_encrypted() {
            return Err(not_encrypted());
        }

        for (index, (track, trak)) in movie.tracks.iter().zip(&movie.traks).enumerate() {
            let mut report = TrackReport::clear(track);
            for sinf in trak.entries.iter().filter_map(|entry| entry.sinf.as_ref()) {
                let sinf = sinf
                    .as_ref()
                    .map_err(|why| cannot_decrypt(why).in_track(track.id))?;
                report.outcome = Outcome::Decrypted;
                report.scheme = Some(sinf.default.mode.scheme);
            }

            self.judge.add_track(track);
            self.tracks.push(TrackState {
                report,
                kept_entries: boxes::kept_entries(trak, tables.get(index)),
            });
        }
        Ok(())
    }

    fn plan(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        source: &mut Source<'_>,
    ) -> Result<Option<TablePlan>> {
        let report = &mut self.tracks[table.track].report;
        report.count(table.len(), table.payload_len());
        if !batch.movie.traks[table.track].is_encrypted() {
            return Ok(None);
        }

        let encryption = Encryption::read(batch, table, source)?;
        if let Some((_, why)) = encryption.flaws.first() {
            if !encryption.is_usable {
                return Err(cannot_decrypt(why).in_track(report.id).at(batch.start));
            }

            let message = format!(
                "track {}: the boxes with its IVs are faulty, so the form that is whole is used",
                report.id
            );
            self.log
                .advise(Warn::FaultyRecords, message, "Verifying it tells more");
        }

        let record_bytes = batch.media_bytes_in(encryption.record_bytes());
        self.unlisted_bytes = self.unlisted_bytes.saturating_sub(record_bytes);
        for protection in encryption.protected() {
            self.keyring.get(protection.kid);
            report.add_kid(protection.kid);
        }
        Ok(Some(TablePlan {
            track: table.track,
            encryption,
        }))
    }

    fn strip(&self, batch: &mut Batch) -> Result<()> {
        for table in &batch.tables {
            let trak = &batch.movie.traks[table.track];
            if trak.is_encrypted() {
                let header = &mut batch.headers[table.header].node;
                boxes::strip_table(header, table, trak, self.tracks[table.track].kept_entries)?;
            }
        }

        for header in &mut batch.headers {
            boxes::strip_pssh(&mut header.node);
        }
        Ok(())
    }

    /// After a failure: if keys are missing, the error that lists all those the input needs. A file
    /// is read to its end for that, since later fragments may use others.
    pub fn all_missing_keys(
        &mut self,
        reader: &mut Reader,
        source: &mut Source<'_>,
    ) -> Option<Error> {
        self.keyring.missing()?;

        while !source.is_stream()
            && let Ok(Some(batch)) = reader.next(source)
        {
            for table in &batch.tables {
                let Ok(encryption) = Encryption::read(&batch, table, source) else {
                    continue;
                };
                for protection in encryption.protected() {
                    self.keyring.get(protection.kid);
                }
            }
        }
        self.keyring.missing()
    }

    pub fn finish(self, output_bytes: u64) -> Result<Report> {
        self.tally.require_content()?;
        self.judge.finish(self.log)?;

        let tracks: Vec<TrackReport> = self.tracks.into_iter().map(|track| track.report).collect();
        warn_of_disputed_tails(&tracks, self.options, self.log);

        let mut report = Report::new(self.tally, output_bytes, tracks, self.log);
        report.unlisted_bytes = self.unlisted_bytes;
        Ok(report)
    }
}

impl Transform for Decrypting<'_> {
    type Plan = TablePlan;

    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        self.tally.add(batch);
        self.unlisted_bytes += batch.unlisted_bytes();
        if batch.moov().is_some() {
            self.start(&batch.movie, &batch.tables)?;
        }

        let mut plans = Vec::new();
        for table in &batch.tables {
            plans.push(self.plan(batch, table, source)?);
        }
        if let Some(error) = self.keyring.missing() {
            return Err(error);
        }

        self.strip(batch)?;
        Ok(plans)
    }

    fn apply(&mut self, plan: &TablePlan, sample: &Sample, bytes: &mut [u8]) -> Result<()> {
        let Some((protection, iv)) = plan.encryption.sample(sample.index, &mut self.map) else {
            self.judge.follow_clear(plan.track, sample.entry, bytes);
            return Ok(());
        };
        check_map(&self.map, bytes.len())?;

        let cipher = self
            .keyring
            .get(protection.kid)
            .ok_or_else(|| cannot_decrypt("its key is missing"))?;
        let tail = if self.options.alt_tail {
            Tail::Alternative
        } else {
            Tail::Usual
        };
        let mode = Mode {
            tail,
            ..protection.mode
        };
        cipher.apply(Direction::Decrypt, mode, &iv, &self.map, bytes);
        self.tracks[plan.track]
            .report
            .count_protected(mode, &self.map, bytes.len());

        let decrypted = Decrypted {
            bytes,
            mode,
            map: &self.map,
        };
        self.judge
            .weigh(plan.track, sample.entry, protection.kid, &decrypted)
    }
}

fn check_map(map: &[Subsample], sample_len: usize) -> Result<()> {
    let covered = covered_len(map);
    if map.is_empty() || covered == sample_len as u64 {
        return Ok(());
    }

    Err(cannot_decrypt(&format!(
        "its subsample map covers {} bytes, but it has {}",
        grouped(covered),
        grouped(sample_len)
    )))
}
