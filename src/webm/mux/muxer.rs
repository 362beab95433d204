//! What the jobs ask of the muxer.

use std::collections::HashMap;
use std::time::Duration;

use super::clusters::{FragmentBlocks, NewBlock, TrackFacts, WebmRun};
use super::cues::{CueList, CuePoint};
use super::entries::{new_entry, pre_skip};
use super::head::HeadParts;
use crate::codec::audio::OpusHead;
use crate::diagnostics::{Log, Result, Warn};
use crate::id::{KeyId, TrackId};
use crate::io::{Sink, Source};
use crate::media::{Head, PresentationTime, Timescale, Track, TrackKind};
use crate::webm::build::{self, Children};
use crate::webm::ebml::Element;
use crate::webm::entry::{Fate, SourceEntries, renew_entry, warn_of_refused, with_true_config};
use crate::webm::frames::FramePlans;
use crate::webm::ids;
use crate::webm::pieces::Pieces;
use crate::webm::scale::Nanos;
use crate::webm::tracks::codec_delay;

/// Media Source Extensions take only track numbers of one byte.
const MAX_TRACK_NUMBER: u32 = 126;
/// Priming moves a block by less than this many milliseconds.
const MAX_PRIMING: i64 = 100;

/// Writes the parts of a file. Where they go is the caller's business.
pub(crate) struct WebmMuxer<'a> {
    /// For tracks from Matroska.
    source_entries: Option<SourceEntries>,
    facts: HashMap<TrackId, TrackFacts>,
    log: Log<'a>,
    pieces: Pieces,
    /// Of the fragments that were to be indexed.
    pub cues: CueList,
}

impl<'a> WebmMuxer<'a> {
    pub fn new(tracks: &[Track], source_entries: Option<SourceEntries>, log: &Log<'a>) -> Self {
        let keeps_ids = tracks
            .iter()
            .all(|track| (1..=MAX_TRACK_NUMBER).contains(&track.id.0));

        let mut facts = HashMap::new();
        for (place, track) in (1..).zip(tracks) {
            let entry = source_entries
                .as_ref()
                .and_then(|entries| entries.of(track));
            let delay = match entry {
                Some(entry) => codec_delay(entry.payload(), track.timescale),
                None => {
                    let instants = pre_skip(&track.descriptions[0]).unwrap_or(0);
                    track
                        .timescale
                        .ticks(Timescale(OpusHead::RATE).duration(instants))
                }
            };

            let own = TrackFacts {
                number: if keeps_ids || entry.is_some() {
                    track.id.0.into()
                } else {
                    place
                },
                delay: delay as PresentationTime,
                frame_length: entry
                    .filter(|_| track.kind == TrackKind::Video)
                    .and_then(|entry| entry.payload().uint(ids::DEFAULT_DURATION))
                    .map(Nanos::from),
                is_padded_by_duration: entry.is_none(),
            };
            facts.insert(track.id, own);
        }

        Self {
            source_entries,
            facts,
            log: log.clone(),
            pieces: Pieces::default(),
            cues: CueList::default(),
        }
    }

    /// `kids` has that of each track, where it is encrypted. With cues, the head is at least `room`
    /// bytes long.
    pub fn head(
        &self,
        tracks: &[Track],
        kids: &[Option<KeyId>],
        duration: Option<Duration>,
        cues: Option<&CueList>,
        room: u64,
    ) -> Head {
        let mut entries = Children::default();
        for (track, &kid) in tracks.iter().zip(kids) {
            match self
                .source_entries
                .as_ref()
                .and_then(|entries| entries.of(track))
            {
                Some(entry) => {
                    warn_of_refused(entry.payload(), track, &self.log);

                    let fate = kid.map_or(Fate::Kept, Fate::Encrypted);
                    for entry in Element(&with_true_config(entry, track)).items() {
                        renew_entry(entry, track, fate, true, &mut entries.0);
                    }
                }
                None => {
                    entries = entries.child(
                        ids::TRACK_ENTRY,
                        new_entry(track, self.facts[&track.id].number, kid),
                    )
                }
            }
        }

        let parts = HeadParts {
            doc_type: if tracks.iter().all(is_webm) {
                "webm"
            } else {
                "matroska"
            },
            duration,
            tracks: Children::default().child(ids::TRACKS, entries).0,
            cues,
        };
        parts.encode(room)
    }

    /// Writes a Cluster, or several where one cannot hold all the times. A cue points at the run
    /// with the index `cued`.
    pub fn write_fragment(
        &mut self,
        runs: &[WebmRun<'_>],
        mut cued: Option<usize>,
        plans: &FramePlans,
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        let fragment = FragmentBlocks {
            runs,
            facts: runs.iter().map(|run| self.facts[&run.track.id]).collect(),
            plans,
        };
        let blocks = fragment.in_order();
        self.warn_if_before_zero(&blocks[0], runs);

        let mut rest = &blocks[..];
        while !rest.is_empty() {
            let (own, later) =
                rest.split_at(fragment.plan_cluster(rest, source, &mut self.pieces)?);
            rest = later;

            if let Some(first) = own
                .iter()
                .find(|block| Some(block.run) == cued && block.time >= 0)
            {
                cued = None;
                self.cues.push(CuePoint {
                    time: first.time as u64,
                    track_number: fragment.facts[first.run].number,
                    offset: self.cues.clusters_len,
                });
            }

            let mut header = Vec::new();
            build::push_short_header(ids::CLUSTER, self.pieces.len(), &mut header);
            sink.write(&header)?;
            self.pieces.write(plans, source, sink, |_| Ok(()))?;
            self.cues.clusters_len += header.len() as u64 + self.pieces.len();
        }
        Ok(())
    }

    fn warn_if_before_zero(&self, first: &NewBlock, runs: &[WebmRun<'_>]) {
        if first.time < -MAX_PRIMING && self.source_entries.is_none() {
            let message = format!(
                "track {}: WebM has no edit list, so the samples that it hides get times before 0. \
                 Players that do not drop those start early, and Chromium plays such video only \
                 through Media Source Extensions",
                runs[first.run].track.id
            );
            self.log.advise(
                Warn::NegativeTimes,
                message,
                "Cut the source at a key frame",
            );
        }
    }
}

fn is_webm(track: &Track) -> bool {
    let description = &track.descriptions[0];
    let is_webvtt = description
        .label
        .as_ref()
        .is_some_and(|label| label.starts_with("D_WEBVTT/"));

    description.codec.is_for_webm() || is_webvtt
}
