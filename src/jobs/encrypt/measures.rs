//! What the samples of each track show, by which its key is chosen. A container may understate the
//! size of the pictures, and states no rates.

use std::collections::HashMap;

use crate::codec::{PayloadBytes, TrackParser};
use crate::diagnostics::{Log, Result};
use crate::id::TrackId;
use crate::io::Source;
use crate::jobs::remux::Fragmenter;
use crate::jobs::sketch::Sketch;
use crate::keys::Subject;
use crate::media::{Pace, Size, Track};
use crate::mp4::{Reader, SampleTable};
use crate::webm::{SegmentChild, SegmentReader};

#[derive(Clone, Default)]
pub(crate) struct Measures {
    /// The largest frame seen in each track.
    largest: HashMap<TrackId, Size>,
    paces: HashMap<TrackId, Pace>,
    /// Whether all frames were seen. If not, a description may foretell larger ones.
    pub is_complete: bool,
}

impl Measures {
    pub fn seen_by(fragmenter: &Fragmenter) -> Self {
        Self {
            largest: fragmenter.largest_pictures(),
            paces: fragmenter.paces(),
            is_complete: !fragmenter.is_live(),
        }
    }

    /// Reads the frame headers of a whole MP4 file, or of a stream's first samples.
    pub fn survey(mut reader: Reader, source: &mut Source<'_>) -> Result<Self> {
        let mut measures = Self {
            is_complete: true,
            ..Self::default()
        };
        let mut parsers = HashMap::new();

        while let Some(batch) = reader.next(source)? {
            batch.require_clear()?;
            for table in &batch.tables {
                let track = &batch.movie.tracks[table.track];
                let parser = parsers
                    .entry(track.id)
                    .or_insert_with(|| TrackParser::new(&track.descriptions));
                measures.add_table(track.id, table, parser, source);

                let duration = track.timescale.duration(table.duration());
                let pace = measures.paces.entry(track.id).or_default();
                pace.add(table.len(), table.payload_len(), duration);
            }

            if source.is_stream() && batch.movie.has_mvex && !batch.order.is_empty() {
                measures.is_complete = false;
                break;
            }
        }
        Ok(measures)
    }

    /// The same for a Matroska file, or a stream's first Cluster.
    pub fn survey_webm(
        mut reader: SegmentReader,
        source: &mut Source<'_>,
        log: &Log<'_>,
    ) -> Result<Self> {
        let segment = reader.segment.clone();
        let mut sketches: Vec<Sketch> = segment.tracks.iter().map(Sketch::new).collect();
        let is_complete = !source.is_stream() || segment.header.len.is_some();

        let mut paces = HashMap::<TrackId, Pace>::new();
        let mut latest_times = HashMap::new();

        while let Some(child) = reader.next(source, log)? {
            let SegmentChild::Cluster(cluster) = child else {
                continue;
            };
            for frame in &cluster.frames {
                let payload = &frame.payload();
                sketches[frame.track].add(&mut PayloadBytes { payload, source }, 0);

                // A frame's length need not be stated, so each counts from the one before.
                let track = &segment.tracks[frame.track];
                let time = segment.ticks(cluster.time_of(frame, segment.scale));
                if let Some(before) = latest_times.insert(track.id, time) {
                    let step = track.timescale.duration(time.saturating_sub(before));
                    paces
                        .entry(track.id)
                        .or_default()
                        .add(1, frame.len() as u64, step);
                }
            }

            if !is_complete {
                break;
            }
        }

        let tracks = segment.tracks.iter().zip(sketches);
        Ok(Self {
            largest: tracks
                .filter_map(|(track, sketch)| Some((track.id, sketch.largest()?)))
                .collect(),
            paces,
            is_complete,
        })
    }

    fn add_table(
        &mut self,
        track: TrackId,
        table: &SampleTable,
        parser: &mut TrackParser,
        source: &mut Source<'_>,
    ) {
        for sample in table.samples() {
            let mut bytes = PayloadBytes {
                payload: &sample.payload(),
                source,
            };
            let layout = match parser.parse(sample.entry, &mut bytes) {
                Ok(Some(layout)) => layout,
                Ok(None) => return,
                // Damage is for the encryptor to report, if it protects this track at all.
                Err(_) => continue,
            };

            for size in layout.stated_sizes() {
                let largest = self.largest.entry(track).or_default();
                *largest = largest.larger(size);
            }
        }
    }

    pub fn subject<'t>(&self, track: &'t Track) -> Subject<'t> {
        let size = match self.largest.get(&track.id) {
            Some(&seen) if self.is_complete => seen,
            Some(&seen) => track.size().larger(seen),
            None => track.size(),
        };

        let pace = self.paces.get(&track.id).copied().unwrap_or_default();

        Subject::new(track, size, pace)
    }
}
