//! Encrypts a Matroska file in its own layout.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::plans::plan_frames;
use crate::codec::PayloadBytes;
use crate::diagnostics::{Code, Log, Result};
use crate::id::TrackId;
use crate::io::{Sink, Source};
use crate::jobs::encrypt::measures::Measures;
use crate::jobs::encrypt::options::EncryptOptions;
use crate::jobs::encrypt::outcome::{Ending, require_protection};
use crate::jobs::encrypt::protector::Protector;
use crate::jobs::encrypt::run::Run;
use crate::jobs::input::Input;
use crate::jobs::report::{LayoutTally, Outcome, Report, TrackReport};
use crate::jobs::sketch::Sketch;
use crate::keys::KeySet;
use crate::media::{Addition, Payload, Ticks, TrackIndex, TrackKind, Tracks};
use crate::protect::IvRanges;
use crate::webm::{Cluster, Fate, FramePlans, Segment, SegmentReader, WebmRewrite, WebmTransform};

pub(in crate::jobs::encrypt) fn rewrite(
    input: &mut Input<'_>,
    sink: &mut Sink,
    keys: &KeySet,
    options: &EncryptOptions,
    log: &Log<'_>,
) -> Result<Ending> {
    let reader = SegmentReader::open(&mut input.source, options.salvage)?;
    let segment = reader.segment.clone();
    check_segment(&segment, options)?;

    let mut encrypting = Encrypting {
        keys,
        options,
        log,
        measures: Measures::default(),
        protector: Protector::new(keys, options, log, IvRanges::default())?,
        sketches: Vec::new(),
    };
    if keys.depend_on_frames() {
        encrypting.measures = Measures::survey_webm(reader.clone(), &mut input.source, log)?;
    }

    let mut rewrite = WebmRewrite {
        reader,
        source: &mut input.source,
        sink,
        log,
        clusters: 0,
    };
    let result = rewrite.run(&mut encrypting);
    let tally = LayoutTally::of_webm(rewrite.clusters);

    let is_worth_keeping = tally.fragments > 0 && encrypting.protector.has_protected;
    match result {
        Ok(()) => {
            let report = Report::new(tally, sink.position(), encrypting.finish(&segment)?, log);
            Ok(Ending::Complete(report.into()))
        }
        Err(error) if error.is(Code::OutsideKeyScope) && is_worth_keeping => {
            Ok(Ending::Stopped(error))
        }
        Err(error) => Err(error),
    }
}

fn check_segment(segment: &Segment, options: &EncryptOptions) -> Result<()> {
    let ids: Vec<TrackId> = segment.tracks.iter().map(|track| track.id).collect();
    Tracks::check_present(&options.drop, "drop", &ids)?;
    Tracks::check_present(&options.leave_clear, "leave clear", &ids)?;

    for (track, encoding) in segment.tracks.iter().zip(&segment.encodings) {
        if options.encrypts(track) || (encoding.is_encrypted() && !options.drops(track)) {
            encoding
                .require_plain()
                .map_err(|error| error.in_track(track.id))?;
        }
    }
    Ok(())
}

struct Encrypting<'a> {
    keys: &'a KeySet,
    options: &'a EncryptOptions,
    log: &'a Log<'a>,
    measures: Measures,
    protector: Protector<'a>,
    /// For each track.
    sketches: Vec<Sketch>,
}

/// A frame of a Cluster.
struct RunFrame {
    /// Its index there.
    index: usize,
    payload: Payload,
    time: Ticks,
}

impl Run for [RunFrame] {
    fn len(&self) -> usize {
        <[RunFrame]>::len(self)
    }

    fn byte_count(&self) -> u64 {
        self.iter().map(|frame| frame.payload.len() as u64).sum()
    }

    fn times(&self) -> RangeInclusive<Ticks> {
        let time = |frame: Option<&RunFrame>| frame.map_or(0, |frame| frame.time);

        time(self.first())..=time(self.last())
    }

    #[inline]
    fn for_each(&self, mut visit: impl FnMut(usize, &Payload) -> Result<()>) -> Result<()> {
        self.iter().try_for_each(|frame| visit(0, &frame.payload))
    }
}

impl WebmTransform for Encrypting<'_> {
    fn start(&mut self, segment: &Segment) -> Result<Vec<Fate>> {
        self.sketches = segment.tracks.iter().map(Sketch::new).collect();
        self.protector = Protector::new(self.keys, self.options, self.log, IvRanges::default())?;
        self.protector.add_tracks(&segment.tracks, &self.measures)?;
        self.protector.require_work()?;

        let fate = |index: TrackIndex| match self.protector.first_kid(index) {
            Some(kid) => Fate::Encrypted(kid),
            None if self.options.drops(&segment.tracks[index]) => Fate::Dropped,
            None => Fate::Kept,
        };
        Ok((0..segment.tracks.len()).map(fate).collect())
    }

    fn plan(
        &mut self,
        segment: &Segment,
        cluster: &Cluster,
        source: &mut Source<'_>,
        plans: &mut FramePlans,
    ) -> Result<()> {
        let mut runs: BTreeMap<TrackIndex, Vec<RunFrame>> = BTreeMap::new();
        for (index, frame) in cluster.frames.iter().enumerate() {
            runs.entry(frame.track).or_default().push(RunFrame {
                index,
                payload: frame.payload(),
                time: segment.ticks(cluster.time_of(frame, segment.scale)),
            });
        }

        // Any frame can be the first to be encrypted.
        let lead = segment
            .scale
            .timescale()
            .ticks_covering(self.options.clear_lead);
        for (track, frames) in runs {
            self.sketch(track, &frames, source);

            let in_lead = frames.iter().take_while(|frame| frame.time < lead).count();
            let (clear, protected) = frames.split_at(in_lead);
            for run in [clear, protected].into_iter().filter(|run| !run.is_empty()) {
                self.plan_run(segment, track, run, source, plans)?;
            }
        }

        for block in cluster
            .blocks
            .iter()
            .filter(|block| segment.tracks[block.track].kind == TrackKind::Video)
        {
            self.protector.reports[block.track].alpha_bytes +=
                Addition::alpha_len(&block.stored.additions(source)?);
        }
        Ok(())
    }
}

impl Encrypting<'_> {
    fn sketch(&mut self, track: TrackIndex, frames: &[RunFrame], source: &mut Source<'_>) {
        let sketch = &mut self.sketches[track];

        for RunFrame { payload, time, .. } in frames {
            if sketch.has_enough() {
                return;
            }
            sketch.add(&mut PayloadBytes { payload, source }, *time);
        }
    }

    fn plan_run(
        &mut self,
        segment: &Segment,
        index: TrackIndex,
        run: &[RunFrame],
        source: &mut Source<'_>,
        plans: &mut FramePlans,
    ) -> Result<()> {
        let plan = self.protector.plan(&[(index, run)], source)?;
        if self.protector.first_kid(index).is_none() {
            return Ok(());
        }

        let frames = run.iter().map(|frame| (frame.index, frame.payload.clone()));
        plan_frames(index, &segment.tracks[index], &plan.runs[0], frames, plans)
    }

    /// The reports, unless the run has protected nothing.
    fn finish(self, segment: &Segment) -> Result<Vec<TrackReport>> {
        let mut reports = self.protector.reports;

        for ((report, track), sketch) in reports.iter_mut().zip(&segment.tracks).zip(self.sketches)
        {
            report.codecs = sketch.codecs(track);
            if self.options.drops(track) {
                report.outcome = Outcome::Dropped;
            }
        }

        require_protection(&reports, &self.protector.keys, self.options, self.log)?;

        Ok(reports)
    }
}
