//! Encrypts an MP4 in its own layout.

use super::measures::Measures;
use super::options::EncryptOptions;
use super::outcome::{Ending, require_protection, warn_if_audio_is_clear};
use super::protector::Protector;
use super::segment::check_init;
use super::track::warn_of_kept_config;
use crate::diagnostics::{Code, Error, Log, Result, Warn};
use crate::id::TrackId;
use crate::io::{Sink, Source};
use crate::jobs::init_segment::InitSegment;
use crate::jobs::input::Input;
use crate::jobs::report::{FileLayout, LayoutTally, Report};
use crate::keys::KeySet;
use crate::media::{TrackIndex, Tracks};
use crate::mp4::entries::vpcc;
use crate::mp4::protection::aux_info::AuxInfo;
use crate::mp4::protection::marking::{EncryptedRun, RunProtection};
use crate::mp4::protection::pssh::pssh_box;
use crate::mp4::protection::records::Records;
use crate::mp4::rewrite::{Plan, Rewrite, Transform};
use crate::mp4::tables::traf;
use crate::mp4::{Batch, Movie, Node, Sample, SampleTable, TimeSource, describe_unlisted};
use crate::plan::Subsample;
use crate::protect::IvRanges;

pub(super) fn run(
    input: &mut Input<'_>,
    sink: &mut Sink,
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<Ending> {
    let mut encrypting = Encrypting::new(keys, options, log)?;
    let reader = &mut InitSegment::reader(options.init.as_ref()).salvaging(options.salvage);
    if keys.depend_on_frames() && options.init.is_none() {
        encrypting.measures = Measures::survey(reader.clone(), &mut input.source)?;
    }

    let rewrite = Rewrite {
        reader,
        source: &mut input.source,
        sink,
        log,
        progress: input.monitor,
    };
    match rewrite.run(&mut encrypting) {
        Ok(()) => Ok(Ending::Complete(encrypting.finish(sink.position())?.into())),
        Err(error)
            if error.is(Code::OutsideKeyScope)
                && input.source.is_stream()
                && encrypting.has_written =>
        {
            Ok(Ending::Stopped(error))
        }
        Err(error) => Err(error),
    }
}

/// The rewriter's transform for encrypting.
pub(crate) struct Encrypting<'a> {
    protector: Protector<'a>,
    options: &'a EncryptOptions,
    log: &'a Log<'a>,
    measures: Measures,
    tally: LayoutTally,
    unlisted_bytes: u64,
    /// Whether a whole batch with protected samples has gone to the rewriter.
    has_written: bool,
    /// Room for the map of one sample.
    map: Vec<Subsample>,
}

/// How the samples of one table are encrypted.
pub(crate) struct TablePlan {
    pub run: EncryptedRun,
    aux_info: AuxInfo,
}

impl Plan for TablePlan {
    fn records(&self) -> Option<(&Records, AuxInfo)> {
        Some((&self.run.records, self.aux_info))
    }
}

impl<'a> Encrypting<'a> {
    pub fn new(keys: &'a KeySet, options: &'a EncryptOptions, log: &'a Log<'a>) -> Result<Self> {
        let mut encrypting = Self {
            protector: Protector::new(keys, options, log, IvRanges::default())?,
            options,
            log,
            measures: Measures::default(),
            tally: LayoutTally::default(),
            unlisted_bytes: 0,
            has_written: false,
            map: Vec::new(),
        };

        if let Some(init) = &options.init {
            check_init(init).map_err(|error| error.in_file(&init.name))?;
            encrypting.start(&init.movie)?;
        }
        Ok(encrypting)
    }

    fn start(&mut self, movie: &Movie) -> Result<()> {
        let ids: Vec<TrackId> = movie.tracks.iter().map(|track| track.id).collect();
        Tracks::check_present(&self.options.leave_clear, "leave clear", &ids)?;

        self.protector.add_tracks(&movie.tracks, &self.measures)?;
        for (index, id) in ids.into_iter().enumerate() {
            if self.protector.protected_entries(index).is_none() {
                continue;
            }

            movie.warn_of_wrong_handler(index, self.log);
            for entry in &movie.traks[index].entries {
                for (_, flaw) in vpcc::flaws(&entry.node, &entry.description) {
                    warn_of_kept_config(id, &flaw, self.log);
                }
            }
        }
        self.protector.require_work()
    }

    fn warn_of_old_brands(&self, moof: &Node) {
        let forbids = self
            .options
            .init
            .as_ref()
            .is_some_and(|init| init.forbids_default_base);

        if forbids && !traf::is_addressed_from_moof(moof) {
            let message = "the segment is now addressed from its moof, which the init segment's \
                brands predate. Players accept that; validators may not";
            self.log.warn(Warn::Brands, message);
        }
    }

    /// Plans the tables of one `moov` or `moof`, and says in it how they are protected.
    fn plan_header(
        &mut self,
        movie: &Movie,
        header: &mut Node,
        tables: &[SampleTable],
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        let runs: Vec<(TrackIndex, &SampleTable)> =
            tables.iter().map(|table| (table.track, table)).collect();
        self.require_time(&runs)?;
        for table in tables {
            self.check_table(table)
                .map_err(|error| error.in_track(movie.tracks[table.track].id))?;
        }

        let plan = self.protector.plan(&runs, source)?;
        let mut plans = Vec::new();
        for (table, protection) in tables.iter().zip(plan.runs) {
            let entry = table.runs.first().map_or(0, |run| run.entry as usize);
            protection.signal(table.container_mut(header)?, entry);

            plans.push(match protection {
                RunProtection::Encrypted(run) => Some(TablePlan {
                    run,
                    aux_info: self.options.aux_info,
                }),
                _ => None,
            });
        }

        for pssh in &plan.pssh {
            header.push(pssh_box(pssh));
        }
        Ok(plans)
    }

    /// Only `tfdt` tells when a lone segment is.
    fn require_time(&self, runs: &[(TrackIndex, &SampleTable)]) -> Result<()> {
        if self.options.init.is_none() || !self.protector.depends_on_time() {
            return Ok(());
        }

        match self.protector.deciding_run(runs) {
            Some((_, table)) if table.time_source == TimeSource::Sum => {
                let error = Error::usage("the segment has no tfdt box, so its time is unknown");
                Err(error.advise("A clear lead or rotation needs the whole stream in one run"))
            }
            _ => Ok(()),
        }
    }

    fn check_table(&self, table: &SampleTable) -> Result<()> {
        let Some(protected_entries) = self.protector.protected_entries(table.track) else {
            return Ok(());
        };
        if table.len() == 0 {
            return Ok(());
        }

        if table.has_implied_sizes {
            let message =
                "this QuickTime audio lists no true sample sizes, which a decryptor would need";
            let hint = "Fragment the file, which writes them, or leave the track clear";
            return Err(Error::new(Code::ImpliedSizes, message).advise(hint));
        }

        if table
            .runs
            .iter()
            .any(|run| run.entry as usize >= protected_entries)
        {
            let message =
                "the segment is part of a clear lead, so it has been through encryption already";
            return Err(Error::new(Code::AlreadyEncrypted, message));
        }
        Ok(())
    }

    /// The report, unless the run has protected nothing.
    fn finish(self, output_bytes: u64) -> Result<Report> {
        self.tally.require_content()?;
        let tracks = self.protector.reports;

        // A lone segment may well lie within the lead, or hold only frames too short to protect.
        if matches!(
            self.tally.layout,
            FileLayout::InitSegment | FileLayout::MediaSegment
        ) {
            for track in &tracks {
                warn_if_audio_is_clear(track, self.log);
            }
        } else {
            require_protection(&tracks, &self.protector.keys, self.options, self.log)?;
        }

        if let Some(what) = describe_unlisted(self.unlisted_bytes) {
            let message = format!("{what}; they are copied as they are, not encrypted");
            self.log
                .advise(Warn::UnlistedMedia, message, "Fragmenting leaves them out");
        }

        let mut report = Report::new(self.tally, output_bytes, tracks, self.log);
        report.unlisted_bytes = self.unlisted_bytes;
        Ok(report)
    }
}

impl Transform for Encrypting<'_> {
    type Plan = TablePlan;

    fn prepare(
        &mut self,
        batch: &mut Batch,
        source: &mut Source<'_>,
    ) -> Result<Vec<Option<TablePlan>>> {
        batch.require_clear()?;
        self.tally.add(batch);
        self.unlisted_bytes += batch.unlisted_bytes();

        let mut plans = Vec::new();
        for (index, header) in batch.headers.iter_mut().enumerate() {
            let is_moov = header.node.is(b"moov");
            if is_moov {
                self.start(&batch.movie)?;
            } else {
                self.warn_of_old_brands(&header.node);
            }

            let end = batch.tables.partition_point(|table| table.header <= index);
            let tables = &batch.tables[plans.len()..end];
            plans.extend(self.plan_header(&batch.movie, &mut header.node, tables, source)?);

            // This comes last, since a box that it adds can move the tracks within moov.
            if is_moov {
                self.protector.mark(&mut header.node, &batch.movie.tracks)?;
            }
        }

        self.has_written = self.protector.has_protected;
        Ok(plans)
    }

    #[inline]
    fn apply(&mut self, plan: &TablePlan, sample: &Sample, bytes: &mut [u8]) -> Result<()> {
        plan.run.encrypt(sample.index, bytes, &mut self.map)
    }
}
