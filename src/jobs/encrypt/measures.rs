//! What the samples of each track show, by which its key is chosen. A container may understate the
//! size of the pictures, and states no rates.

use std::collections::HashMap;
use std::sync::Arc;

use crate::codec::audio::{apply_first_frame, needs_first_frame};
use crate::codec::{PayloadBytes, StreamFacts, TrackParser};
use crate::diagnostics::{Log, Result};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::remux::Fragmenter;
use crate::keys::Subject;
use crate::media::{Description, Pace, Packet, Payload, Size, Ticks, Track};
use crate::mp4::{Reader, SampleTable};
use crate::webm::{SegmentChild, SegmentReader};

#[derive(Clone, Default)]
pub(crate) struct Measures {
    /// The largest frame seen in each track.
    largest: HashMap<TrackId, Size>,
    paces: HashMap<TrackId, Pace>,
    /// Where the tracks have only those of their container.
    descriptions: HashMap<TrackId, Arc<[Description]>>,
    /// Whether all frames were seen. If not, a description may foretell larger ones.
    pub is_complete: bool,
}

impl Measures {
    pub fn seen_by(fragmenter: &Fragmenter) -> Self {
        Self {
            largest: fragmenter.largest_pictures(),
            paces: fragmenter.paces(),
            descriptions: HashMap::new(),
            is_complete: !fragmenter.is_live(),
        }
    }

    /// What `chunks` show of the track of a live stream that they start.
    pub fn of_start<'p>(track: &Track, chunks: impl Iterator<Item = &'p [Packet]>) -> Self {
        let mut pace = Pace::default();
        for packets in chunks {
            pace.add_packets(packets);
        }

        Self {
            paces: HashMap::from([(track.id, pace)]),
            ..Self::default()
        }
    }

    /// Reads the frame headers of a whole MP4 file, or of a stream's first samples.
    pub fn survey(mut reader: Reader, source: &mut Source<'_>) -> Result<Self> {
        let mut surveys = HashMap::new();
        let mut is_complete = true;

        while let Some(batch) = reader.next(source)? {
            batch.require_clear()?;
            for table in &batch.tables {
                let track = &batch.movie.tracks[table.track];
                let survey = surveys
                    .entry(track.id)
                    .or_insert_with(|| TrackSurvey::new(track));
                survey.add_table(table, source)?;
            }

            if source.is_stream() && batch.movie.has_mvex && !batch.order.is_empty() {
                is_complete = false;
                break;
            }
        }
        Ok(Self::of(surveys.into_values(), is_complete))
    }

    /// The same for a Matroska file, or a stream's first Cluster.
    pub fn survey_webm(
        mut reader: SegmentReader,
        source: &mut Source<'_>,
        log: &Log<'_>,
    ) -> Result<Self> {
        let segment = reader.segment.clone();
        let mut surveys: Vec<TrackSurvey> = segment.tracks.iter().map(TrackSurvey::new).collect();
        let mut steps = vec![Step::default(); surveys.len()];
        let is_complete = !source.is_stream() || segment.header.len.is_some();

        while let Some(child) = reader.next(source, log)? {
            let SegmentChild::Cluster(cluster) = child else {
                continue;
            };
            for frame in &cluster.frames {
                let survey = &mut surveys[frame.track];
                survey.add_frame(0, &frame.payload(), source)?;

                // A frame's length need not be stated, so it lasts until the next.
                let step = &mut steps[frame.track];
                let time = segment.ticks(cluster.time_of(frame, segment.scale));
                step.len = time.saturating_sub(step.end.replace(time).unwrap_or(time));
                survey.pace.add_samples(1, step.len);
            }

            if !is_complete {
                break;
            }
        }

        for (survey, last) in surveys.iter_mut().zip(steps) {
            survey.pace.add_samples(1, last.len);
        }
        Ok(Self::of(surveys, is_complete))
    }

    fn of(surveys: impl IntoIterator<Item = TrackSurvey>, is_complete: bool) -> Self {
        let mut measures = Self {
            is_complete,
            ..Self::default()
        };

        for survey in surveys {
            let id = survey.track.id;
            measures
                .largest
                .extend(survey.facts.largest().map(|size| (id, size)));
            measures.descriptions.insert(id, survey.descriptions());
            measures.paces.insert(id, survey.pace);
        }
        measures
    }

    pub fn subject<'t>(&self, track: &'t Track) -> Subject<'t> {
        let size = match self.largest.get(&track.id) {
            Some(&seen) if self.is_complete => seen,
            Some(&seen) => track.size().larger(seen),
            None => track.size(),
        };
        let descriptions = self
            .descriptions
            .get(&track.id)
            .unwrap_or(&track.descriptions);
        let pace = self.paces.get(&track.id).cloned().unwrap_or_default();

        Subject::new(track, descriptions, size, &pace)
    }
}

/// From the last frame but one to the last.
#[derive(Clone, Default)]
struct Step {
    end: Option<Ticks>,
    len: Ticks,
}

/// Learns of a track that keeps its layout what a remux would.
struct TrackSurvey {
    track: Track,
    parser: TrackParser,
    facts: StreamFacts,
    pace: Pace,
    wants_first_frame: bool,
}

impl TrackSurvey {
    fn new(track: &Track) -> Self {
        Self {
            track: track.clone(),
            parser: TrackParser::new(&track.descriptions),
            facts: StreamFacts::default(),
            pace: Pace::default(),
            wants_first_frame: track.descriptions.first().is_some_and(needs_first_frame),
        }
    }

    fn add_table(&mut self, table: &SampleTable, source: &mut Source<'_>) -> Result<()> {
        for (count, &duration) in table.durations.runs() {
            self.pace.add_samples(count as u64, duration.into());
        }

        table
            .samples()
            .try_for_each(|sample| self.add_frame(sample.entry, &sample.payload(), source))
    }

    /// Damage is for the encryptor to report, if it protects this track at all.
    fn add_frame(
        &mut self,
        entry: usize,
        payload: &Payload,
        source: &mut Source<'_>,
    ) -> Result<()> {
        self.pace.add_bytes(payload.len() as u64);

        if std::mem::take(&mut self.wants_first_frame) {
            let frame = payload.bytes(source, 0..payload.len())?;
            let _ = apply_first_frame(&mut Arc::make_mut(&mut self.track.descriptions)[0], frame);
        }

        if let Ok(Some(layout)) = self
            .parser
            .parse(entry, &mut PayloadBytes { payload, source })
        {
            self.facts.add(layout, 0);
        }
        Ok(())
    }

    fn descriptions(&self) -> Arc<[Description]> {
        let mut descriptions = self.track.descriptions.to_vec();

        if let Some(first) = descriptions.first_mut() {
            let _ = self.facts.correct(first, self.track.timescale);
        }
        descriptions.into()
    }
}
