//! Encrypts new fragments into MP4.

use super::muxing::{HeadFacts, Index, Muxing, NewFragment};
use super::protector::Protector;
use crate::diagnostics::Result;
use crate::io::{Sink, Source};
use crate::media::Head;
use crate::mp4::mux::{IndexBuilder, Muxer, TrackRun};

pub(super) struct Mp4Muxing {
    muxer: Muxer,
    index: IndexBuilder,
}

impl Mp4Muxing {
    pub fn new(muxer: Muxer) -> Self {
        Self {
            muxer,
            index: IndexBuilder::default(),
        }
    }
}

impl Muxing for Mp4Muxing {
    fn head(&mut self, facts: &HeadFacts<'_>, protector: &mut Protector<'_>) -> Result<Head> {
        let indexed = &facts.tracks[facts.main_track];
        let sidx = match facts.index {
            Index::None => None,
            Index::Room(fragments) => IndexBuilder::placeholder(fragments).encode(indexed)?,
            Index::Written => self.index.encode(indexed)?,
        };

        let mut moov = self.muxer.moov(facts.tracks, facts.duration)?;
        protector.mark(&mut moov, facts.tracks)?;
        self.muxer.head(moov, sidx, facts.room)
    }

    fn segment_start(&self) -> Vec<u8> {
        self.muxer.segment_type().to_bytes()
    }

    fn write(
        &mut self,
        fragment: &NewFragment<'_>,
        protector: &mut Protector<'_>,
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        let plan = protector.plan(fragment.runs, source)?;

        let mut runs = Vec::new();
        for (&(index, packets), protection) in fragment.runs.iter().zip(&plan.runs) {
            runs.push(TrackRun {
                track: &fragment.tracks[index],
                packets,
                protection,
            });
        }

        let start = sink.position();
        self.muxer
            .write_fragment(fragment.number, &runs, &plan.pssh, source, sink)?;

        if fragment.is_indexed {
            let indexed = &fragment.tracks[fragment.main_track];
            let leading = &runs[fragment.leading_run()];
            self.index.add(
                sink.position() - start,
                indexed,
                leading.track,
                leading.packets,
            );
        }
        Ok(())
    }
}
