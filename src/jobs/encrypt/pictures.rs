//! The picture size by which each track's key is chosen. A sample entry may understate it.

use std::collections::HashMap;

use crate::codec::FrameParser;
use crate::diagnostics::Result;
use crate::id::TrackId;
use crate::io::Source;
use crate::keys::Subject;
use crate::mp4::{Reader, StoredSample, Track};

/// The largest frame seen in each track.
#[derive(Clone, Default)]
pub(crate) struct Pictures {
    pub largest: HashMap<TrackId, (u32, u32)>,
    /// Whether all frames were seen. If not, a sample entry may foretell larger ones.
    pub is_complete: bool,
}

fn pixels((width, height): (u32, u32)) -> u64 {
    u64::from(width) * u64::from(height)
}

impl Pictures {
    /// Reads the frame headers of a whole MP4 file, or of a stream's first samples.
    pub fn survey(mut reader: Reader, source: &mut Source<'_>) -> Result<Self> {
        let mut pictures = Self {
            largest: HashMap::new(),
            is_complete: true,
        };
        let mut parsers = Vec::new();

        while let Some(batch) = reader.next(source)? {
            batch.require_clear()?;
            parsers.resize_with(batch.movie.tracks.len(), FrameParser::default);

            for table in &batch.tables {
                let track = &batch.movie.tracks[table.track];
                for sample in table.samples() {
                    let entry = &track.entries[sample.entry];
                    let Some(codec) = entry.vp() else { break };

                    // Damage is for the encryptor to report, if it protects this track at all.
                    let mut stored = StoredSample {
                        source,
                        offset: sample.offset,
                        len: sample.len,
                    };
                    if let Ok(layout) = parsers[table.track].parse(codec, entry.size, &mut stored) {
                        layout
                            .stated_sizes()
                            .for_each(|size| pictures.add(track.id, size));
                    }
                }
            }

            if source.is_stream() && batch.movie.has_mvex && !batch.order.is_empty() {
                pictures.is_complete = false;
                break;
            }
        }
        Ok(pictures)
    }

    fn add(&mut self, track: TrackId, size: (u32, u32)) {
        let largest = self.largest.entry(track).or_insert(size);
        *largest = std::cmp::max_by_key(*largest, size, |&size| pixels(size));
    }

    pub fn subject(&self, track: &Track) -> Subject {
        let size = match self.largest.get(&track.id) {
            Some(&seen) if self.is_complete || pixels(seen) > pixels(track.size()) => seen,
            _ => track.size(),
        };

        Subject {
            id: track.id,
            kind: track.kind,
            size,
        }
    }
}
