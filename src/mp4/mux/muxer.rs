//! What the jobs ask of the muxer.

use std::sync::Arc;
use std::time::Duration;

use super::fragment::{self, TrackRun};
use super::{moov, samples};
use crate::diagnostics::Result;
use crate::io::{Sink, Source};
use crate::keys::pssh::Pssh;
use crate::media::{Head, Track};
use crate::mp4::boxes::brands;
use crate::mp4::boxes::fields::Fields;
use crate::mp4::boxes::top::require_readable;
use crate::mp4::boxes::tree::Node;
use crate::mp4::demux::SourceMovie;
use crate::mp4::protection::aux_info::AuxInfo;

/// Writes the parts of a fragmented file. Where they go is the caller's business.
#[derive(Clone, Default)]
pub(crate) struct Muxer {
    /// For tracks from an MP4.
    pub source_movie: Option<Arc<SourceMovie>>,
    pub aux_info: AuxInfo,
}

impl Muxer {
    /// A clear `moov` for these tracks. With a duration, it has a `mehd`.
    pub fn moov(&self, tracks: &[Track], duration: Option<Duration>) -> Result<Node> {
        let mut moov = match &self.source_movie {
            Some(source) => moov::from_source(source, tracks)?,
            None => moov::from_tracks(tracks)?,
        };

        moov::add_mvex(&mut moov, tracks, duration)?;
        Ok(moov)
    }

    /// The `ftyp` for a file of this many tracks. Only one of a single track is a CMAF track.
    pub fn file_type(&self, tracks: usize) -> Node {
        let mut names = vec![b"iso6", b"iso8", b"mp41", b"dash"];
        if tracks == 1 && self.is_cmaf() {
            names.push(b"cmfc");
        }

        brands::encode(b"ftyp", &names)
    }

    /// All that comes before the first fragment of a file. It is at least `room` bytes long, so
    /// that it can replace a head that was written earlier.
    pub fn head(&self, moov: Node, sidx: Option<Node>, room: u64) -> Result<Head> {
        require_readable(&moov, 1)?;

        let file_type = self.file_type(moov.all(b"trak").count());
        let mut bytes = [file_type.to_bytes(), moov.to_bytes()].concat();
        let init_len = bytes.len() as u64;
        let index = sidx.map(|sidx| sidx.to_bytes()).unwrap_or_default();

        // The padding goes before sidx, which its fragments follow directly.
        if let Some(spare @ 1..) = room.checked_sub(init_len + index.len() as u64) {
            let padding = Fields::new().zeros(spare.saturating_sub(8) as usize);
            padding.into_box(b"free").append_to(&mut bytes);
        }

        let index_start = bytes.len() as u64;
        bytes.extend(index);
        Ok(Head {
            bytes,
            init_len,
            index_start,
        })
    }

    /// The `styp` of a media segment.
    pub fn segment_type(&self) -> Node {
        match self.is_cmaf() {
            true => brands::encode(b"styp", &[b"cmfs", b"msdh"]),
            false => brands::encode(b"styp", &[b"msdh"]),
        }
    }

    /// CMAF demands `saio` (ISO/IEC 23000-19, 8.2.2).
    fn is_cmaf(&self) -> bool {
        self.aux_info != AuxInfo::Senc
    }

    /// All of a fragment that comes before its samples. Fragments are numbered from 1.
    pub fn fragment_head(
        &self,
        number: u64,
        runs: &[TrackRun<'_>],
        pssh: &[Pssh],
    ) -> Result<Vec<u8>> {
        // A source's own groups come with its packets.
        let adds_roll_groups = self.source_movie.is_none();

        fragment::head(number, runs, pssh, self.aux_info, adds_roll_groups)
    }

    /// Writes a `moof` and an `mdat`, and encrypts the samples on their way from `source`.
    pub fn write_fragment(
        &self,
        number: u64,
        runs: &[TrackRun<'_>],
        pssh: &[Pssh],
        source: &mut Source<'_>,
        sink: &mut Sink,
    ) -> Result<()> {
        sink.write(&self.fragment_head(number, runs, pssh)?)?;

        for run in runs {
            samples::write(run, source, sink)?;
        }
        Ok(())
    }
}
