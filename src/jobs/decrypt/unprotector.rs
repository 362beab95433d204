//! The rewriter's transform for decrypting.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{DecryptOptions, boxes};
use crate::codec::{FrameParser, Vp};
use crate::diagnostics::text::grouped;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::KeyId;
use crate::io::Source;
use crate::jobs::report::{FileLayout, Outcome, Report, Shape, TrackReport};
use crate::keys::KeySet;
use crate::keys::keyring::Keyring;
use crate::mp4::protection::encryption::Encryption;
use crate::mp4::rewrite::{Plan, Transform};
use crate::mp4::{Batch, Movie, Reader, Sample, SampleTable};
use crate::plan::{Subsample, covered_len};
use crate::protect::evidence::Evidence;
use crate::protect::{Direction, Mode, Tail};

/// Enough checks to call a key wrong before the end of the input.
const CONCLUSIVE_CHECKS: u64 = 32;

pub(super) struct TablePlan {
    movie: Arc<Movie>,
    track: usize,
    encryption: Encryption,
}

impl Plan for TablePlan {
    fn obsolete(&self) -> &[Range<u64>] {
        self.encryption.record_bytes()
    }
}

pub(super) struct Unprotector<'a> {
    keyring: Keyring<'a>,
    options: &'a DecryptOptions,
    log: &'a Log<'a>,
    kept_entries: Vec<usize>,
    parsers: Vec<FrameParser>,
    reports: Vec<TrackReport>,
    evidence: BTreeMap<KeyId, Evidence>,
    shape: Shape,
    unlisted_bytes: u64,
    map: Vec<Subsample>,
}

impl<'a> Unprotector<'a> {
    pub fn new(keys: &'a KeySet, options: &'a DecryptOptions, log: &'a Log<'a>) -> Result<Self> {
        let (kept_entries, parsers, reports, evidence, shape, map) = Default::default();
        let mut this = Self {
            keyring: Keyring::new(keys),
            options,
            log,
            kept_entries,
            parsers,
            reports,
            evidence,
            shape,
            unlisted_bytes: 0,
            map,
        };
        options.init.iter().try_for_each(|init| {
            this.start(&init.movie, &[])
                .map_err(|error| error.in_file(&init.name))
        })?;
        Ok(this)
    }

    /// `tables` starts with those of `moov`, if it is at hand.
    fn start(&mut self, movie: &Movie, tables: &[SampleTable]) -> Result<()> {
        if !movie.is_encrypted() {
            return Err(Error::new(
                Code::NotEncrypted,
                "it is not encrypted, so there is nothing to decrypt",
            ));
        }
        for (index, track) in movie.tracks.iter().enumerate() {
            let mut report = TrackReport::clear(track);
            for sinf in track.entries.iter().filter_map(|entry| entry.sinf.as_ref()) {
                let sinf = sinf
                    .as_ref()
                    .map_err(|why| cannot_decrypt(why).in_track(track.id))?;
                (report.outcome, report.scheme) =
                    (Outcome::Decrypted, Some(sinf.default.mode.scheme));
            }
            self.reports.push(report);
            self.parsers.push(FrameParser::default());
            self.kept_entries
                .push(boxes::kept_entries(track, tables.get(index)));
        }
        Ok(())
    }

    fn plan(
        &mut self,
        batch: &Batch,
        table: &SampleTable,
        source: &mut Source<'_>,
    ) -> Result<Option<TablePlan>> {
        let (track, report) = (
            &batch.movie.tracks[table.track],
            &mut self.reports[table.track],
        );
        report.count(&table.sizes);
        if !track.is_encrypted() {
            return Ok(None);
        }
        let encryption = Encryption::read(batch, table, source)?;
        match encryption.flaws.first() {
            Some((_, why)) if !encryption.is_usable => {
                return Err(cannot_decrypt(why).in_track(track.id).at(batch.start));
            }
            Some(_) => {
                self.log.advise(Warn::FaultyRecords, format!("track {}: the boxes with its IVs are faulty, so the form that is whole is used", track.id), "Verifying it tells more");
            }
            None => {}
        }
        self.unlisted_bytes = self
            .unlisted_bytes
            .saturating_sub(batch.media_bytes_in(encryption.record_bytes()));
        for protection in encryption.protected() {
            self.keyring.get(protection.kid);
            report.add_kid(protection.kid);
        }
        Ok(Some(TablePlan {
            movie: batch.movie.clone(),
            track: table.track,
            encryption,
        }))
    }

    /// After a failure: if keys are missing, the error that lists all those the input needs. A file is read to
    /// its end for that, since later fragments may use others.
    pub fn all_missing_keys(
        &mut self,
        reader: &mut Reader,
        source: &mut Source<'_>,
    ) -> Option<Error> {
        self.keyring.missing()?;
        while !source.is_stream()
            && let Ok(Some(batch)) = reader.next(source)
        {
            for encryption in batch
                .tables
                .iter()
                .filter_map(|table| Encryption::read(&batch, table, source).ok())
            {
                encryption
                    .protected()
                    .for_each(|protection| _ = self.keyring.get(protection.kid));
            }
        }
        self.keyring.missing()
    }

    fn warn_of_disputed_tails(&self) {
        let mut disputed = self
            .reports
            .iter()
            .filter(|report| report.coverage.is_disputed);

        if !self.options.alt_tail {
            for report in disputed {
                let dispute = report.scheme.unwrap_or_default().dispute();
                self.log.advise(
                    Warn::DisputedTail,
                    format!("track {}: {dispute}", report.id),
                    "If it comes out damaged, decrypt it with the other reading",
                );
            }
        } else if disputed.next().is_none() {
            self.log.warn(
                Warn::NoEffect,
                "the other reading of a last block has no effect: both readings give the same for this input",
            );
        }
    }

    pub fn finish(self, output_bytes: u64) -> Result<Report> {
        let Shape { layout, fragments } = self.shape;
        if layout == FileLayout::MediaSegment && fragments == 0 {
            return Err(
                Error::invalid("there is no moof box, so this is not a media segment")
                    .advise("The file may be truncated"),
            );
        }
        for (&kid, evidence) in self
            .evidence
            .iter()
            .filter(|(_, evidence)| evidence.failed > 0)
        {
            if evidence.blames_key() && !self.options.force {
                return Err(wrong_key(kid, evidence));
            }
            self.log.warn(Warn::MalformedFrames, format!("{} VP9 frames under KID {kid} are malformed after decrypting: the media is damaged, or the key is wrong", grouped(evidence.failed)));
        }
        self.warn_of_disputed_tails();
        Ok(Report {
            layout,
            fragments,
            output_bytes,
            unlisted_bytes: self.unlisted_bytes,
            tracks: self.reports,
            rtp: None,
            warnings: self.log.texts(),
            warning_details: self.log.warnings(),
        })
    }
}

fn cannot_decrypt(why: &str) -> Error {
    Error::invalid(format!("{why}"))
        .advise("It cannot be decrypted; package it again from its source")
}

fn wrong_key(kid: KeyId, evidence: &Evidence) -> Error {
    Error::new(Code::WrongKey, format!("the key for KID {kid} is evidently wrong: after decrypting, the tile sizes or marker bits no longer fit {} of the {} VP9 frames checked",
        grouped(evidence.failed),
        grouped(evidence.checked))).advise("Check the key. If it is right and the media is damaged, force the decryption")
}

impl Transform for Unprotector<'_> {
    type Plan = TablePlan;

    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        self.shape.add(batch);
        self.unlisted_bytes += batch.unlisted_bytes();
        if batch.moov().is_some() {
            self.start(&batch.movie, &batch.tables)?;
        }
        let plans = batch
            .tables
            .iter()
            .map(|table| self.plan(batch, table, source))
            .collect::<Result<_>>()?;
        if let Some(error) = self.keyring.missing() {
            return Err(error);
        }
        boxes::strip(batch, &self.kept_entries)?;
        boxes::strip_pssh(batch);
        Ok(plans)
    }

    fn apply(&mut self, plan: &TablePlan, sample: &Sample, bytes: &mut [u8]) -> Result<()> {
        let track = &plan.movie.tracks[plan.track];
        let (entry, parser) = (&track.entries[sample.entry], &mut self.parsers[plan.track]);
        let is_vp9 = entry.vp() == Some(Vp::Vp9);
        let Some((protection, iv)) = plan.encryption.sample(sample.index, &mut self.map) else {
            // The sizes in a clear lead matter to the headers after it, and its faults do not matter here.
            _ = is_vp9.then(|| parser.parse(Vp::Vp9, entry.size, &mut &*bytes));
            return Ok(());
        };
        let (covered, len) = (covered_len(&self.map), bytes.len());
        if !self.map.is_empty() && covered != len as u64 {
            return Err(cannot_decrypt(&format!(
                "its subsample map covers {} bytes, but it has {}",
                grouped(covered),
                grouped(len)
            )));
        }
        let Some(cipher) = self.keyring.get(protection.kid) else {
            return Err(cannot_decrypt("its key is missing"));
        };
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
        self.reports[plan.track].count_protected(mode, &self.map, len);
        if is_vp9 {
            let evidence = self.evidence.entry(protection.kid).or_default();
            let layout = parser.parse(Vp::Vp9, entry.size, &mut &*bytes);
            evidence.weigh(bytes, layout.as_ref().copied(), mode, &self.map);
            if evidence.checked >= CONCLUSIVE_CHECKS && evidence.blames_key() && !self.options.force
            {
                return Err(wrong_key(protection.kid, evidence));
            }
        }
        Ok(())
    }
}
