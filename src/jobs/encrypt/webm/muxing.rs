//! Encrypts new fragments into WebM.

use super::fitness::check_tracks;
use super::plans::plan_frames;
use crate::diagnostics::{Log, Result, Warn, limits};
use crate::io::{Sink, Source};
use crate::jobs::container::Container;
use crate::jobs::encrypt::muxing::{HeadFacts, Index, Muxing, NewFragment};
use crate::jobs::encrypt::protector::Protector;
use crate::media::{Addition, Head, Packet, Track, TrackKind};
use crate::mp4::warn_of_movie;
use crate::webm::{CueList, FramePlans, WebmMuxer, WebmRun};

pub(in crate::jobs::encrypt) struct WebmMuxing<'a> {
    muxer: WebmMuxer<'a>,
    plans: FramePlans,
}

impl<'a> WebmMuxing<'a> {
    pub fn new(tracks: &[Track], container: &Container, log: &Log<'a>) -> Result<Self> {
        let entries = container.source_entries();
        check_tracks(
            tracks
                .iter()
                .filter(|track| entries.is_none() || track.kind.is_media()),
        )?;

        if let Some(movie) = container.source_movie() {
            warn_of_movie(&movie, tracks, log);
        }
        for track in tracks
            .iter()
            .filter(|track| entries.is_none() && track.descriptions[0].dolby_vision.is_some())
        {
            let message = format!(
                "track {}: its Dolby Vision configuration is not carried into WebM",
                track.id
            );
            log.warn(Warn::NotCarried, message);
        }

        Ok(Self {
            muxer: WebmMuxer::new(tracks, entries, log),
            plans: FramePlans::default(),
        })
    }
}

impl Muxing for WebmMuxing<'_> {
    fn head(&mut self, facts: &HeadFacts<'_>, protector: &mut Protector<'_>) -> Result<Head> {
        protector.describe(facts.tracks);
        let kids: Vec<_> = (0..facts.tracks.len())
            .map(|track| protector.first_kid(track))
            .collect();

        let cues = match facts.index {
            Index::None => None,
            Index::Room(fragments) => Some(&CueList::placeholder(fragments)),
            Index::Written => Some(&self.muxer.cues),
        };
        Ok(self
            .muxer
            .head(facts.tracks, &kids, facts.duration, cues, facts.room))
    }

    fn segment_start(&self) -> Vec<u8> {
        Vec::new()
    }

    fn write(
        &mut self,
        fragment: &NewFragment<'_>,
        protector: &mut Protector<'_>,
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        fragment.check_times()?;

        let plan = protector.plan(fragment.runs, source)?;
        self.plans
            .reset(fragment.runs.iter().map(|(_, packets)| packets.len()).sum());

        let mut runs = Vec::new();
        let mut first_plan = 0;
        for (&(index, packets), protection) in fragment.runs.iter().zip(&plan.runs) {
            let track = &fragment.tracks[index];
            check_durations(track, packets)?;

            let frames = (first_plan..).zip(packets.iter().map(|packet| packet.payload.clone()));
            plan_frames(index, track, protection, frames, &mut self.plans)?;

            let side_data = packets
                .iter()
                .filter_map(|packet| packet.side_data.as_deref());
            for own in side_data.filter(|_| track.kind == TrackKind::Video) {
                protector.reports[index].alpha_bytes += Addition::alpha_len(&own.additions);
            }

            runs.push(WebmRun {
                track,
                packets,
                first_plan,
            });
            first_plan += packets.len();
        }

        // DASH players start at the first cue, so it is there even without a key frame.
        let leading = fragment.leading_run();
        let is_cued =
            fragment.is_indexed && (runs[leading].packets[0].is_key || self.muxer.cues.is_empty());
        self.muxer
            .write_fragment(&runs, is_cued.then_some(leading), &self.plans, source, sink)
    }
}

fn check_durations(track: &Track, packets: &[Packet]) -> Result<()> {
    let longest = packets.iter().filter_map(|packet| packet.duration).max();
    let longest = track.timescale.duration(longest.unwrap_or(0).into());

    limits::WEBM_SAMPLE_SECONDS
        .check(longest.as_secs())
        .map_err(|error| error.advise("Mend the timestamps first").in_track(track.id))
}
